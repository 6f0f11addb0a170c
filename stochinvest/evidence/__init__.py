"""Finding what the checker needs to accept a claim. Solvers are used here, and nothing found is trusted."""
