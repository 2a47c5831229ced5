"""Selected inversion: the entries of a sparse matrix's inverse on the matrix's own pattern."""
