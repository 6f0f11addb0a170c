"""Indexed models and data to sparse matrices: Python loops over families, NumPy over elements."""
