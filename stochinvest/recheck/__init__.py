"""`stochinvest verify`: a stored result before the checker. No solver is imported here."""
