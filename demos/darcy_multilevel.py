"""Darcy flow through a lognormal permeability, by multilevel Monte Carlo.

The pressure p solves −div(e^u ∇p) = 1 in the unit square with p = 0 on its rim, and u is a Matérn
field. We estimate the expected integral of p² as that on the coarsest mesh, plus the expected
difference between each mesh and the next. Coupled samples make those differences small, so the
fine meshes need only a few samples.

Under mpirun the ranks form groups, and each group draws its own samples. The results do not depend
on the number or the size of the groups.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

import spde_fenicsx as spde

# isort: split
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--levels", type=int, default=5, help="the number of meshes (default: 5)")
parser.add_argument("--samples", type=int, default=64, help="on the finest mesh (default: 64)")
parser.add_argument("--group-size", type=int, default=1, help="ranks that share a mesh")
parser.add_argument("--plot", default="darcy_multilevel.png")
arguments = parser.parse_args()
if arguments.levels < 3 or arguments.samples < 2 or arguments.group_size < 1:
    parser.error("it takes at least 3 levels, 2 samples and 1 rank in a group")

world = MPI.COMM_WORLD
group, groups = world.rank // arguments.group_size, -(-world.size // arguments.group_size)
comm = world.Split(group)


def flow_on(domain: spde.Domain) -> Callable[[np.ndarray], float]:
    """A function from the nodal values of u to the integral of p²."""
    V = fem.functionspace(domain.mesh, ("Lagrange", 1))
    u, trial, test = fem.Function(V), ufl.TrialFunction(V), ufl.TestFunction(V)
    domain.mesh.topology.create_connectivity(1, 2)
    rim = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(domain.mesh.topology))
    problem = LinearProblem(
        ufl.exp(u) * ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx(degree=2),
        test * ufl.dx,
        bcs=[fem.dirichletbc(0.0, rim, V)],
        petsc_options_prefix="darcy_",
        petsc_options={"ksp_type": "cg", "pc_type": "bjacobi", "ksp_rtol": 1e-10},
    )
    square = fem.form(problem.u**2 * ufl.dx)

    def output(values: np.ndarray) -> float:
        u.interpolate(domain.to_function(values))  # which knows the order of DOLFINx's dofs
        problem.solve()
        return comm.allreduce(fem.assemble_scalar(square))

    return output


coarsest = spde.domains.rectangle((0, 0), (1, 1), h=1 / 8, comm=comm)
domains = [coarsest.refine(level) for level in range(arguments.levels)]
fields = [spde.matern(x, range=0.5, sigma=0.5, nu=1, boundary="robin", tol=1e-6) for x in domains]
flows = [flow_on(domain) for domain in domains]

levels = []
for level in range(arguments.levels):
    pair, count = slice(max(level - 1, 0), level + 1), arguments.samples
    count *= 2 ** (arguments.levels - 1 - level)
    first, stop = (count * k // groups for k in (group, group + 1))
    start = time.perf_counter()
    # Each pair of meshes has a seed of its own, and each group its own stretch of the samples.
    samples = spde.sample_levels(fields[pair], stop - first, rng=level, first=first)
    outputs = [[flow(u) for u in rows] for flow, rows in zip(flows[pair], samples, strict=True)]
    seconds = world.allreduce(time.perf_counter() - start) / count
    outputs = np.hstack(world.allgather(outputs)[:: arguments.group_size])
    differences = outputs[-1] - (outputs[0] if level else 0)
    moments = differences.mean(), differences.var(ddof=1), outputs[-1].var(ddof=1)
    levels.append((count, *moments, seconds))

counts, means, variances, plain_variances, costs = np.transpose(levels)
widths = 1 / 8 / 2 ** np.arange(arguments.levels)
order = np.polyfit(np.log(widths[1:]), np.log(variances[1:]), 1)[0]

# The bias falls like h². Stopping at a mesh, we let it make up half of the mean square error.
factor = np.average(means[1:] / widths[1:] ** 2, weights=(counts * widths**4 / variances)[1:])
errors = np.sqrt(2) * abs(factor) * widths**2 / 3
multilevel = 2 / errors**2 * np.cumsum(np.sqrt(variances * costs)) ** 2
# Plain Monte Carlo solves on the fine mesh alone, which is four fifths of the work on a pair.
plain = 2 / errors**2 * plain_variances * np.r_[costs[0], 0.8 * costs[1:]]

if world.rank == 0:
    print(f"expected integral: {means.sum():.5g} ± {np.sqrt((variances / counts).sum()):.2g}")
    print(f"order of the variance of the differences: {order:.2f}")
    print(f"plain over multilevel cost on the finest mesh: {plain[-1] / multilevel[-1]:.0f}")
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.loglog(widths, plain_variances, "o-", label="the output")
    left.loglog(widths[1:], variances[1:], "s-", label=f"its differences, of order {order:.1f}")
    left.set(xlabel="mesh width", ylabel="variance")
    left.set_xticks(widths, [f"1/{1 / h:.0f}" for h in widths])
    left.set_xticks([], minor=True)
    right.loglog(errors, plain, "o-", label="plain Monte Carlo")
    right.loglog(errors, multilevel, "s-", label="multilevel Monte Carlo")
    right.set(xlabel="root mean square error", ylabel="seconds of one core, as predicted")
    left.legend()
    right.legend()
    figure.savefig(arguments.plot)
