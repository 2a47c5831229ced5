import numpy as np
import pytest
from mpi4py import MPI
from scipy import stats

import spde_fenicsx as spde
from spde_fenicsx.noise.white import noise_key, standard_normal

KEY = noise_key(MPI.COMM_SELF, 1)


def test_noise_is_the_quantile_of_the_philox_stream():
    key = np.random.SeedSequence(1).generate_state(2, np.uint64)
    words = np.random.Philox(key=key).jumped(3).random_raw(9)
    expected = stats.norm.ppf((words // 4096 + 0.5) / 2**52)
    np.testing.assert_allclose(standard_normal(KEY, range(3, 4), (0, 9))[0], expected, rtol=1e-14)


def test_a_seed_keeps_its_noise_across_releases():
    expected = [
        [-1.50004008787592, -1.41174192224699, -2.52547390921636],
        [1.31117592226217, 0.39974191941569, 1.01104250150068],
    ]
    np.testing.assert_allclose(standard_normal(KEY, range(2), (0, 3)), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("seed", "sample", "node", "expected"),
    [
        (1, 10**6, 10**7 + 1, 1.31318582110431),
        (1, 2**32, 2**32 + 2, 1.47161775545029),
        (0, 2**63 - 2, 10**12 + 3, 0.887355586200397),
        (2**70, 5, 6, 0.943565589467976),
    ],
)
def test_and_at_large_numbers_too(seed, sample, node, expected):
    key = noise_key(MPI.COMM_SELF, seed)
    noise = standard_normal(key, range(sample, sample + 1), (node, node + 1))
    assert noise.item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.mpi
def test_a_field_colours_the_noise_of_its_samples_numbers():
    domain, first = spde.domains.interval(0, 1, h=0.1), 2**40
    field = spde.matern(domain, range=0.5, nu=0.8)
    expected = field.transform(standard_normal(KEY, range(first, first + 20), (0, 11)))
    np.testing.assert_array_equal(field.sample(20, rng=1, first=first), expected)
    np.testing.assert_array_equal(list(field.iter_samples(20, rng=1, first=first)), expected)
    with pytest.raises(spde.InputError, match=r"below 2\*\*63"):
        field.sample(2, first=2**63 - 1)


@pytest.mark.parametrize("nodes", [(0, 0), (1, 2), (3, 17), (4, 8), (37, 50)])
def test_any_slice_is_part_of_the_whole(nodes):
    whole = standard_normal(KEY, range(5), (0, 50))
    np.testing.assert_array_equal(
        standard_normal(KEY, range(2, 4), nodes), whole[2:4, slice(*nodes)]
    )


def test_noise_is_standard_normal_and_independent():
    z = np.vstack(
        [standard_normal(noise_key(MPI.COMM_SELF, seed), range(4), (0, 100_000)) for seed in (0, 1)]
    )
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.01
    moments = np.corrcoef(np.vstack([z[:, 1:], z[:, :-1]]))
    assert np.abs(moments - np.eye(16)).max() < 4.5 / np.sqrt(100_000)
