"""Readers of files that hold the polygons of a region or the lines of a network."""
