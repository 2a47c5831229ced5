"""Finds the cells and facets that have some tags.

A tag is given by its number or its name. An unknown one raises an `InputError` on all ranks.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..mesh.numbering import with_ghosts
from ..mesh.tags import KINDS
from ..support import checks
from ..support.arrays import Mask
from .domain import Domain, numbering_of, tags_of

type Tag = int | str


def tag_names(domain: Domain, kind: str) -> dict[int, str | None]:
    """The name of each tag of the "cells" or the "facets", or None. It does not communicate."""
    return dict(tags_of(domain).names[checks.one_of("kind", kind, KINDS)])


def tagged_cells(domain: Domain, tags: Iterable[Tag]) -> Mask:
    """Which local DOLFINx cells, the owned ones and then the ghosts, have any of the tags."""
    owned = tags_of(domain).cells_with(numbering_of(domain), tags)
    return with_ghosts(domain.mesh.topology.index_map(domain.dim), owned.astype(np.int32)) > 0


def tagged_facets(domain: Domain, tags: Iterable[Tag]) -> NDArray[np.int32]:
    """The sorted rows of an owned cell and its local facet, for the facets with any of the tags.

    A facet inside the mesh is listed once for each of its cells.
    """
    rows = tags_of(domain).chosen(domain.comm, "facets", tags)
    if domain.dim == 1:  # DOLFINx numbers an interval's facets as its corners
        rows[:, 1] = 1 - rows[:, 1]
    return np.unique(rows, axis=0).astype(np.int32)
