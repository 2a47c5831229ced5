"""Tags as the user writes them, marks on the local cells, and the corners of their facets."""

import numbers
from collections.abc import Mapping
from typing import Any

import basix
import numpy as np

from ..domains.domain import Domain, geometry_of, numbering_of
from ..errors import Argument, InputError
from ..support import checks
from ..support.arrays import Indices, Mask


def tags_in(given: Any) -> list[int | str] | None:
    """One tag or several as plain integers and names, or None if that is not what is given."""
    if isinstance(given, set | frozenset):
        given = sorted(given, key=str)
    given = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
    tags = list(given) if isinstance(given, list | tuple | range) else [given]
    are_tags = [isinstance(x, str | numbers.Integral) and not isinstance(x, bool) for x in tags]
    if not tags or not all(are_tags):
        return None
    return [str(tag) if isinstance(tag, str) else int(tag) for tag in tags]


def by_tag(name: str, given: Mapping[Any, Any]) -> dict[int | str, Any]:
    """A dict with one plain tag for each key. A key may be a tuple of tags."""
    values: dict[int | str, Any] = {}
    for key, value in given.items():
        if (tags := tags_in(key)) is None or not values.keys().isdisjoint(tags):
            raise InputError(
                Argument(name),
                f" has the key {checks.shown(key)}, but each tag is an integer or a name, and "
                "may appear only once.",
            )
        values |= dict.fromkeys(tags, value)
    if not values:
        raise InputError(Argument(name), " is an empty dict. Give it an entry for each tag.")
    return values


def facet_corners(domain: Domain) -> Indices:
    """The corners of each facet of a cell."""
    return np.array(basix.topology(domain.mesh.basix_cell())[domain.dim - 1])


def count_cells(domain: Domain, marks: Mask) -> int:
    """The number of marked cells on all ranks, given a mark for each local cell. Collective."""
    return domain.comm.allreduce(int(marks[: geometry_of(domain).num_owned_cells].sum()))


def corners_inside(domain: Domain) -> Mask:
    """For each corner of each local cell, whether it lies in the region proper. Collective."""
    numbering = numbering_of(domain)
    inside = numbering.with_ghosts(numbering.to_dofs(domain.inside.astype(np.int32)))
    return inside[numbering.space.dofmap.list] > 0
