"""The commands and their flags."""

import argparse
from typing import Any, NoReturn

from ..errors import InputError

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

_EXAMPLES = """examples:
  spde-fenicsx sample sphere --range 0.5 --nu 0.8 --plot sphere.png
  mpirun -n 2 spde-fenicsx sample lh.pial --range 20 --nu 1 -n 100 --seed 1 -o u.npy
  spde-fenicsx sample country.geojson --unit km --range 50 --nu 1 -o u.tif --plot u.png
  spde-fenicsx sample city.osm.pbf --largest --range 800 --nu 0.5 --plot u.png
  spde-fenicsx info scan.stl --range 5 --nu 0.8"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        # Here rather than in the main parser, so that the message names the command's own help.
        known, unknown = super().parse_known_args(*arguments, **options)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return known, unknown

    def _parse_optional(self, text: str) -> Any:
        # argparse takes -1e-3 and -inf for flags.
        try:
            float(text)
        except ValueError:
            return super()._parse_optional(text)
        return None


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"spde-fenicsx {version('spde-fenicsx')}")
        parser.exit()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number; write it like 0.5 or 2e3, with no comma and no unit"
        ) from None


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("files").add_argument
    add("--buffer", type=_number, help="margin around a region (default: from the range)")
    add("--crs", help="of a file that states none, like EPSG:2056, or 'planar' for plain numbers")
    add("--unit", choices=["m", "km"], help="of all lengths, on a map (default: m)")
    add("--layer", help="of a file with several")
    add("--where", metavar="SQL", help="a filter on attributes, like \"name = 'Fiji'\"")
    add("--kind", choices=["region", "network"], help="of a file with both polygons and lines")
    add("--highway", nargs="+", metavar="CLASS", help="the classes of roads to keep")
    add("--largest", action="store_const", const=True, help="keep a network's largest component")
    add("--join", type=_number, metavar="DISTANCE", help="join a network's loose ends within it")
    add(
        "--weld",
        type=_number,
        nargs="?",
        const=True,
        metavar="DISTANCE",
        help="merge a mesh's coincident vertices, or those within the distance",
    )


def _add_domain(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "domain",
        metavar="DOMAIN",
        help="a file with a mesh, surface, region or network, or one of the shapes "
        f"{', '.join(SHAPE_FLAGS)}",
    )
    parser.add_argument(
        "--mesh-size", type=_number, metavar="H", help="edge length (default: from the range)"
    )
    _add_file_options(parser)
    group = parser.add_argument_group("built-in shapes")
    for name, default in (("lower", 0), ("upper", 1)):
        text = f"{name} corner of an interval, rectangle or box (default: {default} throughout)"
        group.add_argument(f"--{name}", type=_number, nargs="+", metavar="X", help=text)
    group.add_argument("--radius", type=_number, help="of a disk or sphere (default: 1)")
    group.add_argument("--frequency", type=int, help="of an icosphere, in place of --mesh-size")
    group.add_argument("--major", type=_number, help="radius of a torus (default: 1)")
    group.add_argument("--minor", type=_number, help="radius of its tube (default: 0.4)")


def _add_model(parser: argparse.ArgumentParser, has_scale: bool = True) -> None:
    group = parser.add_argument_group("model, in Matern parameters")
    group.add_argument(
        "--range", type=_number, help="where the correlation is about 0.14, in the mesh's unit"
    )
    group.add_argument("--nu", type=_number, help="smoothness, any number above 0")
    if has_scale:
        group.add_argument("--sigma", type=_number, help="standard deviation (default: 1)")
    group = parser.add_argument_group("or in those of (kappa^2 - Laplacian)^beta (tau u) = W")
    group.add_argument("--kappa", type=_number, help="inverse length scale")
    group.add_argument("--beta", type=_number, help="power, any number above 0")
    if has_scale:
        group.add_argument("--tau", type=_number, help="inverse scale of the values (default: 1)")
    group = parser.add_argument_group("discretisation")
    group.add_argument(
        "--boundary", choices=["neumann", "dirichlet", "robin"], help="(default: neumann)"
    )
    group.add_argument(
        "--lumping", choices=["full", "partial", "form", "none"], help="(default: full)"
    )


def _add_method(parser: argparse.ArgumentParser, tol: str = "1e-3") -> None:
    group = parser.add_argument_group("the fractional power")
    names = ["auto", "chebyshev", "rational", "sinc", "bura", "spectral"]
    group.add_argument("--method", choices=names, help="(default: auto)")
    group.add_argument(
        "--tol", type=_number, help=f"relative error allowed in any variance (default: {tol})"
    )
    group.add_argument("--order", type=int, help="a fixed number of poles, for rational or bura")
    group.add_argument("--step", type=_number, help="a fixed step, for sinc")
    group.add_argument("--modes", type=int, help="a fixed number of modes, for spectral")


def _add_progress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar on long work (default: on a terminal)",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="spde-fenicsx",
        description="Gaussian random fields of any smoothness on meshes.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, has_scale: bool = True) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        _add_domain(subparser)
        _add_model(subparser, has_scale)
        return subparser

    sample = command("sample", "draw samples of a field")
    _add_method(sample)
    sample.add_argument("-n", type=int, help="number of samples (default: one)")
    sample.add_argument("--seed", type=int, help="(default: a new one, which is printed)")
    sample.add_argument(
        "--first", type=int, metavar="K", help="start at sample K of --seed (default: 0)"
    )
    sample.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the suffix picks the format: .npy .npz .csv .vtu .xdmf .gii .gpkg .geojson .tif",
    )
    sample.add_argument(
        "--resolution", type=_number, help="pixel size of a .tif, in the input's coordinates"
    )
    sample.add_argument("--plot", metavar="FILE", help="a picture of the first sample")
    _add_progress(sample)

    info = command("info", "describe a domain and, given a model, the plan")
    _add_method(info)
    info.add_argument("-n", type=int, help="number of samples to plan for (default: one)")

    spectrum = command("spectrum", "print the lowest eigenvalues of the operator", has_scale=False)
    spectrum.add_argument("-k", type=int, default=10, help="how many (default: 10)")
    spectrum.add_argument("-o", "--output", metavar="FILE", help="the eigenvectors, as for sample")
    spectrum.add_argument("--plot", metavar="FILE", help="a picture of the last eigenvector")

    matrices = command("matrices", "write the sparse matrices and the nodes' coordinates")
    _add_method(matrices)
    matrices.add_argument(
        "-o", "--output", metavar="FILE", required=True, help="NAME.npz, or NAME.mtx for NAME_*.mtx"
    )
    matrices.add_argument("--precision", action="store_true", help="add the precision blocks")

    study = command("convergence", "measure the kernel's error as the mesh is refined")
    _add_method(study, tol="1e-6")
    study.add_argument("--levels", type=int, default=3, help="number of meshes (default: 3)")
    study.add_argument(
        "--reference", choices=["finer", "exact"], default="finer", help="(default: finer)"
    )
    study.add_argument(
        "--probes", type=int, default=64, help="random vectors, or 0 for the full sum (default: 64)"
    )
    study.add_argument("--plot", metavar="FILE", help="a log-log picture of the errors")
    _add_progress(study)
    return parser
