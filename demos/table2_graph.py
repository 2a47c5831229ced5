"""The paper's Table 2: rates on a metric graph with κ = 1."""

import argparse
import warnings
from functools import cache

import numpy as np
from mpi4py import MPI

import spde_fenicsx as spde

TOL = 1e-6  # far below the error of any mesh here, so that only the discretisation shows
warnings.filterwarnings("ignore", "The range does not suit")  # the domain is small on purpose

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a reduced version, in seconds")
parser.add_argument("--plot", metavar="FILE", help="save a log-log picture")
parser.add_argument("network", nargs="?", help="a file of lines, in planar coordinates")
arguments = parser.parse_args()
betas = [0.4] if arguments.quick else [0.3, 0.4, 0.5, 0.6, 0.7]
widths = [2.0**-level for level in ((2, 3) if arguments.quick else (2, 3, 4, 5))]
reference_width = widths[-1] / 8


def wheel() -> list[np.ndarray]:
    """A rim with five curved spokes, and a tail."""
    angles = 2 * np.pi * (np.arange(501) % 500) / 500
    rim = 3 * np.column_stack([np.cos(angles), np.sin(angles)])
    t = np.linspace(0, 1, 101)[:, None]
    spokes = [t * end + t * (1 - t) * [-end[1], end[0]] for end in rim[:-1:100]]
    return [rim, *spokes, np.array([rim[0], [6, 0]])]


@cache
def domain(h: float) -> spde.Domain:
    if arguments.network:
        return spde.domains.read(arguments.network, h=h, crs="planar")
    return spde.domains.graph(wheel(), h=h)


def field(h: float, beta: float, lumping: str) -> spde.Field:
    method = spde.methods.Sinc.calibrated(beta=beta, h=h)
    return spde.Field(domain(h), beta=beta, kappa=1, lumping=lumping, method=method, tol=TOL)


def print_row(label: str, numbers: list[float]) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(f"{label:<28}" + "".join(f"{x:10.2f}" for x in numbers), flush=True)


references = {beta: field(reference_width, beta, "none") for beta in betas}
print_row("beta", betas)
for lumping in ("none", "partial", "full"):
    studies = {
        f"β = {beta:g}": spde.convergence.study(
            [field(h, beta, lumping) for h in widths],
            references[beta],
            quadrature="nodes",
            probes=64,
        )
        for beta in betas
    }
    print_row(f"lumping {lumping}", [study.rate for study in studies.values()])
print_row("theory", [study.theoretical_rate for study in studies.values()])
if arguments.plot:
    spde.convergence.plot(studies, path=arguments.plot)
