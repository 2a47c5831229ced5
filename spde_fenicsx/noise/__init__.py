"""Seeded white noise that is the same at any rank count."""

from .white import derived_key, noise_key, standard_normal

__all__ = ["derived_key", "noise_key", "standard_normal"]
