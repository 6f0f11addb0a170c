"""Indexed expressions and models: no data, no solver."""
