"""Factorisations of block matrices, with determinants, solves and selected inversion."""
