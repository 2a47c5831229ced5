"""The paper's Table 1: rates on (0, 1) with a Dirichlet boundary and κ² = (1 + x²) / 4."""

import argparse
import warnings

import numpy as np
from mpi4py import MPI

import spde_fenicsx as spde

TOL = 1e-6  # far below the error of any mesh here, so that only the discretisation shows
warnings.filterwarnings("ignore", "The range does not suit")  # the domain is small on purpose

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a reduced version, in seconds")
parser.add_argument("--plot", metavar="FILE", help="save a log-log picture")
arguments = parser.parse_args()
betas = [7 / 16] if arguments.quick else [5 / 16, 7 / 16, 9 / 16, 11 / 16]
widths = [1 / (2 + 2 ** (5 + level)) for level in range(2 if arguments.quick else 4)]
reference_width = 2.0 ** (-9 if arguments.quick else -11)


def field(h: float, beta: float, lumping: str) -> spde.Field:
    return spde.Field(
        spde.domains.interval(0, 1, h=h),
        beta=beta,
        kappa=lambda x: np.sqrt(1 + x[0] ** 2) / 2,
        boundary="dirichlet",
        lumping=lumping,
        method=spde.methods.Sinc.calibrated(beta=beta, h=h),
        tol=TOL,
    )


def print_row(label: str, numbers: list[float], digits: int = 2) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(f"{label:<28}" + "".join(f"{x:10.{digits}f}" for x in numbers), flush=True)


references = {beta: field(reference_width, beta, "none") for beta in betas}
print_row("beta", betas, digits=4)
for lumping in ("none", "partial", "full"):
    studies = {
        f"β = {beta:g}": spde.convergence.study(
            [field(h, beta, lumping) for h in widths], references[beta], quadrature="nodes"
        )
        for beta in betas
    }
    print_row(f"lumping {lumping}", [study.rate for study in studies.values()])
print_row("theory", [study.theoretical_rate for study in studies.values()])
if arguments.plot:
    spde.convergence.plot(studies, path=arguments.plot)
