"""Polygons with a buffer around them, meshed by gmsh."""
