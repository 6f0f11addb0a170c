"""From `.smc` text to a checked, indexed model."""
