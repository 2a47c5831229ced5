"""Reads a file into plain arrays, geometries or a table. Nothing here communicates over MPI."""

from .arrays import MeshArrays
from .features import Features
from .formats import read_file

__all__ = ["Features", "MeshArrays", "read_file"]
