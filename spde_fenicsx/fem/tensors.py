"""Checks and changes of basis for tensors given as (cells, points, g, g)."""

import dolfinx
import numpy as np

from ..support.arrays import Floats, Mask

# Allows for tensors that were computed in single precision.
_ASYMMETRY = 1e-6


def is_symmetric(values: Floats) -> Mask:
    differences = np.abs(values - values.swapaxes(2, 3)).max(axis=(2, 3))
    return differences <= _ASYMMETRY * np.abs(values).max(axis=(2, 3))


def is_positive_definite(values: Floats) -> Mask:
    """Test the leading minors. A minor that is as small as its rounding error counts as zero."""
    diagonal = np.einsum("...ii->...i", values)
    result = (diagonal > 0).all(axis=-1)
    for size in range(2, values.shape[-1] + 1):
        minor = np.linalg.det(values[..., :size, :size])
        result &= minor > 16 * np.finfo(float).eps * diagonal[..., :size].prod(axis=-1)
    return result


def tangential(mesh: dolfinx.mesh.Mesh, values: Floats) -> Floats:
    """Each tensor in an orthonormal basis of its cell, on a curve or a surface."""
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0], : mesh.geometry.dim]
    basis = np.linalg.qr((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)).Q[:, None]
    return basis.swapaxes(2, 3) @ values @ basis
