"""The figure that the package draws on. Importing this module loads Matplotlib."""

import io

from matplotlib.figure import Figure

DPI = 150


class Picture(Figure):
    """A figure that shows itself in a notebook, even if pyplot has never been used there."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=100)
        return content.getvalue()
