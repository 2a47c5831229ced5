"""Keeping domains, fields, posteriors and fits: in files without code, and by `pickle`."""
