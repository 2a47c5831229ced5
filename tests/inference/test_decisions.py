"""Excursion sets."""

import numpy as np
import pytest
import shapely
from mpi4py import MPI
from numpy.testing import assert_allclose
from scipy import stats

import spde_fenicsx as spde
from tests import reference
from tests.inference import dense
from tests.inference.test_posterior import draws, setting


def test_the_published_excursion_function():
    """The example of the R package excursions: a precision with 1 and -0.1 on its diagonals."""
    line = spde.domains.interval(0, 10, h=1)
    x = line.points[:, 0]
    # The ends have half a cell's mass and one neighbour, so kappa makes up for that.
    kappa = np.where((x < 0.5) | (x > 9.5), 18, 8) ** 0.5
    with pytest.warns(spde.ModelWarning):
        field = spde.Field(line, beta=0.5, kappa=kappa, tau=0.1**0.5)
        posterior = field.condition([[5.0]], [0.0], noise_sd=1e6, mean=x - 5)
    found = line.gather(posterior.excursion_function(0))[np.argsort(line.gather(x))]
    assert_allclose(found[3:9], [0.00253, 0.0758, 0.4188, 0.8192, 0.9747, 0.9985], atol=0.003)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_set_is_exceeded_jointly_with_its_probability(sign):
    field, exact, at, basis = setting("square", 0.8)
    values, gather = sign * (1 + draws(14)), field.domain.gather
    posterior = field.condition(at, values, noise_sd=0.3, mean=sign)
    kriging = dense.Kriging(exact, basis, values - sign, 0.3, np.empty((14, 0)))
    mean, covariance = kriging.predict(np.eye(len(exact)), np.empty((len(exact), 0)))
    options = {"below": sign < 0, "n": 20_000}
    function = gather(posterior.excursion_function(-0.2 * sign, **options))
    chosen = gather(posterior.excursion(-0.2 * sign, 0.8, **options))
    assert chosen.sum() > 3
    assert np.array_equal(chosen, function >= 0.8)
    law = stats.multivariate_normal(1 + sign * mean[0], covariance)
    share = (law.rvs(40_000, random_state=1)[:, chosen] > -0.2).all(axis=1).mean()
    assert abs(share - function[chosen].min()) < 0.012


def test_the_buffer_is_in_no_set():
    domain = spde.domains.polygon([(0, 0), (1, 0), (1, 1), (0, 1)], h=0.1, buffer=1)
    field = spde.matern(domain, range=1, nu=1)
    posterior = field.condition([[0.5, 0.5]], [9], noise_sd=1, mean=9)
    assert np.array_equal(posterior.excursion(0, n=50), domain.inside)
    with pytest.raises(spde.InputError, match="probability"):
        posterior.excursion(0, 95)


@pytest.mark.mpi_only
def test_samples_and_sets_of_a_sum_over_time_are_those_of_one_rank(strategy):
    def results(comm):
        domain = spde.domains.from_arrays(*reference.mesh("square"), comm=comm)
        short, long = (spde.matern(domain, range=x, nu=0.7) for x in (0.5, 1))
        field = (short + long).over_time([0, 1], range=3)
        later = field.condition(at, draws(2, 14), noise_sd=0.3).at_times([1, 2])
        nodal = [field.sample(rng=1), list(field.iter_times(rng=1)), later.sample(rng=1)]
        nodal.append(later.excursion_function(-1, n=16))
        return [
            *map(domain.gather, map(np.array, nodal)),
            later.average(shapely.box(0.2, 0.2, 0.4, 0.4)),
        ]

    at = dense.sites_on("square", 14)[0]
    for ours, alone in zip(results(MPI.COMM_WORLD), results(MPI.COMM_SELF), strict=True):
        assert_allclose(ours, alone, atol=1e-6)
