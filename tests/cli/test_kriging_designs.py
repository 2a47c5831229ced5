"""`krige` on the mesh that it chooses, against dense kriging with the continuous covariance."""

import json
import re

import numpy as np
import pytest
from matplotlib.image import imread
from pyproj import Transformer

from tests.cli.test_kriging_commands import cells, column
from tests.fitting import continuous
from tests.readers.tables import made

KRIGE = "krige --data data.csv --value v"
AT = "--at at.csv -o out.csv"
MODEL = {"range": 0.8, "nu": 1, "noise_sd": 0.2}

_rng = np.random.default_rng(3)
SITES = _rng.random((40, 2))
TARGETS = continuous.among(SITES, 12, _rng)
VALUES = continuous.simulated(SITES, _rng, **MODEL)


def flags(**model):
    return " ".join(f"--{k.replace('_', '-')} {x}" for k, x in {"sigma": 1, **model}.items())


def named(points, names="xyz"):
    return dict(zip(names, points.T, strict=False))


def assert_close(expected, rows=slice(None)):
    mean, sd = expected
    ratios = column("sd")[rows] / sd
    assert 0.95 < np.median(ratios) < 1.1
    assert ratios.min() > 0.85
    assert np.sqrt(np.mean(((column("mean")[rows] - mean) / sd) ** 2)) < 0.2


def estimate(name, out):
    return float(re.search(rf"^  {re.escape(name)} +(\S+)", out, re.MULTILINE)[1])


def coefficients(points, values, design, **model):
    """Generalised least squares."""
    noise = model.pop("noise_sd") ** 2 * np.eye(len(points))
    weighted = np.linalg.solve(continuous.matern(points, points, **model) + noise, design)
    return np.linalg.solve(weighted.T @ design, weighted.T @ values)


@pytest.fixture
def save(save):
    save("data.csv", v=VALUES, **named(SITES))
    save("at.csv", **named(TARGETS))
    return save


@pytest.mark.parametrize(
    ("kind", "count", "model"),
    [
        ("pairs", 120, {"range": 0.5, "nu": 0.5, "noise_sd": 0}),
        ("uniform", 150, {"range": 3, "nu": 0.5, "noise_sd": 0.005}),
    ],
)
def test_rough_fields_with_little_noise(run, save, kind, count, model):
    rng = np.random.default_rng(4)
    sites = continuous.design(kind, count, 2, rng)
    values, targets = continuous.simulated(sites, rng, **model), continuous.among(sites, 60, rng)
    save("data.csv", v=values, **named(sites))
    save("at.csv", **named(targets))
    assert run(f"{KRIGE} {flags(**model)} {AT}")[::2] == (0, "")
    assert_close(continuous.ordinary_kriging(sites, values, targets, **model))


def test_the_noise_of_a_series_is_not_the_lost_detail(run, save):
    rng, hours = np.random.default_rng(5), np.arange(1500.0)
    truth, step = rng.standard_normal(len(hours)), np.exp(-2 / 24)
    for k in range(1, len(hours)):
        truth[k] = step * truth[k - 1] + np.sqrt(1 - step**2) * truth[k]
    values, is_seen = truth + 0.05 * rng.standard_normal(len(hours)), hours % 10 != 5
    save("data.csv", t=hours[is_seen], v=values[is_seen])
    save("at.csv", t=hours[~is_seen])
    status, out, _ = run(f"{KRIGE} --coordinates t --nu 0.5 {AT}")
    assert status == 0
    assert estimate("noise_sd", out) < 0.13
    assert 0.9 < np.mean(np.abs(column("mean") - truth[~is_seen]) < 1.96 * column("sd")) < 0.99


@pytest.mark.mpi
def test_a_far_row_changes_no_other(run, save):
    results = []
    for targets in (TARGETS, np.r_[TARGETS, [[50, 50]]]):
        save("at.csv", **named(targets))
        assert run(f"{KRIGE} {flags(**MODEL)} {AT}")[::2] == (0, "")
        assert_close(continuous.ordinary_kriging(SITES, VALUES, targets, **MODEL))
        results.append([column(name)[:12] for name in ("mean", "sd")])
    np.testing.assert_allclose(*results, atol=0.005)


def test_boreholes_are_kriged_in_three_dimensions(run, save):
    rng, model = np.random.default_rng(6), {"range": 3, "nu": 0.5, "noise_sd": 0.3}
    sites = np.c_[np.repeat(SITES[:6], 4, axis=0), np.tile(np.linspace(0, 1, 4), 6)]
    values, targets = continuous.simulated(sites, rng, **model), continuous.among(sites, 10, rng)
    save("data.csv", v=values, **named(sites))
    line = f"{KRIGE} {flags(**model)} {AT}"
    assert "two to leave z out" in run(line)[2]
    save("at.csv", **named(targets))
    status, out, _ = run(line)
    assert (status, "at x, y, z, in three dimensions" in out) == (0, True)
    assert_close(continuous.ordinary_kriging(sites, values, targets, **model))
    assert "at x, y\n" in run(f"{line} --coordinates x y")[1]
    assert_close(continuous.ordinary_kriging(sites[:, :2], values, targets[:, :2], **model))


@pytest.mark.parametrize(
    ("z", "more", "warning"),
    [(0 * VALUES, "", ""), (VALUES**2, "--covariates z", ""), (VALUES, "--crs EPSG:3857", "'z'")],
)
def test_a_column_z_that_is_no_coordinate(run, save, z, more, warning):
    save("data.csv", v=VALUES, z=z, **named(SITES))
    status, out, err = run(f"{KRIGE} {flags(**MODEL)} --mesh-size 0.2 {more}")
    assert (status, "at x, y\n" in out, warning in err, bool(err)) == (0, True, True, bool(warning))


def test_an_elevation_that_tells_rows_apart_is_pointed_out(run, save):
    line = f"{KRIGE} {flags(**MODEL)} --mesh-size 0.1"
    save("data.csv", v=VALUES, Elevation=VALUES**2, **named(SITES))
    assert run(line)[::2] == (0, "")
    save("data.csv", v=VALUES, Elevation=VALUES**2, **named(np.repeat(SITES[:10], 4, axis=0)))
    assert "add --coordinates x y Elevation" in run(line)[2]


def test_a_layer_brings_its_coordinate_system(run, save):
    sites, targets = (np.add([-8, -47], x / 10) for x in (SITES, TARGETS))
    utm = Transformer.from_crs(4326, 32729, always_xy=True).transform(*sites.T)
    made.save_layer("data.shp", np.transpose(utm), "EPSG:32729", v=VALUES)
    save("at.csv", **named(-targets, ["Longitude (°W)", "Latitude (°S)"]))
    model = {**MODEL, "range": 7}
    assert run(f"krige --data data.shp --value v --unit km {flags(**model)} {AT}")[::2] == (0, "")
    sites, targets = map(continuous.geocentric, (sites, targets))
    assert_close(continuous.ordinary_kriging(sites, VALUES, targets, **model))


@pytest.mark.mpi
def test_degrees_beside_metres_are_refused(run, save, comm):
    metres, degrees = [4e5, 5.2e6] + 1e5 * SITES, np.add([8, 47], SITES)
    for data, at, name in [(metres, degrees, "at"), (degrees, metres, "data")]:
        save("data.csv", v=VALUES, **named(data))
        save("at.csv", **named(at))
        status, out, err = run(f"{KRIGE} {AT}")
        assert (status, out) == (2, "")
        assert f"of {name}.csv look like degrees" in comm.bcast(err)


def test_a_far_site_is_named_by_its_line(run, save):
    lon, lat = np.insert(np.add([8, 47], SITES), [1, 4], [[np.nan, 1], [0, 0]], axis=0).T
    save("data.csv", "# a comment\n", lon=lon, lat=lat, v=np.r_[VALUES, 0, 0])
    status, _, err = run(f"{KRIGE} --unit km {flags(range=80, nu=1, noise_sd=0.2)} --mesh-size 60")
    assert status == 0
    assert "data.csv: The site in line 8 lies" in err


def test_a_small_region_on_the_earth(run, save):
    sites, targets = (np.add([8, 47], x / 10) for x in (SITES, TARGETS))
    save("data.csv", v=VALUES, **named(sites, ["lon", "lat"]))
    save("at.csv", **named(targets, ["lon", "lat"]))
    model = {**MODEL, "range": 7}
    assert run(f"{KRIGE} --unit km {flags(**model)} {AT}")[::2] == (0, "")
    sites, targets = map(continuous.geocentric, (sites, targets))
    assert_close(continuous.ordinary_kriging(sites, VALUES, targets, **model))


def test_a_trend_in_longitude_across_the_date_line(run, save):
    sites, model = [170, -20] + SITES * [20, 10], {"range": 900, "nu": 1, "noise_sd": 0.2}
    values = VALUES + 2 * sites[:, 0]
    save("data.csv", lon=(sites[:, 0] + 180) % 360 - 180, lat=sites[:, 1], v=values)
    status, out, _ = run(f"{KRIGE} --unit km {flags(**model)} --covariates lon -o out.csv")
    assert status == 0
    design = np.vander(sites[:, 0], 2)
    slope = coefficients(continuous.geocentric(sites), values, design, **model)[0]
    assert estimate("lon", out) == pytest.approx(slope, abs=0.005)
    errors = column("mean") - 2 * (column("lon") % 360)
    assert np.abs(errors[column("inside") == 1]).max() < 4


def test_a_noise_for_each_row_with_a_fit(run, save):
    noise, wanted = np.linspace(0.1, 0.4, 40), np.linspace(0, 1, 12)
    save("data.csv", v=VALUES, error=noise, **named(SITES))
    line = f"{KRIGE} --noise-column error --nu 1 --sigma 1 {AT} --sd-new"
    assert "no column 'error' for --sd-new" in run(line)[2]
    save("at.csv", error=wanted, **named(TARGETS))
    status, out, _ = run(line)
    assert status == 0
    ranges = np.geomspace(0.2, 3, 100)
    best = max(ranges, key=lambda x: continuous.log_likelihood(SITES, VALUES, x, 1, noise, 1))
    assert estimate("range", out) == pytest.approx(best, rel=0.03)
    assert_close(continuous.ordinary_kriging(SITES, VALUES, TARGETS, best, 1, noise))
    np.testing.assert_allclose(column("sd_new"), np.hypot(column("sd"), wanted))


@pytest.mark.parametrize(
    ("labels", "flag"), [(["clay", "loam", "sand"], "--covariates"), ([1, 2, 7], "--factors")]
)
def test_categories_are_a_factor(run, save, labels, flag):
    codes = np.arange(40) % 3
    values = VALUES + np.array([0, 5, -3])[codes]
    save("data.csv", v=values, soil=np.array(labels)[codes], **named(SITES))
    save("at.csv", soil=[*labels, "NA"], x=[0.5] * 4, y=[0.5] * 4)
    line = f"{KRIGE} {flags(**MODEL)} {flag} soil {AT}"
    status, out, _ = run(line)
    assert status == 0
    effects = coefficients(SITES, values, np.c_[codes >= 0, codes == 1, codes == 2], **MODEL)[1:]
    assert [estimate(f"soil[{x}]", out) for x in labels[1:]] == pytest.approx(effects, abs=0.01)
    assert column("mean")[1:3] - column("mean")[0] == pytest.approx(effects, abs=0.01)
    assert cells("mean")[3] == ""
    save("at.csv", soil=[labels[0], 9], x=[0.5] * 2, y=[0.5] * 2)
    assert "line 3 of at.csv, 'soil' is '9', but no observation" in run(line)[2]


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("source", ["grid.csv", "height=dem.tif"])
def test_covariates_for_maps(run, save, comm, source):
    def height(points):  # constant on each of 8 by 8 pixels
        across, up = np.floor(4 * points + 1.9).T
        return across**2 + 3 * up

    centres = (np.mgrid[:8, :8].reshape(2, -1).T[:, ::-1] - 1.4) / 4
    save("grid.csv", Height=height(centres), **named(centres))
    if comm.rank == 0:
        rasterio = pytest.importorskip("rasterio")
        layout = {"width": 8, "height": 8, "count": 1, "dtype": "float64"}
        transform = rasterio.Affine(0.25, 0, -0.475, 0, -0.25, 1.525)
        with rasterio.open("dem.tif", "w", transform=transform, **layout) as file:
            file.write(height(centres).reshape(8, 8)[::-1], 1)
    save("data.csv", v=2 * height(SITES) - SITES[:, 1], height=height(SITES), **named(SITES))
    line = f"{KRIGE} rectangle --mesh-size 0.125 {flags(**MODEL)} --covariates height y"
    assert run(f"{line} --covariate-maps {source} -n 2 -o u.npz")[0] == 0
    nodal = np.load("u.npz")
    expected = 2 * height(nodal["points"]) - nodal["points"][:, 1]
    np.testing.assert_allclose(nodal["mean"], expected, atol=1e-6)
    assert np.abs((nodal["sample"] - expected) / nodal["sd"]).max() < 5
    assert json.loads(str(nodal["metadata"]))["coefficient_names"] == ["mean", "height", "y"]


@pytest.mark.mpi
def test_samples_at_sites_have_the_variance_inside_cells(run, save, comm):
    model = flags(range=0.8, nu=0.5, noise_sd=0.01)
    line = f"{KRIGE} rectangle --mesh-size 0.25 {model} {AT} -o u.npz --sd-new -n 150 --seed 1"
    assert run(line)[0] == 0
    samples = np.array([column(f"sample_{k}") for k in range(150)])
    assert np.std((samples - column("mean")) / column("sd")) == pytest.approx(1, abs=0.07)
    np.testing.assert_allclose(column("sd_new"), np.hypot(column("sd"), 0.01))
    nodal = np.load("u.npz")
    assert len(nodal["points"]) == 25
    np.testing.assert_allclose(nodal["sd_new"], np.hypot(nodal["sd"], 0.01))
    assert "Pass --subcell" in comm.bcast(run(f"{line} --no-subcell")[2])


def test_a_network_is_cut_anew(run, save):
    save("road.geojson", json.dumps({"type": "LineString", "coordinates": [[-4, 0], [5, 0]]}))
    sites, targets = SITES * [1, 0], TARGETS * [1, 0]
    save("data.csv", v=VALUES, **named(sites))
    save("at.csv", **named(targets))
    assert run(f"{KRIGE} road.geojson --crs planar {flags(**MODEL)} {AT}")[::2] == (0, "")
    assert_close(continuous.ordinary_kriging(sites, VALUES, targets, **MODEL))


@pytest.mark.exhaustive
def test_a_range_in_the_wrong_unit_gets_a_warning(run, save):
    status, _, err = run(f"{KRIGE} --coordinates x {flags(range=1e-7, nu=0.5, noise_sd=0.2)}")
    assert (status, "the range is in the unit of the mesh" in err) == (0, True)


def test_diagnostics(run, save):
    status, out, _ = run(f"{KRIGE} {flags(**MODEL)} --diagnostics d.png")
    assert (status, "wrote d.png" in out) == (0, True)
    assert imread("d.png").std() > 0.05


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--coordinates x -o u.tif", "needs an area"),
        ("-o u.tif --resolution 1e-7", "--resolution is 1e-07"),
        ("--diagnostics d.doc", r"\.png"),
        ("--diagnostics d.png --plot d.png", "the same file"),
        ("--diagnostics d.png --plot ./d.png", "the same file"),
        ("--sd-new", "would go nowhere"),
        ("--noise-column h --sd-new -o u.npz", "noise at the nodes"),
        ("--covariates slip", "line 2 .* '<1', which marks a value beyond a detection"),
        ("--covariates h --covariate-maps at.csv", "Add -o FILE"),
        ("--covariates h --covariate-maps at.csv -o u.npz", "no column like 'h'"),
        ("--covariates h --covariate-maps dem.tif -o u.npz", "COLUMN=FILE"),
        ("--covariates h --covariate-maps h=dem.tif -o u.npz", "dem.tif"),
        ("--covariates h --covariate-maps far.csv -o u.npz", "no value of 'h' at any site"),
        ("--covariates h --covariate-maps far.csv -o far.csv", "would replace the input"),
    ],
)
def test_faults_are_found_before_the_fit(run, save, more, message):
    save("data.csv", v=VALUES, h=VALUES**2, slip=["<1", *range(39)], **named(SITES))
    save("far.csv", x=[7, 8, 7, 8], y=[7, 7, 8, 8], h=[1, 2, 3, 4])
    status, out, err = run(f"{KRIGE} {more}")
    assert (status, out) == (2, "")
    assert re.search(message, err)
