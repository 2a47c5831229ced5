"""Conditioning on observations, and fitting a model to them."""
