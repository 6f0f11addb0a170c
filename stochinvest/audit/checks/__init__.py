"""Numerical checks of a derivation, at sample plans, against the levels solved as plain LPs."""
