"""Solving: `driver` picks a method, and `conclusion` verifies what it finds."""
