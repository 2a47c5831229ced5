"""The covariance in a box, as a mixture of heat kernels.

The short times of the mixture are summed over mirror images, and the long ones over eigenfunctions.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats, Indices
from .kernel import in_blocks
from .mixture import DECAY, Mixture, gamma_mixture
from .model import Model
from .table import GradedTable

_MODES_PER_IMAGE = 200  # this many modes cost as much as one image, as BLAS sums them
_MAX_COST = 5000  # counted in images
_MODE_VALUES_AT_ONCE = 2**21


def _choose_reach(sides: Floats, mixture: Mixture) -> float:
    """The distance out to which images are summed. A shorter one needs more modes."""
    longest = math.sqrt(4 * DECAY * mixture.times[-1]) * 1.001

    def cost(reach: float) -> float:
        images = math.prod((2 * np.ceil(reach / sides) + 1).tolist())
        modes = math.prod((np.floor(2 * DECAY / math.pi * sides / reach) + 1).tolist())
        return images + (modes / _MODES_PER_IMAGE if reach < longest else 0)

    multiples = np.outer(sides, 2.0 ** np.arange(12)).ravel().tolist()
    reach = min([longest, *(r for r in multiples if r < longest)], key=cost)
    if cost(reach) > _MAX_COST:
        raise InputError(
            f"A box of dimension {len(sides)} whose sides differ by a factor of "
            f"{sides.max() / sides.min():.3g} takes the work of {cost(reach):.2g} images for each "
            f"pair of points at this range, and the limit is {_MAX_COST}. Use a shorter range, "
            "or leave out the thinnest direction."
        )
    return reach


class Box:
    """The covariance matrix between points that lie in the box."""

    def __init__(self, model: Model, lower: Floats, upper: Floats, boundary: str) -> None:
        self._lower, self._upper = lower, upper
        self._dirichlet, self._periodic = boundary == "dirichlet", boundary == "periodic"
        variance, mixture = model.variance, gamma_mixture(model.nu)
        sides = np.array([model.scaled(side) for side in upper - lower])
        reach = _choose_reach(sides, mixture)
        time = reach**2 / (4 * DECAY)
        short, long = mixture.split(time)

        self._scale = model.kappa / reach
        self._reflections = np.ceil(reach / sides).astype(int)
        self._table = GradedTable(lambda q: variance * short.gaussians(q * reach**2), vanishes=True)

        counts = math.sqrt(DECAY / time) * sides / math.pi + 1 if long.times.size else 0 * sides
        modes = np.indices(tuple(counts.astype(int))).reshape(len(sides), -1).T
        modes += self._dirichlet
        eigenvalues = ((math.pi * self._half_waves(modes) / sides) ** 2).sum(axis=1)
        kept = eigenvalues * time <= DECAY
        self._modes = modes[kept]
        norms = (np.where(self._modes > 0, 2, 1) / sides).prod(axis=1)
        self._deviations = np.sqrt(norms * long.spectrum(eigenvalues[kept], len(sides)))
        self._deviations *= math.sqrt(variance)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        result = in_blocks(self._sum_images, x, y)
        if len(self._modes):
            size = max(_MODE_VALUES_AT_ONCE // len(self._modes), 1)
            for j in range(0, len(y), size):
                right = self._mode_values(y[j : j + size]).T
                for i in range(0, len(x), size):
                    result[i : i + size, j : j + size] += self._mode_values(x[i : i + size]) @ right
        return result

    def _mode_values(self, points: Floats) -> Floats:
        angles = math.pi * (points - self._lower) / (self._upper - self._lower)
        values = np.tile(self._deviations, (len(points), 1))
        for angle, numbers in zip(angles.T, self._modes.T, strict=True):
            every = np.arange(numbers.max() + 1)
            phases, is_sine = np.outer(angle, self._half_waves(every)), self._periodic * every % 2
            waves = np.sin(phases) if self._dirichlet else np.cos(phases - is_sine * math.pi / 2)
            values *= waves.take(numbers, axis=1)
        return values

    def _half_waves(self, modes: Indices) -> Indices:
        """Along a periodic axis, a sine and then a cosine fit each whole number of waves."""
        return modes + modes % 2 if self._periodic else modes

    def _offsets(self, axis: int, x: Floats, y: Floats) -> Iterator[tuple[int, Floats]]:
        """Along one axis: how often each image of y is reflected, and its offset from x."""
        a, b = self._lower[axis], self._upper[axis]
        x, y = x[:, axis, None], y[:, axis]
        # Distances to the walls come first, so that nothing cancels beside a wall.
        direct, below, above = x - y, (x - a) + (y - a), (b - x) + (b - y)
        yield 0, direct
        for count in range(1, self._reflections[axis] + 1):
            if self._periodic:
                for offset in ((x - a) + (b - y), (b - x) + (y - a)):
                    yield 0, offset + (count - 1) * (b - a)
                continue
            for offset in (below, above) if count % 2 else (direct, -direct):
                yield count, offset + count // 2 * 2 * (b - a)

    def _sum_images(self, x: Floats, y: Floats) -> Floats:
        axes = []
        for axis in range(x.shape[1]):
            squares = ((n, np.square(d * self._scale)) for n, d in self._offsets(axis, x, y))
            axes.append([(n, square, square.min()) for n, square in squares])
        total = np.zeros((len(x), len(y)))
        for image in itertools.product(*axes):
            counts, parts, least = zip(*image, strict=True)
            if sum(least) < 1:
                accumulate = np.subtract if self._dirichlet and sum(counts) % 2 else np.add
                accumulate(total, self._table(functools.reduce(np.add, parts)), out=total)
        return total
