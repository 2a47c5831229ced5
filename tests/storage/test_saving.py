"""What is saved or pickled comes back with the same results."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from tests.processes import run_python

CLOSE = {"rtol": 1e-8, "atol": 1e-9}
RNG = np.random.default_rng(1)
SITES, TARGETS = RNG.uniform(0.1, 0.9, (2, 40, 2))
VALUES = 3 + 2 * SITES[:, 0] + np.sin(6 * SITES[:, 1]) + 0.2 * RNG.standard_normal(40)
MODEL = {"range": 0.5, "nu": 0.7, "sigma": 1}


def square(comm=None):
    return spde.domains.rectangle((0, 0), (1, 1), h=0.1, comm=comm)


def through_file(thing, folder, comm=None):
    spde.save(folder / "kept.npz", thing)
    return spde.load(folder / "kept.npz", comm=comm)


def results(posterior, domain, at=TARGETS, **options):
    at_nodes = [] if options else [domain.gather(posterior.mean())]
    return [
        posterior.mean(at, **options),
        posterior.variance(at, **options),
        posterior.sample(2, at=at, rng=1, **options),
        posterior.coefficients,
        posterior.log_likelihood,
        posterior.leave_one_out().mean,
        *at_nodes,
    ]


def require_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert_allclose(one, other, **CLOSE)


@pytest.mark.mpi
def test_a_fit_that_was_saved_on_one_rank_predicts_the_same_on_all(folder, comm):
    at, targets = (np.array([7, 46]) + x for x in (SITES, TARGETS))
    options = {"crs": "EPSG:4326", "unit": "km", "nu": 0.7, "h": 6, "region": targets}
    alone = spde.krige(at, VALUES, comm=MPI.COMM_SELF, **options)
    if comm.rank == 0:
        spde.save(folder / "fit.npz", alone)
    comm.barrier()
    fit = spde.load(folder / "fit.npz")
    assert fit.field.domain.comm.size == comm.size
    assert (str(fit), fit.notes, fit.field.domain.crs) == (str(alone), (), alone.field.domain.crs)
    require_same(*(results(x.posterior, x.field.domain, targets) for x in (fit, alone)))


@pytest.mark.mpi
def test_what_all_ranks_saved_opens_on_one(folder):
    field = spde.matern(square(), **MODEL | {"range": lambda x: 0.4 + x[0] ** 2})
    values = np.array([VALUES, np.where(np.arange(40) == 3, np.nan, -VALUES)])
    with pytest.warns(spde.ModelWarning, match="left out"):
        posterior = field.condition(
            SITES, values, noise_sd=np.linspace(0, 1, 40), mean=field.domain.points[:, 0] ** 2
        )
    domain = through_file(field.domain, folder, MPI.COMM_SELF)
    assert_allclose(domain.points, field.domain.gather(field.domain.points.T).T, rtol=0)
    sample = through_file(field, folder, MPI.COMM_SELF).sample(rng=1)
    assert_allclose(sample, field.domain.gather(field.sample(rng=1)), **CLOSE)
    loaded = through_file(posterior, folder, MPI.COMM_SELF)
    require_same(results(loaded, domain), results(posterior, field.domain))


@pytest.mark.mpi
def test_covariates_come_back_without_their_files(folder, comm):
    if comm.rank == 0:
        header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 0.5\nNODATA_value -9\n"
        (folder / "height.asc").write_text(header + "1 5\n2 -9\n")
    comm.barrier()
    x, y = np.mgrid[0:1:5j, 0:1:5j].reshape(2, -1)
    grid = pd.DataFrame({"x": x, "y": y, "soil": np.where(y > 0.4, "clay", "sand"), "wet": x * y})
    covariates = {"height": folder / "height.asc", "soil": grid, "wet": grid, "east": SITES[:, 0]}
    field = spde.matern(square(), **MODEL)
    with pytest.warns(spde.ModelWarning, match="left out"):
        posterior = field.condition(
            SITES, VALUES, noise_sd=0.2, mean="constant", covariates=covariates, subcell=True
        )
    spde.save(folder / "kept.npz", posterior)
    if comm.rank == 0:
        (folder / "height.asc").unlink()
    loaded = spde.load(folder / "kept.npz")
    assert 0 < np.isnan(loaded.mean(TARGETS)).sum() < 20
    require_same(results(loaded, field.domain), results(posterior, field.domain))


def test_an_array_of_covariates_is_asked_for_again(folder):
    field = spde.matern(square(), **MODEL)
    posterior = field.condition(SITES, VALUES, noise_sd=0.2, covariates=SITES**2)
    loaded = through_file(posterior, folder)
    require_same(*(results(x, field.domain, covariates=TARGETS**2) for x in (loaded, posterior)))
    with pytest.raises(spde.InputError, match="give their values"):
        loaded.mean(TARGETS)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "trend",
    [
        lambda f: {"mean": "constant", "covariates": lambda x: [x[0], f(x[1])]},
        lambda f: {"mean": lambda x: f(x[0])},
        lambda f: {"mean": "constant", "covariates": {"x": SITES[:, 0], "f": lambda x: f(x[1])}},
    ],
    ids=["covariates", "mean", "named"],
)
def test_a_linear_function_stays_exact_and_another_is_told(trend, folder):
    field = spde.matern(square(), **MODEL)
    linear = field.condition(SITES, VALUES, noise_sd=0.2, **trend(lambda x: 2 * x))
    require_same(*(results(x, field.domain) for x in (through_file(linear, folder), linear)))
    curved = field.condition(SITES, VALUES, noise_sd=0.2, **trend(np.square))
    with pytest.warns(spde.ModelWarning, match=r"holds no code.* off by up to 0.002"):
        loaded = through_file(curved, folder)
    assert_allclose(loaded.mean(TARGETS), curved.mean(TARGETS), atol=0.02)


def test_places_on_a_network(folder):
    star = spde.domains.graph(
        [[(0, 0), (1, 0)], [(0, 0), (0, 1), (1, 1)], [(0, 0), (-1, 0)]], h=0.2
    )
    at = spde.domains.EdgePoints([0, 1, 1, 2], [0.3, 0.5, 1.55, 0.9])
    posterior = spde.matern(star, **MODEL).condition(at, VALUES[:4], noise_sd=0, subcell=True)
    others = spde.domains.EdgePoints([0, 1], [0.35, 1.5])
    require_same(*(results(x, star, others) for x in (through_file(posterior, folder), posterior)))


@pytest.mark.parametrize("again", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_of_a_fit_gives_the_same(again):
    options = {"nu": 1, "covariates": {"bent": bent}, "subcell": True}
    fit = spde.fit(square(), SITES, VALUES, **options)
    twin = again(fit)
    assert twin.posterior is not fit.posterior
    assert str(twin) == str(fit)
    assert_allclose(twin.field.sample(rng=1), fit.field.sample(rng=1), **CLOSE)
    require_same(*(results(x.posterior, x.field.domain) for x in (twin, fit)))


def bent(x):
    return x[0] ** 2


@pytest.mark.mpi_only
def test_one_rank_cannot_pickle_what_several_hold():
    with pytest.raises(spde.InputError, match=r"spde\.save"):
        pickle.dumps(spde.matern(square(), **MODEL))


POOL = """
import multiprocessing
import numpy as np
import spde_fenicsx as spde

def draw(field, first):
    return field.sample(rng=1, first=first), field.replace(sigma=2)

if __name__ == "__main__":
    field = spde.matern(spde.domains.interval(0, 1, h=0.1), range=0.5, nu=0.7)
    with multiprocessing.get_context("METHOD").Pool(2) as pool:
        samples, fields = zip(*pool.starmap(draw, [(field, 0), (field, 1)]))
    np.testing.assert_allclose(samples, field.sample(2, rng=1), atol=1e-12)
    np.testing.assert_allclose(fields[0].sample(rng=1), 2 * samples[0], atol=1e-12)
"""


@pytest.mark.quick("spawn")
@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_process_pool_takes_and_returns_fields(method, tmp_path):
    (tmp_path / "pool.py").write_text(POOL.replace("METHOD", method))
    result = run_python(tmp_path / "pool.py")
    assert (result.returncode, result.stderr) == (0, "")


def test_the_file_names_its_layout_and_holds_no_pickle(folder):
    spde.save(folder / "kept.npz", spde.fit(square(), SITES, VALUES, noise_sd=0.2, **MODEL))
    with np.load(folder / "kept.npz", allow_pickle=False) as file:
        assert (file["layout"], file["format_version"]) == ("spde-fenicsx saved object", 1)
        assert json.loads(str(file["metadata"]))["fit"]["range"] == 0.5
        assert all(file[name].dtype.kind in "biuf" for name in file.files[3:])


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("The file ran code.",)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format version 2.*Upgrade"),
        ({"layout": "other"}, "not written by spde.save"),
        ({"metadata": "{"}, "damaged"),
        ({"metadata": "{}"}, "damaged"),
        ({"domain.points": np.array([Bomb()])}, "damaged"),
        ({"observations.placement.corners": np.full((40, 3), 10**6)}, "damaged"),
        ({"observations.values": np.zeros((1, 7))}, "damaged"),
    ],
)
def test_an_altered_file_is_refused(change, message, folder, comm):
    path = folder / "kept.npz"
    spde.save(path, spde.matern(square(), **MODEL).condition(SITES, VALUES, noise_sd=1))
    if comm.rank == 0:
        np.savez(path, **dict(np.load(path)) | change)
    with pytest.raises(spde.InputError, match=message):
        spde.load(path)


def test_a_truncated_or_flipped_file_never_gives_other_results(folder):
    field, path = spde.matern(square(), **MODEL), folder / "kept.npz"
    spde.save(path, field)
    content, rng, refused = path.read_bytes(), np.random.default_rng(2), 0
    for place in rng.integers(len(content), size=30).tolist():
        for bad in (content[:place], content[:place] + b"\x7f" + content[place + 1 :]):
            path.write_bytes(bad)
            try:
                assert_allclose(spde.load(path).sample(rng=1), field.sample(rng=1), **CLOSE)
            except spde.InputError:
                refused += 1
    assert refused > 50


@pytest.mark.mpi
def test_bad_arguments(folder):
    domain = square()
    spde.write(folder / "written.npz", domain, u=domain.points[:, 0])
    for call, message in [
        (lambda: spde.save(domain, folder / "a.npz"), "The path comes first"),
        (lambda: spde.save(folder / "a.pkl", domain), r"Use one of \.npz"),
        (lambda: spde.save(folder / "none" / "a.npz", domain), "no folder"),
        (lambda: spde.load(folder / "a.npz"), "no such file"),
        (lambda: spde.load(folder / "written.npz"), r"numpy\.load"),
        (lambda: spde.load(3), "must be a file's name"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            call()
