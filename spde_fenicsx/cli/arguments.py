"""The commands and their own flags."""

import argparse

from . import flag_groups as groups
from .parser import Once, Parser, Version, number

_EXAMPLES = """examples:
  spde-fenicsx sample sphere --range 0.5 --nu 0.8 --plot sphere.png
  mpirun -n 2 spde-fenicsx sample lh.pial --range 20 --nu 1 -n 100 --seed 1 -o u.npy
  spde-fenicsx sample country.geojson --unit km --range 50 --nu 1 -o u.tif --plot u.png
  spde-fenicsx sample city.osm.pbf --largest --range 800 --nu 0.5 --plot u.png
  spde-fenicsx krige border.geojson --data rain.csv --value rainfall --plot rain.png
  spde-fenicsx info scan.stl --range 5 --nu 0.8"""

# As in inference/families/registry.py, which --help must not have to import.
_FAMILIES = (
    "gaussian",
    "lognormal",
    "binomial",
    "poisson",
    "negative_binomial",
    "gamma",
    "tweedie",
    "cox",
)


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="spde-fenicsx",
        description="Gaussian random fields of any smoothness on meshes.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action=Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, has_scale: bool = True) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=purpose)
        groups.add_domain(subparser)
        groups.add_model(subparser, has_scale)
        return subparser

    sample = command("sample", "draw samples of a field")
    groups.add_method(sample)
    sample.add_argument("-n", type=int, help="number of samples (default: one)")
    sample.add_argument("--seed", type=int, help="(default: a new one, which is printed)")
    sample.add_argument(
        "--first", type=int, metavar="K", help="start at sample K of --seed (default: 0)"
    )
    text = "one sample at these times, as numbers, dates or FIRST:LAST:STEP; .xdmf plays them"
    sample.add_argument("--times", nargs="+", metavar="TIME", help=text)
    sample.add_argument("--time-range", type=number, help="the range in time; for dates, in days")
    formats = ".npy .npz .csv .vtu .xdmf .gii .gpkg .geojson .tif"
    _add_output(sample, f"the suffix picks the format: {formats}")
    groups.add_resolution(sample)
    groups.add_plot(sample, "a picture of the first sample")
    groups.add_progress(sample)

    info = command("info", "describe a domain and, given a model, the plan")
    groups.add_method(info)
    info.add_argument("-n", type=int, help="number of samples to plan for (default: one)")

    variance = command("variance", "compute the variance at each node, or at sites")
    groups.add_method(variance)
    add = variance.add_argument_group("an estimate, for meshes that are too large").add_argument
    add("--monte-carlo", type=int, metavar="N", help="from N samples, with its standard error")
    add("--seed", type=int, help="(default: a new one, which is printed)")
    _add_tables(variance)
    groups.add_results(variance)

    purpose = "fit a field to observations, and predict it with standard deviations"
    _add_kriging(commands.add_parser("krige", help=purpose, description=purpose))

    purpose = "predict from a fit that krige --save or spde.save has kept"
    predict = commands.add_parser("predict", help=purpose, description=purpose)
    predict.add_argument("fit", metavar="FIT", help="the .npz file of the fit")
    _add_predictions(predict)

    spectrum = command("spectrum", "print the lowest eigenvalues of the operator", has_scale=False)
    spectrum.add_argument("-k", type=int, default=10, help="how many (default: 10)")
    _add_output(spectrum, "the eigenvectors, as for sample")
    groups.add_plot(spectrum, "a picture of the last eigenvector")

    matrices = command("matrices", "write the sparse matrices and the nodes' coordinates")
    groups.add_method(matrices)
    _add_output(matrices, "NAME.npz, or NAME.mtx for NAME_*.mtx", required=True)
    matrices.add_argument("--precision", action="store_true", help="add the precision blocks")

    study = command("convergence", "measure the kernel's error as the mesh is refined")
    groups.add_method(study, tol="1e-6")
    study.add_argument("--levels", type=int, default=3, help="number of meshes (default: 3)")
    study.add_argument(
        "--reference", choices=["finer", "exact"], default="finer", help="(default: finer)"
    )
    study.add_argument(
        "--probes", type=int, default=64, help="random vectors, or 0 for the full sum (default: 64)"
    )
    groups.add_plot(study, "a log-log picture of the errors")
    groups.add_progress(study)
    return parser


def _add_output(parser: argparse.ArgumentParser, text: str, required: bool = False) -> None:
    parser.add_argument("-o", "--output", action=Once, metavar="FILE", required=required, help=text)


def _add_tables(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tables").add_argument
    add("--at", metavar="TABLE", help="sites to give results for, in -o FILE.csv")
    add("--at-layer", metavar="NAME", help="its sheet or layer, if it has several")
    add("--coordinates", nargs="+", metavar="COLUMN", help="east first (default: by usual names)")
    add("--table-crs", metavar="CRS", help="of the coordinates, if not the domain's")
    text = "move sites onto the domain from this far away, as for sites beside a road"
    add("--max-distance", type=number, metavar="DISTANCE", help=text)
    add("--encoding", help="of a table that is not Unicode, like cp1252 or gbk")
    separators = ["comma", "semicolon", "tab", "pipe", "space"]
    add("--separator", choices=separators, help="(default: detected)")
    add("--decimal", choices=["point", "comma"], help="where a column like 1.234 leaves it open")
    add("--missing", nargs="+", metavar="TEXT", help="further words for no value, like -9999")
    text = "what stands for a cell like <0.5 (default: it is refused)"
    add("--detection-limits", choices=["half", "limit", "zero", "drop"], help=text)


def _add_kriging(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("observations").add_argument
    add("--data", metavar="TABLE", required=True, help="text, GSLIB, Excel or a layer of points")
    add("--data-layer", metavar="NAME", help="its sheet or layer, if it has several")
    add("--value", metavar="COLUMN", help="what was observed; left out for --family cox")
    add("--covariates", nargs="+", metavar="COLUMN", help="of a linear trend; text is a factor")
    add("--factors", nargs="+", metavar="COLUMN", help="covariates whose numbers name categories")
    add("--replicate", metavar="COLUMN", help="labels independent fields, such as days")
    add(
        "--times", metavar="COLUMN", help="numbers or dates, for a field that is correlated in time"
    )
    add("--family", choices=_FAMILIES, help="the law of the values (default: gaussian)")
    add("--trials", metavar="COLUMN", help="their numbers, for the binomial family (default: 1)")
    add("--exposure", metavar="COLUMN", help="the time, area or population that a count belongs to")
    add("--offset", metavar="COLUMN", help="a known term of the trend, on the scale of the link")
    add = parser.add_argument_group("model, of which all that is not given is fitted").add_argument
    add("--range", type=number, help="where the correlation is about 0.14, in the mesh's unit")
    add("--nu", type=number, help="smoothness, any number above 0")
    add("--sigma", type=number, help="standard deviation of the field")
    add("--noise-sd", type=number, metavar="SD", help="that of an observation's error; may be 0")
    add("--noise-column", metavar="COLUMN", help="that of each row, in place of --noise-sd")
    add("--mean", metavar="NUMBER", help="a known mean, or 'constant' to estimate it (the default)")
    add("--scales", type=int, help="2 for the sum of a short and a long range (default: 1)")
    for name, text in [
        ("long-range", "the range of the second scale"),
        ("long-sigma", "its standard deviation"),
        ("time-range", "the range in time, in the unit of --times, or in days for dates"),
        ("size", "of the negative binomial family"),
        ("shape", "of the gamma family"),
        ("dispersion", "of the Tweedie family"),
        ("power", "of the Tweedie family, between 1 and 2"),
    ]:
        add(f"--{name}", type=number, metavar="NUMBER", help=text)
    text = "like 'range 10 0.05' for P(range < 10) = 0.05, or 'sigma 2 0.05' for P(sigma > 2) = "
    text += "0.05; may be repeated"
    add("--priors", nargs=3, action="append", metavar=("NAME", "VALUE", "P"), help=text)
    add("--tol", type=number, help="relative error allowed in any variance (default: 0.01)")
    add(
        "--subcell",
        action=argparse.BooleanOptionalAction,
        help="add the variance inside cells (default: on)",
    )
    text = "keep the fit as .npz, for predict"
    parser.add_argument("--save", action=Once, metavar="FILE", help=text)
    _add_predictions(parser)
    groups.add_domain(parser, default="a mesh around the sites")
    groups.add_discretisation(parser, can_fit=True)


def _add_predictions(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("further results").add_argument
    add(
        "--covariate-maps",
        nargs="+",
        metavar="SOURCE",
        help="the covariates for results at the nodes: COLUMN=RASTER, or the TABLE of a grid",
    )
    add("--sd-new", action="store_true", help="add sd_new, the sd of a new observation")
    text = "add the probability of exceeding it, and at the nodes the set that exceeds it jointly"
    add("--level", type=number, help=text)
    text = "of that set, and of the intervals on the data's scale (default: 0.95)"
    add("--probability", type=number, metavar="P", help=text)
    text = "the times of the results, as numbers, dates or FIRST:LAST:STEP (default: the observed)"
    add("--at-times", nargs="+", metavar="TIME", help=text)
    add("-n", type=int, help="how many conditional samples to add (default: none)")
    add("--seed", type=int, help="(default: a new one, which is printed)")
    add("--diagnostics", action=Once, metavar="FILE", help="a picture of variogram and residuals")
    _add_tables(parser)
    groups.add_results(parser)
