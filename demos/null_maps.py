"""Null maps on a cortex: is the correlation of two maps more than their smoothness would give?

Two smooth maps correlate by chance far more than the number of vertices suggests. So we fit a field
to the cortical thickness, draw null maps of it, and see how those correlate with the sulcal depth.
The medial wall is no cortex and is cut out, and the hemispheres get independent noise.

The data are FreeSurfer's fsaverage5 (Fischl and others, 1999), as nilearn ships it.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import nibabel
import numpy as np

import spde_fenicsx as spde

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-n", type=int, default=199, help="the number of null maps (default: 199)")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="null_maps.png", help="the GIFTI files go beside it")
arguments = parser.parse_args()
if (nilearn := find_spec("nilearn")) is None:
    parser.error("the data come with nilearn: pip install nilearn")
folder = Path(nilearn.origin).parent / "datasets/data/fsaverage5"

# The noise at a vertex depends only on the seed and its number, so each side needs its own seed.
seeds = np.random.SeedSequence(arguments.seed).spawn(2)
thicknesses, depths, nulls = [], [], []
for side, seed in zip(("left", "right"), seeds, strict=True):
    thickness, depth = (
        nibabel.load(folder / f"{name}_{side}.gii.gz").agg_data() for name in ("thick", "sulc")
    )
    cortex = spde.domains.read(folder / f"pial_{side}.gii.gz").restrict(thickness > 1)
    vertices = cortex.gather(cortex.input_indices)
    # The first 642 vertices of fsaverage are evenly spread. Closer ones show mostly its smoothing.
    sites = cortex.gather(cortex.points.T).T[vertices < 642]
    fit = spde.fit(cortex, sites, thickness[vertices[vertices < 642]], nu=1)

    # `rescaled` removes the excess variance along the cut.
    maps = fit.coefficients[0] + fit.field.rescaled().sample(arguments.n, rng=seed)
    spde.write(Path(arguments.plot).with_suffix(f".{side}.func.gii"), cortex, null=maps)
    if side == "left":
        shown = [cortex.gather(maps[0]), thickness[vertices]]
        spde.plot(cortex, shown, titles=["a null map", "thickness"], path=arguments.plot)
    if cortex.comm.rank == 0:
        print(f"{side}: {cortex.num_nodes} of {len(thickness)} vertices, range {fit.range:.1f} mm")
    thicknesses.append(thickness[vertices])
    depths.append(depth[vertices])
    nulls.append(cortex.gather(maps))

correlations = np.corrcoef(np.hstack(depths), [np.hstack(thicknesses), *np.hstack(nulls)])[0, 1:]
observed, by_chance = correlations[0], correlations[1:]
if cortex.comm.rank == 0:
    print(f"correlation of thickness and depth: {observed:.3f}")
    print(f"standard deviation of that for the null maps: {by_chance.std():.3f}")
    print(f"p: {np.mean(np.abs(correlations) >= abs(observed)):.3f}")
