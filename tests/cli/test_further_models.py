"""The flags for other families, events, scales, priors and time give what the library gives."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from spde_fenicsx.cli.arguments import build_parser
from spde_fenicsx.cli.kriging import predictions
from spde_fenicsx.inference.families.registry import FAMILIES
from tests import reference
from tests.distributed import domain_of
from tests.writers.test_times import played

RNG = np.random.default_rng(1)
AT = RNG.random((90, 2))
HOURS, DAYS = RNG.integers(1, 5, 90), np.resize([0, 1, 4], 90)
COUNTS = RNG.poisson(HOURS * np.exp(np.sin(6 * AT[:, 0] + 2 * AT[:, 1]) + 0.5))
DATES = [f"1970-01-0{day + 1}" for day in DAYS]
FIXED, MODEL = "--range 0.9 --sigma 1 --nu 0.7", {"range": 0.9, "sigma": 1, "nu": 0.7}
KRIGE = "krige mesh.vtu --data data.csv --at at.csv -o out.csv"

pytestmark = [
    pytest.mark.filterwarnings("ignore::spde_fenicsx.ModelWarning"),
    pytest.mark.usefixtures("few_messages"),
]


@pytest.fixture(autouse=True)
def files(save, folder):
    domain = domain_of("square")
    spde.write(folder / "mesh.vtu", domain, u=domain.points[:, 0])
    columns = {"n": COUNTS, "hours": HOURS, "tested": COUNTS + HOURS, "day": DAYS, "date": DATES}
    save("data.csv", x=AT[:, 0], y=AT[:, 1], **columns)
    save("at.csv", x=AT[:3, 0], y=AT[:3, 1])


def fitted(**options):
    return spde.fit(domain_of("square"), AT, COUNTS, subcell=True, tol=0.01, **options)


@pytest.mark.quick("exposure", "trials", "anisotropy")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        pytest.param(
            f"{FIXED} --family poisson --exposure hours",
            {**MODEL, "offset": np.log(HOURS)},
            marks=pytest.mark.mpi,
        ),
        (f"{FIXED} --family binomial --trials tested", {**MODEL, "trials": COUNTS + HOURS}),
        (
            f"{FIXED} --family negative_binomial --size 4 --offset day",
            {**MODEL, "size": 4, "offset": DAYS},
        ),
        (
            "--family poisson --nu 1 --anisotropy --priors range 0.2 0.05",
            {"nu": 1, "anisotropy": True, "priors": {"range": (0.2, 0.05)}},
        ),
        (
            f"{FIXED} --family poisson --scales 2 --long-range 3 --long-sigma 2",
            {**MODEL, "scales": 2, "long_range": 3, "long_sigma": 2},
        ),
    ],
    ids=["exposure", "trials", "offset", "anisotropy", "scales"],
)
def test_counts(flags, options, run, folder):
    results = "--level 0.6 --probability 0.8"
    assert run(f"{KRIGE} --value n {flags} {results} --save fit.npz")[0] == 0
    assert run(f"predict fit.npz --at at.csv -o again.csv {results}")[0] == 0
    posterior = fitted(family=flags.split("--family ")[1].split()[0], **options).posterior
    expected = [posterior.mean(AT[:3]), *posterior.response(AT[:3], probability=0.8)]
    expected.append(posterior.exceedance(0.6, AT[:3]))
    for name in ("out.csv", "again.csv"):
        found = pd.read_csv(folder / name)[["mean", "response", "lower", "upper", "exceedance"]]
        assert_allclose(found.T, expected, atol=1e-4)


@pytest.mark.exhaustive
def test_a_map_has_the_excursion_set(run, folder):
    assert run(f"{KRIGE} --value n {FIXED} --noise-sd 1 --level 3 -o map.npz")[0] == 0
    chosen = domain_of("square").gather(fitted(**MODEL, noise_sd=1).posterior.excursion(3))
    assert chosen.any()
    assert np.array_equal(np.load(folder / "map.npz")["excursion"], chosen)


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
def test_events(run, folder):
    status, out, _ = run(f"{KRIGE} --family cox {FIXED} --save fit.npz --plot map.png")
    assert run("predict fit.npz --at at.csv -o again.csv")[0] == status == 0
    fit = spde.fit_intensity(domain_of("square"), AT, tol=0.01, **MODEL)
    for name in ("out.csv", "again.csv"):
        found = pd.read_csv(folder / name).response
        assert_allclose(found, fit.posterior.response(AT[:3]).mean, rtol=1e-6)
    assert "90 events" in out or domain_of("square").comm.rank


@pytest.fixture
def plotted(monkeypatch):
    """The options of each call of `plot`."""
    calls = []
    monkeypatch.setattr(predictions, "plot", lambda *_, **options: calls.append(options))
    return calls


def test_a_saved_pattern_is_drawn_with_its_events_alone(run, plotted):
    assert run(f"{KRIGE} --family cox {FIXED} --save fit.npz --plot map.png")[0] == 0
    assert run("predict fit.npz --plot map.png")[0] == 0
    assert plotted[0]["titles"] == plotted[1]["titles"]
    assert_allclose(plotted[1]["sites"], AT, atol=1e-12)


def test_a_title_has_the_column_name_as_it_is(run, save, plotted):
    save("data.csv", x=AT[:, 0], y=AT[:, 1], **{"US$": COUNTS})
    assert run(f"{KRIGE} --value US$ {FIXED} --noise-sd 1 --plot map.png")[0] == 0
    assert plotted[0]["titles"][0] == "US$: mean"


@pytest.mark.parametrize("flags", ["--barrier wall.geojson", "--anisotropy 2 1"])
def test_events_get_the_mesh_that_a_sample_gets(flags, run, save, folder):
    save("sea.geojson", shapely.to_geojson(shapely.box(0, 0, 1, 1)))
    save("wall.geojson", shapely.to_geojson(shapely.box(0.47, 0.2, 0.53, 0.8)))
    model = f"sea.geojson --crs planar --mesh-size 0.2 --range 0.5 --sigma 1 --nu 1 {flags}"
    assert run(f"krige {model} --data data.csv --family cox -o events.npz")[0] == 0
    assert run(f"sample {model} -o sample.npz")[0] == 0
    assert_allclose(*(np.load(folder / name)["points"] for name in ("events.npz", "sample.npz")))


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
@pytest.mark.parametrize(
    ("column", "wanted", "labels"),
    [("day", "4:6:2", [4, 6]), ("date", "1970-01-05 1970-01-07", ["1970-01-05", "1970-01-07"])],
)
def test_forecasts(column, wanted, labels, run, save, folder):
    flags = f"--value n {FIXED} --noise-sd 1 --times {column} --time-range 3 --save fit.npz"
    assert run(f"{KRIGE} {flags} --at-times {wanted} -o map.xdmf --plot map.png -n 1")[0] == 0
    later = fitted(**MODEL, noise_sd=1, times=DAYS, time_range=3).posterior.at_times([4, 6])
    found, expected = pd.read_csv(folder / "out.csv"), later.mean(AT[:3])
    assert found[column].tolist() == np.repeat(labels, 3).tolist()
    assert_allclose(found["mean"], expected.ravel(), rtol=1e-6)
    times, arrays = played(folder / "map.xdmf")
    assert times == [4, 6]
    assert_allclose(arrays["mean"], later.mean(reference.mesh("square")[0]), rtol=1e-6)

    save("own.csv", x=AT[:2, 0], y=AT[:2, 1], **{column: labels[::-1]})
    assert run("predict fit.npz --at own.csv -o own_out.csv")[0] == 0
    assert_allclose(
        pd.read_csv(folder / "own_out.csv")["mean"], expected[[1, 0], [0, 1]], rtol=1e-6
    )
    assert run(f"predict fit.npz --at own.csv -o other.csv --at-times {wanted}")[0] == 2


@pytest.mark.mpi
@pytest.mark.quick(on_ranks=[])
def test_a_sample_over_time(run, folder):
    assert run(f"sample mesh.vtu {FIXED} --times 0:2:0.5 --time-range 3 --seed 1 -o u.xdmf")[0] == 0
    field = spde.matern(domain_of("square"), **MODEL).over_time(np.arange(5) / 2, range=3)
    times, arrays = played(folder / "u.xdmf")
    assert times == field.times.tolist()
    assert_allclose(*arrays.values(), field.domain.gather(field.sample(rng=1)), atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--value is missing"),
        ("--value n --family binomial", "lines 2, 3, 4"),
        ("--value n --family gamma", "Tweedie"),
        ("--value n --family binomial --exposure hours", "--exposure multiplies"),
        ("--value n --family poisson --exposure day", "line 2"),
        ("--value n --family poisson --trials tested", "--trials"),
        ("--value n --family poisson --sd-new", "needs Gaussian noise"),
        ("--value n --family poisson --diagnostics d.png", "and not --family poisson"),
        ("--value n --family poisson --noise-sd 1", "--noise-sd"),
        ("--value n --family cox", "each row of --data is one event"),
        ("--value n --size 2", "--size belongs to --family negative_binomial"),
        ("--value n --times day --replicate day", "Give one of them"),
        ("--value n --at-times 3", "needs a fit over time"),
        ("--value n --times date --at-times 3", "has numbers, but the observed times are dates"),
        ("--value n --long-range 3", "--scales 2"),
        ("--value n --priors range ten 0.05", "a name and two numbers"),
        ("--value n --probability 0.9", "--probability applies"),
    ],
)
def test_refusals(flags, message, run, folder):
    status, _, error = run(f"{KRIGE} {flags}")
    assert status == 2
    assert message in error
    assert not (folder / "out.csv").exists()


def test_replicates_at_different_sites_lack_nothing(run):
    status, _, error = run(f"{KRIGE} --value n {FIXED} --noise-sd 1 --replicate day")
    assert status == 0
    assert "left out" not in error


def test_the_flag_knows_every_family():
    for name in FAMILIES:
        assert build_parser().parse_args(["krige", "--data", "a", "--family", name]).family == name
