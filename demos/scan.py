"""A field on any scanned surface, such as the Stanford armadillo. The default is a made-up rock."""

import argparse

import numpy as np
from scipy.spatial import ConvexHull

import spde_fenicsx as spde


def rock() -> spde.Domain:
    """A sphere whose radius is itself a random field."""
    sphere = spde.domains.icosphere(40)
    radii = np.exp(spde.matern(sphere, range=0.9, nu=2.5, sigma=0.18).sample(rng=3))
    directions = sphere.gather(sphere.points.T).T
    points = directions * sphere.gather(radii)[:, None]
    return spde.domains.from_arrays(points, ConvexHull(directions).simplices)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="an OBJ, PLY, STL or OFF file")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="scan.png")
arguments = parser.parse_args()
domain = spde.domains.read(arguments.file, weld=True) if arguments.file else rock()

field = spde.matern(domain, range=0.15 * domain.measure**0.5, nu=1)
spde.plot(domain, field.sample(rng=arguments.seed), path=arguments.plot)
