"""Marginal variances by Monte Carlo, with noise that is chosen to keep the error low.

The variance at a node is the squared length of a row of the transform. That row is smooth and
dies out within a range, so most of it lies in the functions that are constant on small boxes.
Boxes of one colour are far apart, and one transform of them all, with random signs, measures each
nearly without error. Plain noise is left only what varies within the boxes.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .. import noise
from ..domains.domain import numbering_of
from ..fem.assembly import assembler_of
from ..inference.simulation import VarianceEstimate
from ..parallel import allgather, offset_of, reduced
from ..support.arrays import Floats, Indices
from .advice import typical_ranges
from .model import Model

LEAST_SAMPLES = 32
_LEAST_ROUNDS = 8
_LARGEST_ROUND = 64
_BLOCK_SIZE = 16


def estimate_variance(
    model: Model, transform: Callable[[Floats], Floats], count: int, key: NDArray[np.uint64]
) -> VarianceEstimate:
    """Estimate the variances from independent rounds, with at most `count` transforms in all."""
    domain = model.domain
    rounds = max(_LEAST_ROUNDS, -(-count // _LARGEST_ROUND))
    size = count // rounds
    colours = 3 * size // 4
    boxes, colour_of = _boxes(model, colours)
    mean = squares = np.zeros(())
    for number in range(rounds):
        # Each round has `size` of the seed's streams, and the first gives the signs.
        streams = range(number * size, (number + 1) * size)
        signs = np.sign(noise.standard_normal(key, streams[:1], (0, len(colour_of)))[0])
        estimate = np.zeros(())
        for first in range(0, size, _BLOCK_SIZE):
            block = range(size)[first : first + _BLOCK_SIZE]
            plain = streams[max(first, colours) : block.stop]
            white = noise.standard_normal(key, plain, domain.local_range).T
            within = white - boxes @ reduced(domain.comm, boxes.T @ white)
            has_colour = colour_of[:, None] == range(first, min(block.stop, colours))
            between = boxes @ (signs[:, None] * has_colour)
            fields = transform(np.c_[between, within / np.sqrt(size - colours)].T)
            estimate = estimate + (fields**2).sum(axis=0)
        deviation = estimate - mean
        mean = mean + deviation / (number + 1)
        squares = squares + deviation * (estimate - mean)
    return VarianceEstimate(mean, np.sqrt(squares / (rounds * (rounds - 1))))


def _boxes(model: Model, colours: int) -> tuple[sparse.csr_array, Indices]:
    """The boxes' orthonormal indicator vectors, and the colour of each box.

    The vectors are the columns of a matrix with a row for each of this rank's nodes.
    """
    domain, comm = model.domain, model.domain.comm
    points = numbering_of(domain).points
    steps, spacing = _lattice(colours, points.shape[1])
    # The offset keeps the nodes of a regular mesh off the boxes' faces.
    places = np.floor(points * (spacing / typical_ranges(model)[1]) + 1 / np.pi).astype(np.int64)
    own, own_of = np.unique(places, axis=0, return_inverse=True)
    every, number_of = np.unique(allgather(comm, own), axis=0, return_inverse=True)
    box_of = number_of[offset_of(comm, len(own)) + own_of]
    masses = numbering_of(domain).to_nodes(assembler_of(domain).lumped_mass)
    totals = reduced(comm, np.bincount(box_of, masses, len(every)).astype(float))
    arrays = (np.sqrt(masses / totals[box_of]), box_of, np.arange(len(points) + 1))
    return sparse.csr_array(arrays, (len(points), len(every))), every % colours @ steps % colours


def _lattice(colours: int, dim: int) -> tuple[Indices, float]:
    """A colouring of boxes that keeps equal colours far apart.

    The results are the change of colour for one step along each axis, and the least distance
    between boxes of one colour.
    """
    if dim == 1:
        return np.ones(1, dtype=np.int64), colours
    reach = range(-(limit := int(1.2 * colours ** (1 / dim)) + 1), limit + 1)
    moves = np.array([move for move in itertools.product(reach, repeat=dim) if any(move)])
    steps = np.array([(1, *rest) for rest in itertools.product(range(colours), repeat=dim - 1)])
    spacings = np.where(steps @ moves.T % colours == 0, np.linalg.norm(moves, axis=1), limit).min(1)
    return steps[spacings.argmax()], float(spacings.max())
