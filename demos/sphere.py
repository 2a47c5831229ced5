"""Rough and smooth fields on a sphere, from the same noise."""

import argparse
import math

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="your own mesh of a sphere")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="sphere.png")
arguments = parser.parse_args()
domain = spde.domains.read(arguments.file) if arguments.file else spde.domains.icosphere(60)
radius = math.sqrt(domain.measure / (4 * math.pi))

smoothness = [0.4, 2.5]
u = [spde.matern(domain, range=0.6 * radius, nu=nu).sample(rng=arguments.seed) for nu in smoothness]
spde.plot(domain, u, titles=[f"ν = {nu}" for nu in smoothness], path=arguments.plot)
