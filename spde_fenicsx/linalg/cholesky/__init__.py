"""The package's own sparse Cholesky factorisation, for several shifts of a matrix at once."""
