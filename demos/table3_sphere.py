"""The paper's Table 3: rates on the unit sphere with κ = 1, against a series cut at degree 60."""

import argparse
import warnings

from mpi4py import MPI

import spde_fenicsx as spde

TOL = 1e-6  # far below the error of any mesh here, so that only the discretisation shows
warnings.filterwarnings("ignore", "The range does not suit")  # the domain is small on purpose

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a reduced version, in seconds")
parser.add_argument("--plot", metavar="FILE", help="save a log-log picture")
arguments = parser.parse_args()
betas = [0.9] if arguments.quick else [0.6, 0.7, 0.8, 0.9, 1.0]
frequencies, reference_frequency = ((5, 8), 13) if arguments.quick else ((13, 15, 18, 20, 24), 35)
domains = [spde.domains.icosphere(frequency) for frequency in frequencies]
overkill = spde.domains.icosphere(reference_frequency)


def print_row(label: str, numbers: list[float]) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(f"{label:<28}" + "".join(f"{x:10.2f}" for x in numbers), flush=True)


print_row("beta", betas)
# The paper fixes the order at 8, whose own error still shows at the two lowest β.
for label, method in [("exact power", "auto"), ("order 8", spde.methods.Bura(order=8))]:
    studies = {
        f"β = {beta:g}": spde.convergence.study(
            [spde.Field(domain, beta=beta, kappa=1, method=method, tol=TOL) for domain in domains],
            spde.exact.sphere(beta=beta, kappa=1, degree=60),
            on=overkill,
            quadrature="nodes",
            probes=32 if arguments.quick else 128,
        )
        for beta in betas
    }
    print_row(f"lumping full, {label}", [study.rate for study in studies.values()])
print_row("theory", [study.theoretical_rate for study in studies.values()])
if arguments.plot:
    spde.convergence.plot(studies, path=arguments.plot)
