"""The value of one plan, from the levels as they were written."""
