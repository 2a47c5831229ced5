"""Saves and loads domains, fields, posteriors and fits, and lets `pickle` handle them."""
