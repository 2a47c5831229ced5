"""A field of smoothness 1 on a torus."""

import argparse

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="your own mesh of a torus")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="torus.png")
arguments = parser.parse_args()
domain = spde.domains.read(arguments.file) if arguments.file else spde.domains.torus(h=0.03)

field = spde.matern(domain, range=0.2 * domain.measure**0.5, nu=1)
spde.plot(domain, field.sample(rng=arguments.seed), path=arguments.plot)
