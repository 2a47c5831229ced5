"""Spatially correlated noise on a cortex, saved for the tools of brain imaging.

The default is FreeSurfer's fsaverage5 (Fischl and others, 1999), as nilearn ships it.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a GIFTI or FreeSurfer surface")
parser.add_argument("--range", type=float, default=30, help="in millimetres (default: 30)")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="brain.png")
arguments = parser.parse_args()
path = arguments.file
if path is None:
    if (nilearn := find_spec("nilearn")) is None:
        parser.error("name a file, or install nilearn for its cortex: pip install nilearn")
    path = Path(nilearn.origin).parent / "datasets/data/fsaverage5/pial_left.gii.gz"

domain = spde.domains.read(path)
field = spde.matern(domain, range=arguments.range, nu=1.2)
u = field.sample(10, rng=arguments.seed)
spde.plot(domain, u[0], path=arguments.plot)
metadata = {"field": field, "seed": arguments.seed}
spde.write(Path(arguments.plot).with_suffix(".func.gii"), domain, noise=u, metadata=metadata)
