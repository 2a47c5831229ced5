"""`predict` gives what `krige` would, from the fit that it saved."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde

RNG = np.random.default_rng(1)
LON, LAT, HEIGHT = RNG.random((3, 50)) + np.array([[7], [46], [0]])
SOIL = np.resize(["clay", "sand", "peat"], 50)
RAIN = 3 * HEIGHT + np.sin(5 * LON) + (SOIL == "clay") + 0.2 * RNG.standard_normal(50)
COLUMNS = {"lon": LON, "lat": LAT, "height": HEIGHT, "soil": SOIL, "rain": RAIN}


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("model", "results"),
    [("--covariates height soil lat", "--sd-new -n 2 --seed 1"), ("--replicate day", "--sd-new")],
)
def test_a_table_is_that_of_krige(model, results, run, save, folder):
    days = np.resize(["mon", "tue"], 50)
    save("data.csv", **{name: x[:40] for name, x in COLUMNS.items()}, day=days[:40])
    save("at.csv", **{name: x[40:] for name, x in COLUMNS.items()})
    flags = f"--data data.csv --value rain --unit km --nu 1 --mesh-size 8 {model}"
    first = run(f"krige {flags} --save fit.npz --at at.csv -o one.csv {results}")
    second = run(f"predict fit.npz --at at.csv -o two.csv {results}")
    assert first[0] == second[0] == 0
    one, two = table(folder / "one.csv"), table(folder / "two.csv")
    assert one.dtype == two.dtype
    for name in ("mean", "sd", one.dtype.names[-1]):
        assert_allclose(one[name], two[name], rtol=1e-8)
    assert set(second[1].splitlines()[:-1]) <= set(first[1].splitlines())


def test_the_tables_system_and_codes_are_remembered(run, save, folder):
    """The two datums lie about 150 m apart, which no check would notice."""
    save("data.csv", **COLUMNS)
    save("at.csv", lon=[7.4, 7.5], lat=[46.4, 46.5], height=[0.5, -9999])
    model = "--value rain --covariates height --range 30 --sigma 1 --nu 1 --noise-sd 0.3 --unit km"
    flags = f"--data data.csv {model} --mesh-size 10 --save fit.npz --missing -9999 --crs EPSG:2056"
    assert run(f"krige {flags} --table-crs EPSG:4230 --at at.csv -o one.csv")[0] == 0
    assert run("predict fit.npz --at at.csv -o two.csv")[0] == 0
    assert run("predict fit.npz --at at.csv -o other.csv --table-crs EPSG:4326")[0] == 0
    one, two, other = (table(folder / f"{x}.csv")["mean"] for x in ("one", "two", "other"))
    assert_allclose(two, [one[0], np.nan], rtol=1e-9)
    assert other[0] != pytest.approx(one[0], rel=1e-6)

    save("data.csv", x=2e5 * LON + 1.1e6, y=2e5 * LAT - 8.1e6, height=HEIGHT, rain=RAIN)
    assert run(f"krige {flags} --table-crs EPSG:2056")[0] == 0
    assert run("predict fit.npz --at at.csv -o degrees.csv")[0] == 0


def test_maps_come_from_a_fit_that_python_saved(run, folder):
    at, trend = np.c_[LON, LAT], {"east": LON, "f": lambda x: x[1]}
    fit = spde.krige(at, RAIN, nu=1, range=0.5, sigma=1, noise_sd=0.5, h=0.1, covariates=trend)
    spde.save(folder / "fit.npz", fit)
    assert run("predict fit.npz -o map.npz --plot map.png --diagnostics check.png")[0] == 0
    assert_allclose(np.load(folder / "map.npz")["mean"], fit.posterior.mean(), atol=1e-8)
    assert (folder / "map.png").exists()
    assert (folder / "check.png").exists()


def test_mistakes_are_named_and_the_fit_is_kept(run, save, folder):
    model = {"range": 1, "nu": 1, "sigma": 1, "noise_sd": 1, "h": 0.2}
    fit = spde.krige(np.c_[LON, LAT], RAIN, **model)
    spde.save(folder / "fit.npz", fit)
    spde.save(folder / "field.npz", fit.field)
    spde.save(folder / "bare.npz", spde.krige(np.c_[LON, LAT], RAIN, covariates=HEIGHT, **model))
    save("far.csv", x=[7.5, 90], y=[46.5, 46.5])
    save("data.csv", **COLUMNS)
    for line, message in [
        ("predict fit.npz -o fit.npz", "would replace the input"),
        ("info fit.npz", "opens with spde.load"),
        ("predict field.npz", "holds a Field"),
        ("predict bare.npz", "have no names"),
        ("predict far.csv", "no .npz file"),
        ("predict fit.npz --at far.csv -o out.csv", "line 3"),
        ("krige --data data.csv --value rain --save fit.npz -o fit.npz", "the same file"),
        ("krige --data data.csv --value rain --save fit.rds", "Use one of .npz"),
    ]:
        status, _, error = run(line)
        assert status == 2
        assert message in error
    assert isinstance(spde.load(folder / "fit.npz"), spde.Fit)
