"""Options for the ways to a fractional power. Pass one as a field's `method`."""

from .fractional.methods.bura import Bura
from .fractional.methods.rational import Rational
from .fractional.methods.sinc import Sinc
from .fractional.methods.spectral import Spectral

__all__ = ["Bura", "Rational", "Sinc", "Spectral"]

type Method = str | Bura | Rational | Sinc | Spectral
