"""Adapts to the machine: loads DOLFINx and gmsh, compiles C, and manages threads and memory."""
