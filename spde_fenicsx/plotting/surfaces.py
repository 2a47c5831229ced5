"""Pictures of triangles, in the plane and in space."""

from itertools import combinations_with_replacement

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from ..geometry.raster import EMPTY, interpolate, nearest_triangles
from .scenes import Scene

SUPERSAMPLING = 2
_BAND = 16 * SUPERSAMPLING
LIGHT = np.array([-2.0, 3.0, 6.0]) / 7
AMBIENT = 0.62
# Shading is smooth where a face's normal is within 25° of its vertex's, and flat beyond 45°.
SMOOTH, SHARP = np.cos(np.radians([25.0, 45.0]))


def draw_triangles(
    axes: Axes, scene: Scene, values: NDArray, scale: ScalarMappable, pixels: NDArray
) -> AxesImage:
    """Draw the scene as an image that is `pixels` wide and high.

    Points in three dimensions are seen from +z, and their triangles are shaded.
    """
    points, triangles, box = scene.points, scene.cells, scene.corners()
    lit = points.shape[1] == 3
    width, height = np.ceil(pixels).clip(min=1).astype(int)
    size = np.ptp(box, axis=0)
    size = np.where(size > 0, size, 1.0)
    density = SUPERSAMPLING * np.array([width, height]) / size
    screen = np.zeros((len(points), 3))
    screen[:, :2] = (points[:, :2] - box[0]) * density
    if lit:
        screen[:, 2] = points[:, 2] * density[size.argmax()]

    seen = nearest_triangles(screen, triangles, (SUPERSAMPLING * height, SUPERSAMPLING * width))
    visible, seen = _renumber(seen, len(triangles))
    corners = [np.asarray(scale.norm(values))[triangles[visible]]]
    if lit:
        corners.append(brightness(screen, triangles, visible))
    images = interpolate(screen, triangles[visible], seen, np.array(corners))
    # Colour a band of rows at a time, which fits in the processor's cache.
    bands = (slice(first, first + _BAND) for first in range(0, len(seen), _BAND))
    colours = [_downsample(_coloured(scale, seen[band], *images[:, band])) for band in bands]

    extent = (box[0, 0], box[0, 0] + size[0], box[0, 1], box[0, 1] + size[1])
    return axes.imshow(np.vstack(colours), origin="lower", extent=extent, interpolation="hanning")


def _coloured(
    scale: ScalarMappable, seen: NDArray, level: NDArray, light: NDArray | None = None
) -> NDArray:
    samples = scale.cmap(level, bytes=True)
    if light is not None:
        shade = np.fmax(light, 0).clip(max=1).astype(np.float32)
        for channel in range(3):
            samples[..., channel] = samples[..., channel] * shade
    samples *= (seen != EMPTY)[..., None]
    return samples


def _renumber(seen: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """The visible triangles, and `seen` as indices into them."""
    is_seen = np.zeros(count + 1, dtype=bool)
    is_seen[seen] = True
    index = np.cumsum(is_seen) - 1
    index[EMPTY] = EMPTY
    return np.flatnonzero(is_seen[:count]), index[seen]


def _downsample(samples: NDArray) -> NDArray:
    """Average blocks of RGBA samples; empty ones add transparency but no colour."""
    total = np.zeros_like(samples[::SUPERSAMPLING, ::SUPERSAMPLING], dtype=np.float32)
    for i, j in np.ndindex(SUPERSAMPLING, SUPERSAMPLING):
        total += samples[i::SUPERSAMPLING, j::SUPERSAMPLING]
    total[..., :3] /= total[..., 3:].clip(min=1)
    total[..., 3] /= 255 * SUPERSAMPLING**2
    return total


def brightness(screen: NDArray, triangles: NDArray, visible: NDArray) -> NDArray:
    """The light, at most 1, at the three corners of each of `triangles[visible]`.

    Both sides are lit alike, so the orientation of the triangles does not matter.
    """
    a, b, c = screen.take(triangles.T, axis=0)
    normals = np.cross(b - a, c - a)
    areas = np.linalg.norm(normals, axis=1)
    normals = _unit(normals)

    # A vertex's sum of area * n n^T, applied to one face's normal, averages the normals around
    # it weighted by their cosines: flipped faces count alike, and those at right angles not at all.
    tensors = np.empty((len(screen), 3, 3))
    for i, j in combinations_with_replacement(range(3), 2):
        weights = np.repeat(areas * normals[:, i] * normals[:, j], 3)
        tensors[:, i, j] = tensors[:, j, i] = np.bincount(triangles.ravel(), weights, len(screen))

    flat = normals[visible]
    flat[flat[:, 2] < 0] *= -1
    light = np.empty((len(flat), 3))
    for corner, vertices in enumerate(triangles[visible].T):
        smooth = _unit(np.einsum("tij,tj->ti", tensors[vertices], flat))
        blend = np.interp(np.einsum("ti,ti->t", smooth, flat), [SHARP, SMOOTH], [0, 1])
        light[:, corner] = blend * (smooth @ LIGHT) + (1 - blend) * (flat @ LIGHT)
    return AMBIENT + (1 - AMBIENT) * light.clip(0, 1)


def _unit(vectors: NDArray) -> NDArray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
