"""One presolve, for every method and for the audit. It changes no optimal value, price or allowed plan."""
