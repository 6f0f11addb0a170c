"""Solving: three methods, and the pricing of a plan that they all verify with."""
