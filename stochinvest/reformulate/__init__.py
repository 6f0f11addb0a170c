"""From a model with levels to a single-level one, on indexed algebra. One pass a file."""
