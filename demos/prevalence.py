"""The prevalence of a disease from village surveys, and where it surely exceeds 20%.

Each village reports how many people were tested and how many were positive. A map of the
probability of exceeding 20% holds for each place on its own. The excursion set is the smaller area
in which, with a probability of 95%, all places exceed it together.

Without a file, the surveys are simulated. A file is a table with the columns lon, lat,
tested and positive.
"""

import argparse

import numpy as np
from scipy.special import expit, logit

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a table of surveys")
parser.add_argument("--level", type=float, default=0.2, help="the prevalence (default: 0.2)")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="prevalence.png")
arguments = parser.parse_args()
system = {"crs": "EPSG:4326", "unit": "km"}

if arguments.file:
    table = spde.read_table(arguments.file)
    villages = np.column_stack([table["lon"], table["lat"]])
    tested, positive = table["tested"], table["positive"]
else:
    rng = np.random.default_rng(arguments.seed)
    villages = rng.uniform([11, 3], [15, 6], (200, 2))
    land = spde.domains.around(villages, h=8, buffer=150, **system)
    truth = spde.matern(land, range=150, sigma=1.2, nu=1)
    log_odds = logit(0.15) + land.evaluate(truth.sample(rng=arguments.seed), villages)
    tested = rng.integers(30, 200, len(villages))
    positive = rng.binomial(tested, expit(log_odds))

fit = spde.krige(villages, positive, family="binomial", trials=tested, nu=1, **system)
domain, posterior, level = fit.field.domain, fit.posterior, arguments.level
title = "prevalence" if arguments.file else "prevalence, from simulated surveys"
maps = {
    title: posterior.response().mean,
    f"probability of exceeding {level:.0%}": posterior.exceedance(level),
    "95% excursion set": posterior.excursion(level, 0.95),
}
spde.plot(domain, [*maps.values()], titles=[*maps], sites=villages, path=arguments.plot)

_, alone, together = (domain.gather(x)[domain.gather(domain.inside)] for x in maps.values())
if domain.comm.rank == 0:
    print(fit)
    print(f"share of nodes that exceed the level on their own: {np.mean(alone > 0.95):.3f}")
    print(f"share of nodes in the excursion set: {np.mean(together):.3f}")
