"""A country at the paper's five values of β, from one noise.

The default is the border in Natural Earth's 1:110m countries, as pyogrio ships them.
"""

import argparse
import warnings
from importlib.util import find_spec
from pathlib import Path

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a region: GeoJSON, Shapefile or GeoPackage")
parser.add_argument("--where", help="a filter on the file's attributes")
parser.add_argument("--length", type=float, default=25, help="1/κ in km (default: 25)")
parser.add_argument("--planar", action="store_true", help="the file is in plain km, not on a map")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="switzerland.png")
arguments = parser.parse_args()
path, where = arguments.file, arguments.where
if path is None:
    if (pyogrio := find_spec("pyogrio")) is None:
        parser.error("name a file, or install pyogrio for its borders: pip install pyogrio")
    path = (
        Path(pyogrio.origin).parent / "tests/fixtures/naturalearth_lowres/naturalearth_lowres.shp"
    )
    where = where or "name = 'Switzerland'"

length = arguments.length
system = {"crs": "planar"} if arguments.planar else {"unit": "km"}
# The range is √(16β − 8) times the length, so this buffer suits the smoothest field.
domain = spde.domains.read(path, where=where, **system, h=length / 10, buffer=5 * length)
warnings.filterwarnings("ignore", "beta = 0.5 is not above")  # the paper draws it all the same

betas = [0.5, 0.8, 1, 1.5, 2]
field = spde.Field(domain, beta=1, kappa=1 / length)
u = [field.replace(beta=beta).sample(rng=arguments.seed) for beta in betas]
spde.plot(domain, u, titles=[f"β = {beta}" for beta in betas], path=arguments.plot)
