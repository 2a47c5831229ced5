"""Simplices, polylines and the search for the nearest cell, on arrays that one process holds."""
