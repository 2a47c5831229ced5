"""Metric graphs: polylines that are joined at their shared vertices and cut into cells."""
