import numpy as np
import pytest
from mpi4py import MPI
from scipy import linalg

import spde_fenicsx as spde
from spde_fenicsx.domains.levels import halvings_between
from spde_fenicsx.models.levels import sample_levels
from tests import reference
from tests.distributed import domain_of

pytestmark = pytest.mark.mpi

COARSE = {
    "line": lambda: domain_of("line"),
    "star": lambda: domain_of("star"),
    "square": lambda: domain_of("square"),
    "cube": lambda: spde.domains.box([0, 0, 0], [1, 1, 2], h=0.7),
    "one triangle": lambda: domain_of("one triangle"),
    "sphere": lambda: spde.domains.icosphere(1),
    "graph": lambda: spde.domains.graph(
        [[[0, 0], [1, 0], [1, 1], [0, 0]], [[1, 0], [3, 0]]], h=0.7
    ),
}


def coupling(fine, coarse):
    return coarse.gather(fine.coarsen_noise(np.eye(fine.num_nodes))).T


@pytest.mark.quick("square", "cube", "line", on_ranks=["square"])
@pytest.mark.parametrize("name", ["line", "star", "square", "cube", "one triangle"])
def test_the_coupling_is_the_polar_factor_of_the_restriction(name):
    coarse = COARSE[name]()
    fine = coarse.refine()
    points, cells = fine.gather(fine.points.T).T, np.vstack(fine.comm.allgather(fine.cells))
    mass, P = reference.mass_and_stiffness(points, cells)[0], coarse.basis(points).toarray()
    R = P.T * np.sqrt(mass) / np.sqrt(P.T @ mass)[:, None]
    np.testing.assert_allclose(coupling(fine, coarse), linalg.polar(R)[0], atol=1e-12)


@pytest.mark.quick("sphere", "graph", on_ranks=["graph"])
@pytest.mark.parametrize("name", ["sphere", "graph", "one triangle"])
def test_coarse_noise_is_white_and_close_to_the_fine(name):
    coarse = COARSE[name]()
    fine = coarse.refine(2)
    U = coupling(fine, coarse)
    np.testing.assert_allclose(U @ U.T, np.eye(coarse.num_nodes), atol=1e-12)
    steps = coupling(coarse.refine(), coarse) @ coupling(coarse.refine().refine(), coarse.refine())
    np.testing.assert_allclose(U, steps, atol=0.01 if name == "sphere" else 1e-12)
    assert (np.diag(U) > 0.3).all()


def test_level_differences_fall_at_third_order():
    domains = [spde.domains.interval(0, 1, h=1 / 16).refine(k) for k in range(4)]
    roots = [
        d.gather(spde.matern(d, range=0.4, nu=1.5, tol=1e-9).transform(np.eye(d.num_nodes)))
        for d in domains
    ]
    errors = []
    for k in (1, 2, 3):
        fine, coarse = domains[k - 1].refine(), domains[k - 1]
        P = coarse.basis(fine.gather(fine.points.T).T).toarray()
        errors.append(
            np.mean(((roots[k] - coupling(fine, coarse).T @ roots[k - 1] @ P.T) ** 2).sum(0))
        )
    assert np.log2(errors[1] / errors[2]) == pytest.approx(3, abs=0.15)


def test_a_barrier_keeps_the_levels_close_and_their_laws_exact():
    def in_wall(x):
        return (x[0] > 0.5) & (x[0] < 0.75)

    domains = [spde.domains.interval(0, 1, h=1 / 32).refine(k) for k in range(4)]
    fields = [spde.matern(d, range=0.8, nu=1.5, barrier=in_wall, tol=1e-9) for d in domains]
    levels = sample_levels(fields, 300, rng=1)
    values = [d.evaluate(u, [0.25, 0.875]) for d, u in zip(domains, levels, strict=True)]
    variances = np.var(np.diff(values, axis=0), axis=1).sum(axis=1)
    assert np.log2(variances[0] / variances[2]) / 2 > 2.5
    # The coarse noise is an orthonormal map of the fine.
    coarse, fine = (
        d.gather(f.whiten(u)) for d, f, u in [*zip(domains, fields, levels, strict=True)][::3]
    )
    U = np.linalg.lstsq(fine, coarse)[0]
    np.testing.assert_allclose(U.T @ U, np.eye(33), atol=1e-4)


def test_samples_are_those_of_the_coupled_noise_on_any_ranks():
    def draw(comm, **options):
        base = spde.domains.rectangle([0, 0], [1, 1], h=0.34, comm=comm)
        domains = [base, base.refine(1), base.refine(3)]
        fields = [spde.matern(d, range=0.5, nu=0.7, tol=1e-9) for d in domains]
        levels = sample_levels(fields, rng=4, **options)
        np.testing.assert_allclose(levels[-1], fields[-1].sample(rng=4, **options), atol=1e-12)
        return fields, [d.gather(u) for d, u in zip(domains, levels, strict=True)]

    fields, alone = draw(MPI.COMM_SELF, n=3)
    for shared, expected in zip(draw(MPI.COMM_WORLD, first=2)[1], alone, strict=True):
        np.testing.assert_allclose(shared, expected[2], atol=1e-7)
    z = alone[2] @ np.linalg.inv(fields[2].transform(np.eye(625)))
    np.testing.assert_allclose(
        fields[0].transform(fields[2].domain.coarsen_noise(z)), alone[0], atol=1e-6
    )


def test_unrelated_domains_are_refused():
    line, other = (spde.domains.interval(0, end, h=end / 4) for end in (1, 2))
    assert [halvings_between(line, x) for x in (line, line.refine(2), other.refine())] == [
        0,
        2,
        None,
    ]
    coarse, fine, apart = (
        spde.matern(d, range=2, nu=1)
        for d in (line, line.refine(), spde.domains.interval(0, 1, h=1 / 8))
    )
    for call, message in [
        (lambda: sample_levels([fine, coarse]), "coarsest first"),
        (lambda: sample_levels([coarse, apart]), "Make it with domain.refine"),
        (lambda: sample_levels(coarse), "list of fields"),
        (lambda: sample_levels([coarse], first=1), "Give that seed"),
        (lambda: line.coarsen_noise(np.ones(5)), "not made by refine"),
        (lambda: fine.domain.coarsen_noise(np.ones(11)), "must run over"),
        (lambda: fine.domain.coarsen_noise(np.full(9, np.nan)), "finite"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            call()
