"""A field, a sum and a field over time, as `inference` sees them."""
