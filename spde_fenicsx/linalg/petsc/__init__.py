"""Distributed solves and spectra. No other folder calls PETSc or SLEPc."""
