"""Products with a Chebyshev polynomial of a sparse matrix, by a compiled kernel."""
