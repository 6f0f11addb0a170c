"""The three ways to find the best plan: `search`, `milp` and `kkt`."""
