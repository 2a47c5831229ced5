"""Seeded white noise that is the same at any rank count."""

from .white import noise_key, standard_normal

__all__ = ["noise_key", "standard_normal"]
