"""Output in the formats of maps."""
