"""Flags that several commands share."""

import argparse
from typing import Any

from .parser import Once, number

SHAPE_FLAGS = {
    "interval": ("lower", "upper"),
    "rectangle": ("lower", "upper"),
    "box": ("lower", "upper"),
    "disk": ("radius",),
    "sphere": ("radius",),
    "icosphere": ("radius", "frequency"),
    "globe": ("unit",),
    "torus": ("major", "minor"),
}


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files").add_argument
    add("--buffer", type=number, help="margin around a region (default: from the range)")
    add("--crs", help="of a file that states none, like EPSG:2056, or 'planar' for plain numbers")
    add("--unit", choices=["m", "km"], help="of all lengths, on a map (default: m)")
    add("--layer", help="of a file with several")
    add("--where", metavar="SQL", help="a filter on attributes, like \"name = 'Fiji'\"")
    add("--kind", choices=["region", "network"], help="of a file with both polygons and lines")
    add("--highway", nargs="+", metavar="CLASS", help="the classes of roads to keep")
    add("--largest", action="store_const", const=True, help="keep a network's largest component")
    add("--join", type=number, metavar="DISTANCE", help="join a network's loose ends within it")
    text = "merge a mesh's coincident vertices, or those within the distance"
    add("--weld", type=number, nargs="?", const=True, metavar="DISTANCE", help=text)


def add_domain(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    add = parser.add_argument
    add(
        "domain",
        metavar="DOMAIN",
        nargs="?" if default else None,
        help="a file with a mesh, surface, region or network, or one of the shapes "
        f"{', '.join(SHAPE_FLAGS)}" + (f" (default: {default})" if default else ""),
    )
    add("--mesh-size", type=number, metavar="H", help="edge length (default: from the range)")
    _add_file_options(parser)
    add = parser.add_argument_group("built-in shapes").add_argument
    for name, end in (("lower", 0), ("upper", 1)):
        text = f"{name} corner of an interval, rectangle or box (default: {end} throughout)"
        add(f"--{name}", type=number, nargs="+", metavar="X", help=text)
    add("--radius", type=number, help="of a disk or sphere (default: 1)")
    add("--frequency", type=int, help="of an icosphere, in place of --mesh-size")
    add("--major", type=number, help="radius of a torus (default: 1)")
    add("--minor", type=number, help="radius of its tube (default: 0.4)")


def add_model(parser: argparse.ArgumentParser, has_scale: bool = True) -> None:
    add = parser.add_argument_group("model, in Matern parameters").add_argument
    add("--range", type=number, help="where the correlation is about 0.14, in the mesh's unit")
    add("--nu", type=number, help="smoothness, any number above 0")
    if has_scale:
        add("--sigma", type=number, help="standard deviation (default: 1)")
    add = parser.add_argument_group(
        "or in those of (kappa^2 - Laplacian)^beta (tau u) = W"
    ).add_argument
    add("--kappa", type=number, help="inverse length scale")
    add("--beta", type=number, help="power, any number above 0")
    if has_scale:
        add("--tau", type=number, help="inverse scale of the values (default: 1)")
    add_discretisation(parser)


def add_discretisation(parser: argparse.ArgumentParser, can_fit: bool = False) -> None:
    add = parser.add_argument_group("discretisation").add_argument
    conditions = ["neumann", "dirichlet", "robin", "periodic"]
    add("--boundary", choices=conditions, help="(default: neumann)")
    text = "a condition on the facets with a tag, in place of --boundary; may be repeated"
    add("--boundary-tag", action="append", metavar="TAG=CONDITION", help=text)
    add("--lumping", choices=["full", "partial", "form", "none"], help="(default: full)")
    add = parser.add_argument_group("barriers and anisotropy").add_argument
    text = "what correlation does not cross: a file of polygons or lines, 'outside' for all around "
    text += "a region, or a tag of cells or facets; a tag may be repeated"
    add("--barrier", action="append", metavar="FILE", help=text)
    text = "share of the range that is left in the barrier (default: 0.2)"
    add("--barrier-fraction", type=number, metavar="F", help=text)
    text = "multiples of the range along two axes in the plane, or along three in space"
    text += "; without any, they are fitted" * can_fit
    add("--anisotropy", type=number, nargs="*" if can_fit else "+", metavar="FACTOR", help=text)
    for name, text in [
        ("angle", "of the first axis, anticlockwise from x or east"),
        ("dip", "of the first axis below the horizontal"),
        ("roll", "about the first axis, which raises the second"),
    ]:
        add(f"--{name}", type=number, metavar="DEGREES", help=f"{text} (default: 0)")


def add_method(parser: argparse.ArgumentParser, tol: str = "1e-3") -> None:
    add = parser.add_argument_group("the fractional power").add_argument
    add(
        "--method",
        help="auto (the default), chebyshev, rational, hybrid, fourier, sinc, bura or spectral",
    )
    add("--tol", type=number, help=f"relative error allowed in any variance (default: {tol})")
    add("--order", type=int, help="a fixed number of poles, for rational or bura")
    add("--step", type=number, help="a fixed step, for sinc")
    add("--modes", type=int, help="a fixed number of modes, for spectral")
    add("--backend", choices=["auto", "petsc"], help="of the solves, for rational")


def add_progress(parser: argparse.ArgumentParser) -> None:
    text = "show a bar on long work (default: on a terminal)"
    parser.add_argument("--progress", action=argparse.BooleanOptionalAction, help=text)


def add_results(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("results")
    text = "with --at, a .csv or .tsv of those sites; else the nodes, as .npz .csv .vtu .xdmf "
    text += ".gii .gpkg .geojson or .tif; may be repeated"
    group.add_argument("-o", "--output", action="append", metavar="FILE", help=text)
    add_resolution(group)
    add_plot(group, "a picture")
    add_progress(parser)


def add_resolution(group: Any) -> None:
    text = "pixel size of a .tif, in the input's coordinates"
    group.add_argument("--resolution", type=number, help=text)


def add_plot(group: Any, text: str) -> None:
    group.add_argument("--plot", action=Once, metavar="FILE", help=text)
