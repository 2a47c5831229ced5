"""The most probable permeability, given noisy pressures at wells.

The pressure p solves −div(e^u ∇p) = 1 in the unit square with p = 0 on its rim, and the prior of u
is a Matérn field. We write u = transform(z) with standard normal z, and minimise

    ½ |z|² + ½ |p at the wells − data|² / noise².

An adjoint solve gives the misfit's gradient in u, and `transform_adjoint` takes that to z. In these
variables the number of steps does not grow with the mesh. The data are simulated.
"""

import argparse

import numpy as np

import spde_fenicsx as spde

# isort: split
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem.petsc import LinearProblem
from scipy.optimize import minimize

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=48, help="along each side (default: 48)")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--plot", default="darcy_inverse.png")
arguments = parser.parse_args()

NOISE_SD = 5e-4
domain = spde.domains.rectangle((0, 0), (1, 1), h=1 / arguments.cells)
prior = spde.matern(domain, range=0.5, sigma=0.7, nu=1.3, boundary="robin")
wells = np.mgrid[0.06:0.94:10j, 0.06:0.94:10j].reshape(2, -1).T
at_wells = domain.basis(wells)

V = fem.functionspace(domain.mesh, ("Lagrange", 1))
u, adjoint, gradient = (fem.Function(V) for _ in range(3))
trial, test, dx = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.dx(degree=2)
domain.mesh.topology.create_connectivity(1, 2)
rim = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(domain.mesh.topology))
problem = LinearProblem(
    ufl.exp(u) * ufl.inner(ufl.grad(trial), ufl.grad(test)) * dx,
    test * dx,
    bcs=[fem.dirichletbc(0.0, rim, V)],
    petsc_options_prefix="darcy_",
    petsc_options={"ksp_type": "cg", "pc_type": "bjacobi", "ksp_rtol": 1e-12},
)
sensitivity = fem.form(-ufl.exp(u) * ufl.inner(ufl.grad(problem.u), ufl.grad(adjoint)) * test * dx)


def pressures(values: np.ndarray) -> np.ndarray:
    """At the wells, for these nodal values of u."""
    u.interpolate(domain.to_function(values))
    return domain.evaluate(problem.solve(), wells)


def cost_and_gradient(z: np.ndarray) -> tuple[float, np.ndarray]:
    """Every rank holds all of z, and so runs the same search."""
    misfits = (pressures(prior.transform(z)) - data) / NOISE_SD
    load = domain.to_function(at_wells.T @ misfits / NOISE_SD)
    load.x.array[rim] = 0
    problem.solver.solve(load.x.petsc_vec, adjoint.x.petsc_vec)  # the operator is symmetric
    adjoint.x.scatter_forward()
    gradient.x.array[:] = 0
    fem.assemble_vector(gradient.x.array, sensitivity)
    gradient.x.scatter_reverse(la.InsertMode.add)
    return (z @ z + misfits @ misfits) / 2, z + domain.gather(prior.transform_adjoint(gradient))


rng = np.random.default_rng(arguments.seed)
truth = prior.sample(rng=arguments.seed)
data = pressures(truth) + NOISE_SD * rng.standard_normal(len(wells))
options = {"maxcor": 40, "ftol": 1e-7}
found = minimize(
    cost_and_gradient, np.zeros(domain.num_nodes), jac=True, method="L-BFGS-B", options=options
)
best = prior.transform(found.x)

misfit = np.sqrt(np.mean((pressures(best) - data) ** 2)) / NOISE_SD
correlation = np.corrcoef(domain.gather([truth, best]))[0, 1]
titles = ["the true log-permeability", "the most probable one"]
if spde.plot(domain, [truth, best], titles=titles, sites=wells, path=arguments.plot):  # on rank 0
    print(f"{'converged' if found.success else 'NOT converged'} after {found.nit} steps")
    print(f"misfit in units of the noise: {misfit:.2f}")
    print(f"correlation with the truth: {correlation:.2f}")
