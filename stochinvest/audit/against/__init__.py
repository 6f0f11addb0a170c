"""Comparing a dual written by hand, as an ordinary model, with the derived one."""
