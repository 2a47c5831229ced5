"""Conditioning on observations. This folder knows a prior only by its protocol."""
