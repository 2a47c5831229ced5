"""The methods that compute the fractional power. Pass one of them as a field's `method`."""

from .fractional.methods.bura import Bura
from .fractional.methods.rational import Rational
from .fractional.methods.sinc import Sinc
from .fractional.methods.spectral import Spectral

__all__ = ["Bura", "Rational", "Sinc", "Spectral"]

type Method = str | Bura | Rational | Sinc | Spectral
"""A way to compute the fractional power, given by its name, such as "auto", or by its options."""
