"""A non-stationary field that swirls about the centre, with a range that grows to the right."""

import argparse

import numpy as np

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a planar mesh or a region")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="anisotropic.png")
arguments = parser.parse_args()
domain = spde.domains.read(arguments.file) if arguments.file else spde.domains.disk(h=0.012)
points = domain.gather(domain.points.T)
centre, width = points.mean(axis=1), np.ptp(points[0])


def angle(x: np.ndarray) -> np.ndarray:
    return np.arctan2(x[1] - centre[1], x[0] - centre[0]) + 1.3


def correlation_range(x: np.ndarray) -> np.ndarray:
    return 0.08 * domain.measure**0.5 * np.exp(1.5 * (x[0] - centre[0]) / width)


swirl = spde.anisotropy(4, 1, angle=angle)
field = spde.matern(domain, range=correlation_range, nu=1.5, H=swirl, boundary="robin")
spde.plot(domain, field.sample(rng=arguments.seed), path=arguments.plot)
