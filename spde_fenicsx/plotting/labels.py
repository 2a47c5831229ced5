"""Titles and tick labels that stay legible."""

import re
import textwrap
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import Locator

_LETTER_WIDTH = 0.64  # of a digit, as a share of the font's size

# As in Markdown, a formula's dollar signs touch the formula, and no word or number outside it.
_FORMULA = re.compile(r"(?<![A-Z\d$\\])\$(?!\s)[^$]+(?<!\s)\$(?![\d$])")


def title_text(title: str, inches: float) -> dict[str, Any]:
    """The `label` and `parse_math` for a title of that width. Only a formula is typeset."""
    if "$" in title and "$" not in _FORMULA.sub("", title):
        try:
            MathTextParser("path").parse(title)
            return {"label": title, "parse_math": True}
        except ValueError:
            pass
    letters = max(round(10.5 * inches), 12)
    lines = (textwrap.fill(line, letters) for line in title.split("\n"))
    return {"label": "\n".join(lines), "parse_math": False}


class Uncrowded(Locator):
    """The ticks that a horizontal axis has, less those whose labels would collide."""

    axis: Any

    def __init__(self, axis: Axis) -> None:
        self._usual = axis.get_major_locator()

    def set_params(self, **options: Any) -> None:
        self._usual.set_params(**options)

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())
        ticks = np.asarray(self._usual())
        ticks = ticks[(ticks >= low - 1e-9 * (high - low)) & (ticks <= high + 1e-9 * (high - low))]
        if len(ticks) < 2:
            return ticks
        letters = max(map(len, self.axis.get_major_formatter().format_ticks(ticks)))
        size = self.axis.majorTicks[0].label1.get_fontsize()
        length = 72 * self.axis.axes.bbox.width / self.axis.figure.dpi
        step = ticks[1] - ticks[0]
        room = length * step / (high - low)
        every = int(np.ceil((letters * _LETTER_WIDTH + 0.8) * size / room))
        # Of the ticks that could stay, prefer the round ones.
        return ticks[int(-np.round(ticks[0] / step) % every) % len(ticks) :: every]
