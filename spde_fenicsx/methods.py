"""Options for the ways to a fractional power. Pass one as a field's `method`."""

from .fractional.bura import Bura
from .fractional.rational import Rational
from .fractional.sinc import Sinc
from .fractional.spectral import Spectral

__all__ = ["Bura", "Rational", "Sinc", "Spectral"]

type Method = str | Bura | Rational | Sinc | Spectral
