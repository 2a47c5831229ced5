"""A layered log-permeability in a volume, saved for ParaView."""

import argparse
from pathlib import Path

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a mesh of tetrahedra, or a .geo file")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="volume.png")
arguments = parser.parse_args()
if arguments.file:
    domain = spde.domains.read(arguments.file)
else:
    domain = spde.domains.box([0, 0, 0], [1.5, 1, 1], h=1 / 32)

layers = spde.anisotropy(0.35, 1, direction=[0, 0, 1])
size = domain.measure ** (1 / 3)
field = spde.matern(domain, range=0.5 * size, nu=0.8, H=layers, boundary="robin")
u = field.sample(rng=arguments.seed)
spde.plot(domain, u, path=arguments.plot)
metadata = {"field": field, "seed": arguments.seed}
spde.write(Path(arguments.plot).with_suffix(".xdmf"), domain, log_k=u, metadata=metadata)
