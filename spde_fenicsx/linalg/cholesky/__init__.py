"""The package's own sparse Cholesky factorisation, for the shifts of a matrix."""
