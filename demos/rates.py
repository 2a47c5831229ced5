"""What the paper proves and does not measure: rates in 2D and 3D, on surfaces, with varying
coefficients, and the decay of the best uniform rational approximation in its order.
"""

import argparse
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx import domains, exact

TOL = 1e-6  # far below the error of any mesh here, so that only the discretisation shows
warnings.filterwarnings("ignore", "The range does not suit")  # the meshes are coarse on purpose

studies = {}


def print_row(label: str, cells: list[float | str], style: str = ".2f") -> None:
    texts = [cell if isinstance(cell, str) else format(cell, style) for cell in cells]
    if MPI.COMM_WORLD.rank == 0:
        print(f"{label:<28}" + "".join(f"{text:>10}" for text in texts), flush=True)


def measure(
    label: str, domain: spde.Domain, betas: list[float], reference: Any = None, **options: Any
) -> None:
    """`reference(beta)` gives what to compare with. By default that is a finer mesh."""
    for beta in betas[-1:] if arguments.quick else betas:
        field = spde.Field(domain, **{"beta": beta, "kappa": 3, "tol": TOL, **options})
        study = spde.convergence.study(
            field,
            reference(beta) if reference else None,
            levels=2 if arguments.quick else 3,
            probes=None if domain.dim == 1 else 16 if arguments.quick else 64,
        )
        steps = np.diff(np.log(study.errors)) / np.diff(np.log(study.h))
        print_row(label, [beta, study.rate, *steps[[0, -1]], study.theoretical_rate])
        studies[f"{label}, β = {beta:g}"] = study


def plane() -> None:
    def reference(beta: float) -> Callable:
        return exact.folded_matern([0, 0], [1, 1], beta=beta, kappa=3)

    measure("square, exact", domains.rectangle([0, 0], [1, 1], h=1 / 8), [0.6, 0.7, 1.0], reference)


def volume() -> None:
    cube = domains.box([0, 0, 0], [1, 1, 1], h=1 / 2 if arguments.quick else 1 / 4)
    measure("cube, finer mesh", cube, [0.8, 1.25])


def torus() -> None:
    measure("torus, finer mesh", domains.torus(h=0.25), [0.6, 0.7, 1.0])


def sphere() -> None:
    def reference(beta: float) -> Callable:
        return exact.sphere(beta=beta, kappa=3)

    measure("sphere, whole series", domains.icosphere(4), [0.6, 0.7, 1.0], reference)


def anisotropic() -> None:
    H = spde.anisotropy(1.5, 0.7, angle=lambda x: np.pi * x[0] * x[1])
    measure("varying H", domains.rectangle([0, 0], [1, 1], h=1 / 16), [0.6, 0.7, 1.0], H=H)


def scaled() -> None:
    def smooth(x: np.ndarray) -> np.ndarray:
        return 1 + np.sin(3 * x[0]) ** 2

    def kinked(x: np.ndarray) -> np.ndarray:
        return 1 + 4 * np.abs(x[0] - 1 / 3)

    def rough(x: np.ndarray) -> np.ndarray:
        """Kinks at every scale, so that it is Lipschitz and hardly any smoother."""
        return 1 + sum(
            np.abs(np.sin(np.pi * 2**k * (x[0] - 1 / 3))) / (2**k * k) for k in range(1, 14)
        )

    def reference(tau: Callable, beta: float) -> Callable:
        kernel = exact.folded_matern(0, 1, beta=beta, kappa=3)
        return lambda x, y: kernel(x, y) / np.outer(tau(x.T), tau(y.T))

    line = domains.interval(0, 1, h=1 / 128)
    for label, tau in [
        ("smooth τ", smooth),
        ("τ with one kink", kinked),
        ("τ with kinks throughout", rough),
    ]:
        measure(label, line, [0.5, 1.0], partial(reference, tau), tau=tau)


def bura() -> None:
    """On one fine mesh, the error against the exact power, and its slope in √order."""
    orders = [1, 2, 4] if arguments.quick else [1, 2, 4, 6, 9, 12]
    domain = domains.interval(0, 1, h=1 / 100 if arguments.quick else 1 / 500)
    print_row("Bura: order", [*map(str, orders), "slope", "theory"])
    for beta in [0.4] if arguments.quick else [0.3, 0.4, 0.7]:
        field = spde.Field(domain, beta=beta, kappa=3, tol=1e-9)
        errors = [
            spde.convergence.kernel_error(
                field.replace(method=spde.methods.Bura(order=order)), field
            )
            for order in orders
        ]
        slope = -np.polyfit(np.sqrt(orders), np.log(errors), 1)[0]
        theory = 2 * math.pi * math.sqrt(2 * beta % 1)
        print_row(f"error at β = {beta:g}", [*errors, f"{slope:.2f}", f"{theory:.2f}"], ".1e")


EXPERIMENTS = {f.__name__: f for f in (plane, volume, torus, sphere, anisotropic, scaled, bura)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a reduced version, in seconds")
parser.add_argument("--plot", metavar="FILE", help="save a log-log picture")
parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
arguments = parser.parse_args()
print_row("", ["beta", "rate", "1st step", "last step", "theory"])
for name in arguments.only:
    EXPERIMENTS[name]()
if arguments.plot and studies:
    spde.convergence.plot(studies, path=arguments.plot)
