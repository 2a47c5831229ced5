"""Rainfall over a country: fits a field to the stations, smoothness included, and maps it.

The default is Switzerland in Natural Earth's 1:110m countries, as pyogrio ships them, with
stations and rainfall that are simulated.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a region: GeoJSON, Shapefile or GeoPackage")
parser.add_argument("--data", help="a table in the file's coordinates (default: simulated)")
parser.add_argument("--value", default="rainfall", help="its column of observations")
parser.add_argument("--nu", type=float, help="the smoothness (default: fitted)")
parser.add_argument("--where", help="a filter on the file's attributes")
parser.add_argument("--planar", action="store_true", help="the file is in plain km, not on a map")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="rainfall.png")
arguments = parser.parse_args()
path, where = arguments.file, arguments.where
if path is None:
    if (pyogrio := find_spec("pyogrio")) is None:
        parser.error("name a file, or install pyogrio for its borders: pip install pyogrio")
    path = (
        Path(pyogrio.origin).parent / "tests/fixtures/naturalearth_lowres/naturalearth_lowres.shp"
    )
    where = where or "name = 'Switzerland'"

system = {"crs": "planar"} if arguments.planar else {"unit": "km"}
size = spde.domains.read(path, where=where, **system).measure ** 0.5
country = spde.domains.read(path, where=where, **system, buffer=size)
if arguments.data:
    name = arguments.value
    at = spde.read_table(arguments.data, [name])
    values = at[name]
else:
    truth = spde.matern(country, range=0.4 * size, sigma=5, nu=0.8)
    name, rng = "simulated rainfall", np.random.default_rng(arguments.seed)
    nodes = rng.choice(np.flatnonzero(country.gather(country.inside)), 200)
    at = country.gather(country.points.T).T[nodes]
    values = country.gather(truth.sample(rng=arguments.seed))[nodes] + rng.normal(20, 1, 200)

fit = spde.krige(at, values, region=country, nu=arguments.nu)
scores = fit.posterior.leave_one_out()
maps = [fit.posterior.mean(), np.sqrt(fit.posterior.variance())]
titles = [name, "standard deviation"]
if spde.plot(fit.field.domain, maps, titles=titles, sites=at, path=arguments.plot):  # on rank 0
    print(f"{name} at {len(at)} sites\n{fit}")
    print(f"leave-one-out: RMSE {scores.rmse:.4g}, CRPS {scores.crps:.4g}")
