"""Cases and tables, as users store them."""
