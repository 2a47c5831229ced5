"""The files of --covariate-maps become the covariates at the nodes."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ...coordinates.systems import is_planar
from ...errors import InputError
from ...inference.covariates.maps import Grid, Map, Spots
from ...inference.covariates.sources import opened
from ...mesh.named_points import NamedPoints
from ...parallel import raise_together
from ...readers.faults import excerpts
from ...readers.tables.names import matches
from ...support import frames
from ..sites import Sites, read_sites
from ..tables import load_table
from .covariates import Covariates, covariates_like


@dataclass(frozen=True)
class _Frame:
    """As much of a data frame as the library needs."""

    content: dict[str, Any]

    @property
    def columns(self) -> list[str]:
        return list(self.content)

    def __getitem__(self, name: str) -> Any:
        return self.content[name]


def read_maps(
    arguments: Namespace, sites: Sites, observed: Covariates, need_nodes: bool
) -> dict[str, Map] | None:
    """A map for each covariate that is no coordinate, if any results are for the nodes."""
    sources = arguments.covariate_maps or ()
    if sources and not (need_nodes and observed):
        raise InputError(
            "--covariate-maps gives the --covariates for results at the nodes. Add "
            f"{'-o FILE or --plot FILE' if observed else 'those'}, or leave it out."
        )
    lacking = {
        name: values
        for name, values in observed.items()
        if not any(np.array_equal(values, axis) for axis in sites.points.T)
    }
    maps: dict[str, Map] = {}
    spots = Spots(sites.points, sites.crs, NamedPoints(None, is_planar=is_planar(arguments.crs)))
    for source in sources:
        found = _source_maps(arguments, source, sites, lacking)
        with raise_together(MPI.COMM_WORLD):
            for name, covariate in found.items():
                if all(x is None for x in frames.entries(covariate.at(spots))):
                    raise InputError(
                        f"{source} has no value of {name!r} at any site of {sites.table.path}. "
                        "Check that it covers them, and the coordinate systems of both."
                    )
        maps |= found
        lacking = {name: values for name, values in lacking.items() if name not in maps}
    if lacking and need_nodes:
        raise InputError(
            f"A map needs the covariates at every node, but nothing gives {excerpts(lacking)} "
            "there. Add --covariate-maps with COLUMN=RASTER or the table of a grid. Or predict at "
            "sites that have them, with --at TABLE -o FILE.csv and nothing else."
        )
    return maps or None


def _source_maps(
    arguments: Namespace, source: str, sites: Sites, lacking: Covariates
) -> dict[str, Map]:
    names, (wanted, _, path) = list(lacking), source.partition("=")
    if path and (named := matches(names, wanted)):
        with raise_together(MPI.COMM_WORLD):
            return opened({names[named[0]]: Path(path)}, NamedPoints(None))
    if not names or Path(source).suffix.lower() in (".tif", ".tiff", ".asc"):
        raise InputError(
            f"--covariate-maps has {source!r}, but "
            + (
                f"a raster is given as COLUMN=FILE, where COLUMN is one of {excerpts(names)}."
                if names
                else "every covariate is known at the nodes without it. Leave it out."
            )
        )
    table = load_table(arguments, source, names, None)
    held = {name: values for name, values in lacking.items() if table.matching(name)}
    if not held:
        raise InputError(f"{source} has no column like {excerpts(names)}. ", *table.contents())
    count = len(sites.columns)
    grid, columns = covariates_like(held, read_sites(arguments, table, count, sites.crs))
    # The covariates are numbered here, since their names might be taken for those of coordinates.
    content = dict(zip("xyz", grid.points.T, strict=False))
    content |= {str(k): values for k, values in enumerate(columns.values())}
    maps = Grid(NamedPoints(_Frame(content)), count, sites.crs).maps()
    return dict(zip(columns, maps.values(), strict=True))
