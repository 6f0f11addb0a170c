"""Changes to a model that keep its meaning, and so must keep its status and value."""
