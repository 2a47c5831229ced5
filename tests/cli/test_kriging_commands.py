"""`variance` and `krige`, against dense algebra and the library's own calls."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from pyproj import Transformer

import spde_fenicsx as spde
from tests.readers.tables import made

MODEL = "--range 0.5 --nu 0.8 --sigma 2"
SQUARE = f"rectangle --mesh-size 0.125 {MODEL} --tol 1e-6"
KRIGE = f"krige {SQUARE} --no-subcell --data data.csv --value v"

_rng = np.random.default_rng(1)
SITES, TARGETS = _rng.random((12, 2)), _rng.random((3, 2))
VALUES = 5 + _rng.standard_normal(12)


@pytest.fixture
def save(save):
    save("data.csv", x=SITES[:, 0], y=SITES[:, 1], v=VALUES)
    save("at.csv", x=TARGETS[:, 0], y=TARGETS[:, 1])
    return save


@pytest.fixture(scope="module")
def field():
    domain = spde.domains.rectangle([0, 0], [1, 1], h=0.125)
    return spde.matern(domain, range=0.5, nu=0.8, sigma=2, tol=1e-6)


def cells(name, path="out.csv"):
    with Path(path).open(newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


def column(name, path="out.csv"):
    return np.array([float(cell or "nan") for cell in cells(name, path)])


def dense_kriging(field, sites, values, noise, at, trends=None):
    """Mean and standard deviation from the bordered system of universal kriging."""
    trend, wanted = trends or (np.ones((len(sites), 1)), np.ones((len(at), 1)))
    covariance = field.covariance(sites) + np.diag(np.broadcast_to(noise, len(sites)) ** 2)
    system = np.block([[covariance, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
    right = np.vstack([field.covariance(sites, at), wanted.T])
    weights = np.linalg.solve(system, right)
    variance = np.diag(field.covariance(at)) - (weights * right).sum(axis=0)
    return values @ weights[: len(sites)], np.sqrt(variance)


def assert_kriged(expected, rows=slice(None)):
    np.testing.assert_allclose([column("mean")[rows], column("sd")[rows]], expected, rtol=1e-4)


def test_variance_at_sites_and_nodes(run, save, field):
    assert run(f"variance {SQUARE} --at at.csv -o out.csv -o v.npy")[0] == 0
    nodes = field.domain.gather(field.domain.points.T).T
    np.testing.assert_allclose(column("variance"), np.diag(field.covariance(TARGETS)), rtol=1e-5)
    np.testing.assert_allclose(np.load("v.npy"), np.diag(field.covariance(nodes)), rtol=1e-5)


def test_an_estimated_variance_comes_with_its_error(run, field):
    assert "seed 3" in run(f"variance {SQUARE} --monte-carlo 200 --seed 3 -o out.csv")[1]
    errors = column("variance") - np.diag(field.covariance(field.domain.points))
    assert 0.3 < np.sqrt(np.mean((errors / column("standard_error")) ** 2)) < 2


@pytest.mark.mpi
def test_kriging_of_untidy_tables(run, save, field, comm):
    rows = [f"{y};{x};{v}\r\n" for (x, y), v in zip(SITES, VALUES, strict=True)]
    save("data.csv", "Survey\n\nY (km);X (km); V\n9;9;NA\n" + "".join(rows).replace(".", ","))
    x, y = np.insert(TARGETS, 1, np.nan, axis=0).T
    save("at.csv", name=["=1+1", "b", "-3", "é"], x=x, y=y, v=[5, 5, 5, 50])
    status, out, err = run(f"{KRIGE} --noise-sd 0.3 --at at.csv -o out.csv -o u.npz")
    assert status == 0
    mean, sd = dense_kriging(field, SITES, VALUES, 0.3, TARGETS)
    assert_kriged((mean, sd), [0, 2, 3])
    assert (cells("name"), cells("mean")[1]) == (["'=1+1", "b", "-3", "é"], "")
    assert re.search(r"Dropped 1 of the 13 rows .* line 4\.", comm.bcast(err))
    rmse = float(re.search(r"3 values in at.csv: RMSE (\S+), 66.7%", comm.bcast(out))[1])
    assert rmse == pytest.approx(np.sqrt(np.mean((mean - [5, 5, 50]) ** 2)), rel=1e-4)
    nodal = np.load("u.npz")
    expected = dense_kriging(field, SITES, VALUES, 0.3, nodal["points"])
    np.testing.assert_allclose([nodal["mean"], nodal["sd"]], expected, rtol=1e-4)


def test_covariates_and_a_noise_for_each_row(run, save, field):
    height, wanted, noise = np.arange(12.0), np.array([3.0, -1, 20]), np.linspace(0.1, 1, 12)
    save("data.csv", x=SITES[:, 0], y=SITES[:, 1], v=VALUES, height=height, error=noise)
    save("at.csv", height=wanted, x=TARGETS[:, 0], y=TARGETS[:, 1])
    assert run(f"{KRIGE} --noise-column error --covariates height --at at.csv -o out.csv")[0] == 0
    trends = [np.vander(values, 2) for values in (height, wanted)]
    assert_kriged(dense_kriging(field, SITES, VALUES, noise, TARGETS, trends))


def test_a_trend_in_a_coordinate_reaches_nodes_and_samples(run, save, field):
    assert run(f"{KRIGE} --noise-sd 0 --covariates y -n 2 --seed 1 -o u.npz")[0] == 0
    nodal = np.load("u.npz")
    trends = [np.vander(points[:, 1], 2) for points in (SITES, nodal["points"])]
    mean, _ = dense_kriging(field, SITES, VALUES, 0, nodal["points"], trends)
    np.testing.assert_allclose(nodal["mean"], mean, rtol=1e-4)
    np.testing.assert_allclose(
        field.domain.evaluate(nodal["sample"], SITES), [VALUES] * 2, rtol=1e-4
    )


def test_replicates_in_any_order(run, save, field):
    values, order = np.array([VALUES, VALUES[::-1]]), np.append(0, 1 + _rng.permutation(23))
    x, y = np.tile(SITES, (2, 1))[order].T
    save("data.csv", x=x, y=y, v=values.ravel()[order], day=np.repeat(["Mon", "Tue"], 12)[order])
    line = f"{KRIGE} --noise-sd 0.3 --mean 5 --replicate day --at at.csv -o out.csv"
    assert run(line)[0] == 0
    trends = (np.zeros((12, 0)), np.zeros((3, 0)))
    mean, sd = dense_kriging(field, SITES, values - 5, 0.3, TARGETS, trends)
    assert cells("day") == ["Mon"] * 3 + ["Tue"] * 3
    assert_kriged((5 + mean.ravel(), np.tile(sd, 2)))
    save("at.csv", x=TARGETS[:, 0], y=TARGETS[:, 1], day=["Tue", "Mon", "Tue"])
    assert run(line)[0] == 0
    assert_kriged((5 + mean[[1, 0, 1], range(3)], sd))


def test_codes_are_noticed_in_every_column_that_is_used(run, save):
    columns = {"x": SITES[:, 0], "y": SITES[:, 1], "v": VALUES, "h": VALUES**2, "e": VALUES / 9}
    columns |= {"soil": np.arange(12) % 2, "unused": VALUES}
    for name in ("data.csv", "at.csv"):
        save(name, **{k: np.r_[x, 999 if k in "xe" else -9999] for k, x in columns.items()})
    line = f"{KRIGE} --covariates h --factors soil --noise-column e --sd-new --at at.csv -o out.csv"
    told = re.findall(r"warning: In line 14 of (\w+).csv, '(\w+)'", run(line)[2])
    assert sorted(told) == sorted((name, k) for name in ("data", "at") for k in [*columns][:-1])
    status, out, err = run(f"{line} --missing 999 -9999")
    assert (status, "against 12 values" in out, "no value" in err) == (0, True, False)


def test_detection_limits_are_named_and_replaced(run, save, field):
    save("data.csv", x=SITES[:, 0], y=SITES[:, 1], v=["<3", *VALUES[1:]])
    line = f"{KRIGE} --noise-sd 0.3 --at at.csv -o out.csv"
    assert "Add --detection-limits half" in run(line)[2]
    assert run(f"{line} --detection-limits half")[0] == 0
    assert_kriged(dense_kriging(field, SITES, np.r_[1.5, VALUES[1:]], 0.3, TARGETS))


def test_carried_cells_come_out_as_they_went_in(run, save):
    carried = ["1,2", " 007 ", "1.200,50", "-1,-2", 'a "b"\r\nc', "1e3", "NA", "+47:00:30", "é"]
    with Path("at.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows([[*"xyc"], *(["0,5", 1, c] for c in carried)])
    assert run(f"{KRIGE} --noise-sd 0.3 --at at.csv -o out.csv")[0] == 0
    assert (cells("c"), cells("x")) == (carried, ["0.5"] * len(carried))


@pytest.mark.mpi
def test_two_sheets_and_a_table_without_a_header(run, field, comm):
    rows, expected = np.c_[SITES, VALUES], dense_kriging(field, SITES, VALUES, 0.3, TARGETS)
    if comm.rank == 0:
        sheets = {"seen": [[*"xyv"], *rows.tolist()], "wanted": [[*"xy"], *TARGETS.tolist()]}
        Path("a.xlsx").write_bytes(made.xlsx(**sheets))
        np.savetxt("a.xyz", rows)
    line = f"krige {SQUARE} --no-subcell --noise-sd 0.3 -o out.csv --at a.xlsx --at-layer wanted"
    errors = comm.bcast(run(f"{line} --data a.xlsx --value v")[2])
    assert "Pass --data-layer as one of 'seen'" in errors
    for data in ("a.xlsx --data-layer seen --value v", "a.xyz --value 3"):
        assert run(f"{line} --data {data}")[0] == 0
        assert_kriged(expected)
        comm.barrier()


def test_one_observation_has_no_scores_but_predicts(run, save):
    save("data.csv", "x,y,v\n0.5,0.5,7")
    status, _, err = run(f"{KRIGE} --noise-sd 1 --at at.csv -o out.csv")
    assert (status, "no leave-one-out scores" in err, "line 2" in err) == (0, True, True)
    np.testing.assert_allclose(column("mean"), 7)


def test_degrees_and_projections_give_the_same(run, save):
    corner = np.array([2_600_000, 1_200_000])
    ring = (corner + 1000 * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])).tolist()
    save("area.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    east, north = (corner + 1000 * SITES).T
    lon, lat = Transformer.from_crs(2056, 4326, always_xy=True).transform(east, north)
    line = (
        "krige area.geojson --crs EPSG:2056 --mesh-size 150 --range 500 --nu 1 --sigma 1 "
        "--noise-sd 0.1 --data data.csv --value v -o out.csv"
    )
    means = []
    for flag, coordinates in [
        ("", {"easting": east, "northing": north}),
        ("", {"lat": lat, "lon": lon}),
        ("--table-crs EPSG:4326", {"x": lon, "y": lat}),
    ]:
        save("data.csv", v=VALUES, **coordinates)
        assert run(f"{line} {flag}")[::2] == (0, "")
        means.append(column("mean"))
    minutes = {"lon_deg": lon // 1, "lon_min": lon % 1 * 60, "Lat (°S)": [f"{x}N" for x in lat]}
    save("minutes.csv", v=VALUES, **minutes)
    mercator = Transformer.from_crs(2056, 3857, always_xy=True).transform(east, north)
    made.save_layer("a.gpkg", np.transpose(mercator), "EPSG:3857", v=VALUES, x=VALUES)
    made.save_layer("a.geojson", np.c_[lon, lat], v=VALUES)
    for name in ("minutes.csv", "a.gpkg", "a.geojson"):
        assert run(line.replace("data.csv", name))[::2] == (0, "")
        means.append(column("mean"))
    np.testing.assert_allclose(means[1:], [means[0]] * 5, atol=1e-3)
    assert "add --table-crs EPSG:4326" in run(line)[2]
    save("data.csv", v=VALUES, lon=lat, lat=lon)
    assert "look swapped" in run(line)[2]


def test_sites_all_over_the_world_get_the_globe(run, save):
    lon, lat = ((SITES - 0.5) * [360, 160]).T
    save("data.csv", lon=lon, lat=lat, v=VALUES)
    status, out, _ = run(
        "krige --data data.csv --value v --unit km --mesh-size 1500 --range 6000 --nu 1 --sigma 1 "
        "--noise-sd 0 --at data.csv -o out.csv --plot u.png"
    )
    assert (status, "on the globe" in out) == (0, True)
    np.testing.assert_allclose(column("mean"), VALUES, rtol=1e-4)
    assert imread("u.png").std() > 0.1


def test_a_fit_without_a_domain_meshes_for_a_short_range(run, save):
    rng = np.random.default_rng(2)
    t = np.sort(np.append(rng.random(20), 20 + rng.random(20)))
    gaps = np.abs(t - t[:, None])

    def covariance(range):
        return np.exp(-2 * gaps / range) + 0.3**2 * np.eye(len(t))

    values = np.linalg.cholesky(covariance(0.3)) @ rng.standard_normal(len(t))
    save("data.csv", t=t, v=values)
    status, out, _ = run(
        "krige --data data.csv --value v --coordinates t --nu 0.5 --sigma 1 --noise-sd 0.3 "
        "--mean 0 -o u.npz"
    )
    assert status == 0
    ranges = np.geomspace(0.05, 1, 60)
    costs = [
        np.linalg.slogdet(c)[1] + values @ np.linalg.solve(c, values)
        for c in map(covariance, ranges)
    ]
    fitted = json.loads(str(np.load("u.npz")["metadata"]))["field"]["range"]
    assert fitted == pytest.approx(ranges[np.argmin(costs)], rel=0.15)
    assert float(re.search(r"width ([\d.]+)", out)[1]) < min(fitted / 25, 0.02)


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        pytest.param(
            "Title\nx,y,v\n0.5,0.5,1\n\n2,0.5,2\n0.1,0.1,NA\n3,3,3",
            "--noise-sd 1",
            r"data.csv: The points in lines 5 and 7 .* distance of 1 .* --max-distance",
            marks=pytest.mark.mpi,
        ),
        ("x,y,v\n.1,.1,0\n.5,.5,1\n\n.5,.5,2", "--noise-sd 0", r"data.csv: .*lines 3 and 5"),
        ("x,y,v\n1,1,oops\n0,0,1", "", "line 2 of data.csv, 'v' is 'oops'"),
        ("lon,lat,v\n1,1,1", "", "no coordinate system"),
        ("a,b,v\n1,1,1", "", "'a', 'b', 'v'.* --coordinates"),
        ("", "--at at.csv -o ./data.csv", "would replace the input, data.csv"),
        pytest.param(
            "", "--at at.csv -o at.csv", "replace the input, at.csv", marks=pytest.mark.mpi
        ),
        pytest.param("x,y,v", "", "Cannot read data.csv", marks=pytest.mark.mpi),
        ("", "--at at.csv -o u.vtu", "Add -o FILE.csv"),
        ("", "-o u.npy", "Use .npz"),
        ("", "--seed 1", "Add -n"),
        ("", "--mean trend", "--mean is 'trend'"),
        ("", "--at-layer a", "Add --at"),
        ("", "--encoding klingon", "names no encoding"),
        ("x,y,v,h\n1,1,1,2", "--covariates h --plot u.png", "covariates at every node"),
    ],
)
def test_bad_input_gets_one_message(run, save, folder, comm, table, flags, message):
    if table:
        save("data.csv", table)
    status, out, err = run(f"{KRIGE} {flags}")
    assert (status, out) == (2, "")
    assert err.count("error: ") == (comm.rank == 0)
    assert re.search(message, comm.bcast(err))
    assert sorted(file.name for file in folder.iterdir()) == ["at.csv", "data.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"variance {SQUARE} --seed 1", "Add --monte-carlo"),
        (f"variance {SQUARE} --decimal comma", "--decimal cannot apply without a table"),
        ("krige --data data.csv --value v --largest", "--largest cannot apply without a DOMAIN"),
        ("krige --data data.csv --value v --unit km", "--unit km needs .* with --crs"),
        ("krige --data data.csv --value v --missing -9999 disk", "Put DOMAIN before"),
    ],
)
def test_flags_that_cannot_apply_are_refused(run, save, line, message):
    status, _, err = run(line)
    assert status == 2
    assert re.search(message, err)


def test_the_swiss_rainfall(run, data):
    points = data / "points"
    status, out, err = run(
        f"krige {points / 'sic97_border_km.geojson'} --crs planar "
        f"--data {points / 'sic97_train.csv'} "
        f"--value rainfall --range 50.88 --nu 1 --sigma 118.7 --noise-sd 0 "
        f"--at {points / 'sic97_test.csv'} -o out.csv"
    )
    assert (status, err) == (0, "")
    # Dense Matérn kriging with these parameters has an error of 60.49.
    errors = column("mean") - column("rainfall")
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(60.49, abs=1)
    assert "367 values" in out


def test_a_trend_in_longitude_follows_the_tables_convention(run):
    lon, lat = np.array([[200, 210, 220, 230, 240], [0, 10, -5, 5, 0]])
    np.savetxt("data.csv", np.c_[lon, lat, 3 * lon], delimiter=",", header="lon,lat,v", comments="")
    Path("at.csv").write_text("lon,lat\n-135,3\n")
    model = "--unit km --mesh-size 1500 --range 6000 --nu 1 --sigma 1 --noise-sd 0.1"
    outputs = "--at at.csv -o at_sites.csv -o nodes.csv"
    assert run(f"krige globe {model} --data data.csv --value v --covariates lon {outputs}")[0] == 0
    sites, nodes = (
        np.genfromtxt(f"{x}.csv", delimiter=",", names=True) for x in ("at_sites", "nodes")
    )
    assert sites["mean"] == pytest.approx(3 * 225)
    west = nodes[nodes["lon"] < 0]
    np.testing.assert_allclose(west["mean"], 3 * (west["lon"] + 360))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"sample {SQUARE} -o a.npy -o b.npy", "-o is given twice"),
        (f"variance {SQUARE} --plot a.png --plot b.png", "--plot is given twice"),
        (f"variance {SQUARE} --method chebyshev", "has no say"),
    ],
)
def test_flags_that_would_be_lost_are_refused(run, line, message):
    status, _, errors = run(line)
    assert status == 2
    assert message in errors


def test_the_buffer_of_a_time_series_is_not_inside(run):
    Path("data.csv").write_text("year,v\n1900,1\n1950,2\n2000,0\n")
    model = "--range 40 --nu 1.5 --sigma 1 --noise-sd 0.1 --mesh-size 1"
    assert run(f"krige --data data.csv --value v --coordinates year {model} -o u.csv")[0] == 0
    nodes = np.genfromtxt("u.csv", delimiter=",", names=True)
    inside = nodes["x"][nodes["inside"] == 1]
    assert nodes["x"].min() < 1870
    np.testing.assert_allclose([inside.min(), inside.max()], [1900, 2000], atol=1.01)


def test_sites_that_rounding_put_outside_get_a_distance(run):
    Path("data.csv").write_text("x,y,v\n0.5,1.000001,1\n0.2,0.3,2\n")
    status, _, errors = run(f"{KRIGE} --noise-sd 0.1")
    assert status == 2
    assert "rounding, which --max-distance 0.001 allows" in errors
