"""Views of a derivation: Pyomo source, solver files and documents."""
