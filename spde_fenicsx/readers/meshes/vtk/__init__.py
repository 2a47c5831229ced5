"""Readers of VTK's legacy and XML formats."""
