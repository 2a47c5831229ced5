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
    add(
        "--weld",
        type=number,
        nargs="?",
        const=True,
        metavar="DISTANCE",
        help="merge a mesh's coincident vertices, or those within the distance",
    )


def add_domain(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "domain",
        metavar="DOMAIN",
        nargs="?" if default else None,
        help="a file with a mesh, surface, region or network, or one of the shapes "
        f"{', '.join(SHAPE_FLAGS)}" + (f" (default: {default})" if default else ""),
    )
    parser.add_argument(
        "--mesh-size", type=number, metavar="H", help="edge length (default: from the range)"
    )
    _add_file_options(parser)
    group = parser.add_argument_group("built-in shapes")
    for name, end in (("lower", 0), ("upper", 1)):
        text = f"{name} corner of an interval, rectangle or box (default: {end} throughout)"
        group.add_argument(f"--{name}", type=number, nargs="+", metavar="X", help=text)
    group.add_argument("--radius", type=number, help="of a disk or sphere (default: 1)")
    group.add_argument("--frequency", type=int, help="of an icosphere, in place of --mesh-size")
    group.add_argument("--major", type=number, help="radius of a torus (default: 1)")
    group.add_argument("--minor", type=number, help="radius of its tube (default: 0.4)")


def add_model(parser: argparse.ArgumentParser, has_scale: bool = True) -> None:
    group = parser.add_argument_group("model, in Matern parameters")
    group.add_argument(
        "--range", type=number, help="where the correlation is about 0.14, in the mesh's unit"
    )
    group.add_argument("--nu", type=number, help="smoothness, any number above 0")
    if has_scale:
        group.add_argument("--sigma", type=number, help="standard deviation (default: 1)")
    group = parser.add_argument_group("or in those of (kappa^2 - Laplacian)^beta (tau u) = W")
    group.add_argument("--kappa", type=number, help="inverse length scale")
    group.add_argument("--beta", type=number, help="power, any number above 0")
    if has_scale:
        group.add_argument("--tau", type=number, help="inverse scale of the values (default: 1)")
    add_discretisation(parser)


def add_discretisation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("discretisation")
    group.add_argument(
        "--boundary", choices=["neumann", "dirichlet", "robin"], help="(default: neumann)"
    )
    group.add_argument(
        "--lumping", choices=["full", "partial", "form", "none"], help="(default: full)"
    )


def add_method(parser: argparse.ArgumentParser, tol: str = "1e-3") -> None:
    group = parser.add_argument_group("the fractional power")
    group.add_argument(
        "--method", help="auto (the default), chebyshev, rational, sinc, bura or spectral"
    )
    group.add_argument(
        "--tol", type=number, help=f"relative error allowed in any variance (default: {tol})"
    )
    group.add_argument("--order", type=int, help="a fixed number of poles, for rational or bura")
    group.add_argument("--step", type=number, help="a fixed step, for sinc")
    group.add_argument("--modes", type=int, help="a fixed number of modes, for spectral")
    group.add_argument("--backend", choices=["auto", "petsc"], help="of the solves, for rational")


def add_progress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar on long work (default: on a terminal)",
    )


def add_tables(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tables").add_argument
    add("--at", metavar="TABLE", help="sites to give results for, in -o FILE.csv")
    add("--coordinates", nargs="+", metavar="COLUMN", help="east first (default: by usual names)")
    add("--table-crs", metavar="CRS", help="of the coordinates, if not the domain's")
    add(
        "--max-distance",
        type=number,
        metavar="DISTANCE",
        help="move sites onto the domain from this far away, as for sites beside a road",
    )
    add("--encoding", help="of a table that is not Unicode, like cp1252 or gbk")
    add(
        "--separator",
        choices=["comma", "semicolon", "tab", "pipe", "space"],
        help="(default: detected)",
    )
    add("--decimal", choices=["point", "comma"], help="where a column like 1.234 leaves it open")
    add("--missing", nargs="+", metavar="TEXT", help="further words for no value, like -9999")


def add_results(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("results")
    group.add_argument(
        "-o",
        "--output",
        action="append",
        metavar="FILE",
        help="with --at, a .csv or .tsv of those sites; else the nodes, as .npz .csv .vtu .xdmf "
        ".gii .gpkg .geojson or .tif; may be repeated",
    )
    add_resolution(group)
    add_plot(group, "a picture")
    add_progress(parser)


def add_resolution(group: Any) -> None:
    text = "pixel size of a .tif, in the input's coordinates"
    group.add_argument("--resolution", type=number, help=text)


def add_plot(group: Any, text: str) -> None:
    group.add_argument("--plot", action=Once, metavar="FILE", help=text)
