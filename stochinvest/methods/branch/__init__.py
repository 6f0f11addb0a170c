"""Branch and bound on the KKT conditions: the tree, its split into blocks, and the search for good plans."""
