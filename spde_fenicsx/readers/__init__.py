"""Reads a file into plain arrays, geometries or a table. Only tables/public.py uses MPI."""

from .arrays import MeshArrays
from .features import Features
from .formats import read_file

__all__ = ["Features", "MeshArrays", "read_file"]
