"""Readers of files that hold a mesh or a surface."""
