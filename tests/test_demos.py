"""The demos. Reduced studies have coarse meshes, so their rates are only near the theory."""

import re
import shutil

import numpy as np
import pytest
from matplotlib.image import imread

from tests.processes import ROOT, run_python


def run_alone(demo, *arguments, ranks=1, cwd):
    """The output of a copy of the demo that stands alone in `cwd`."""
    script = shutil.copy(ROOT / "demos" / f"{demo}.py", cwd)
    result = run_python(script, *arguments, ranks=ranks, cwd=cwd)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def rows(demo, *arguments, ranks=1, cwd):
    """The last numbers of each line of the output, by the line's label."""
    out = run_alone(demo, *arguments, "--quick", ranks=ranks, cwd=cwd)
    lines = [(line[:28].strip(), line[28:]) for line in out.splitlines()]
    return {
        label: [float(x) for x in re.findall(r"\d[\d.e+-]*(?=\s|$)", rest)] for label, rest in lines
    }


@pytest.mark.quick("table3_sphere-*")
@pytest.mark.parametrize(
    ("demo", "ranks", "lumpings", "theory"),
    [("table1_interval", 1, 3, 1.25), ("table2_graph", 2, 3, 1.1), ("table3_sphere", 1, 2, 2)],
)
def test_tables(demo, ranks, lumpings, theory, tmp_path):
    table = rows(demo, "--plot", "rates.png", ranks=ranks, cwd=tmp_path)
    rates = [values[0] for label, values in table.items() if label.startswith("lumping")]
    assert table["theory"] == [theory]
    assert rates == pytest.approx([theory] * lumpings, abs=0.15)
    assert (tmp_path / "rates.png").exists()


@pytest.mark.exhaustive
def test_the_papers_graph(data, tmp_path):
    table = rows("table2_graph", data / "networks/metricgraph_logo.geojson", cwd=tmp_path)
    assert table["lumping full"] == pytest.approx([1.12], abs=0.12)


@pytest.mark.exhaustive
def test_further_rates(tmp_path):
    table = rows("rates", cwd=tmp_path)
    for label in (
        "square, exact",
        "torus, finer mesh",
        "sphere, whole series",
        "varying H",
        "smooth τ",
    ):
        assert table[label][1] == pytest.approx(2, abs=0.2), label
    assert table["cube, finer mesh"][1] > 1.5
    # The theorem gives a Lipschitz τ a rate of 1 at least, and one kink allows no more than 3/2.
    assert table["τ with one kink"][1] == pytest.approx(1.5, abs=0.1)
    assert 1 < table["τ with kinks throughout"][1] < 1.5
    *_, slope, theory = table["error at β = 0.4"]
    assert slope == pytest.approx(theory, rel=0.1)


def assert_shows_a_field(path):
    red, _, blue, _ = np.moveaxis(imread(path), -1, 0)
    # Beside the colour bar, there are both positive and negative values.
    difference = (red - blue)[:, : red.shape[1] * 3 // 4]
    assert min((difference > 0.1).mean(), (difference < -0.1).mean()) > 0.002


@pytest.mark.quick("brain")
@pytest.mark.parametrize(
    "name", ["sphere", "torus", "brain", "scan", "switzerland", "roads", "volume", "anisotropic"]
)
def test_pictures_on_two_ranks(name, tmp_path):
    run_alone(name, ranks=2, cwd=tmp_path)
    assert_shows_a_field(tmp_path / f"{name}.png")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "file"),
    [("scan", "surfaces/bunny_closed.off"), ("roads", "networks/west_oakland.osm.bz2")],
)
def test_pictures_of_a_users_file(name, file, data, tmp_path):
    script = shutil.copy(ROOT / "demos" / f"{name}.py", tmp_path)
    result = run_python(script, data / file, "--plot", "u.png", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert_shows_a_field(tmp_path / "u.png")


def fitted(demo, *arguments, cwd):
    """The output, and each estimate with its standard error."""
    out = run_alone(demo, *arguments, cwd=cwd)
    red, _, blue, _ = np.moveaxis(imread(cwd / f"{demo}.png"), -1, 0)
    assert min((red > blue + 0.1).mean(), (blue > red + 0.1).mean()) > 0.002
    found = re.findall(r"^ +(\w+) +([\d.]+) +([\d.]+) +\S+ to \S+$", out, re.MULTILINE)
    return out, {name: (float(value), float(error)) for name, value, error in found}


@pytest.mark.exhaustive
def test_simulated_speeds_are_called_so_and_recovered(tmp_path):
    out, estimates = fitted("road_speeds", "--nu", "0.5", cwd=tmp_path)
    assert out.startswith("simulated speed")
    for name, truth in {"mean": 35, "sigma": 8, "noise_sd": 2}.items():
        assert abs(estimates[name][0] - truth) < 3 * estimates[name][1], name


@pytest.mark.exhaustive
def test_rainfall_from_a_users_table(tmp_path):
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform([7, 46.4], [9.5, 47.4], (80, 2)).T
    rain = 20 + 5 * np.sin(5 * lon) * np.cos(6 * lat) + 2 * rng.standard_normal(80)
    np.savetxt(tmp_path / "t.txt", np.column_stack([lat, lon, rain]), header="Lat Lon Rain")
    flags = "--data t.txt --value rain --nu 1"
    _, estimates = fitted("rainfall", *flags.split(), cwd=tmp_path)
    for name, truth in {"mean": 20, "noise_sd": 2}.items():
        assert abs(estimates[name][0] - truth) < 3 * estimates[name][1], name


def reported(demo, *arguments, ranks, cwd):
    """The first number after each label."""
    out = run_alone(demo, *arguments, ranks=ranks, cwd=cwd)
    assert imread(cwd / f"{demo}.png").std() > 0.05
    lines = re.findall(r"^(.*): (-?[\d.e-]+)", out, re.MULTILINE)
    return {label: float(number) for label, number in lines}


@pytest.mark.exhaustive
def test_multilevel_flow_is_the_same_for_any_groups_of_ranks(tmp_path):
    flags = ("--levels", "4", "--samples", "40")
    alone = reported("darcy_multilevel", *flags, ranks=1, cwd=tmp_path)
    # Without the field the integral is 0.0017025, and with it somewhat more.
    assert 0.0017 < alone["expected integral"] < 0.0021
    assert alone["order of the variance of the differences"] > 3
    flags = ("--levels", "3", "--samples", "6")
    runs = [
        reported("darcy_multilevel", *flags, "--group-size", size, ranks=2, cwd=tmp_path)
        for size in "12"
    ]
    assert runs[0]["expected integral"] == runs[1]["expected integral"]


@pytest.mark.exhaustive
def test_the_most_probable_permeability_is_near_the_truth(tmp_path):
    found = reported("darcy_inverse", "--cells", "20", ranks=2, cwd=tmp_path)
    assert 0.2 < found["misfit in units of the noise"] < 1
    assert found["correlation with the truth"] > 0.85


@pytest.mark.exhaustive
def test_null_maps_leave_out_the_medial_wall_and_differ_between_the_sides(tmp_path):
    import nibabel

    found = reported("null_maps", "-n", "19", ranks=2, cwd=tmp_path)
    assert found["p"] == 0.05
    assert found["standard deviation of that for the null maps"] > 3 / 19_000**0.5
    left, right = (
        np.array(nibabel.load(tmp_path / f"null_maps.{side}.func.gii").agg_data())
        for side in ("left", "right")
    )
    assert sorted(left.shape) == [19, 10242]
    assert np.isnan(left).sum() == 19 * (10242 - found["left"]) > 0
    is_cortex = ~np.isnan(left + right)
    assert abs(np.corrcoef(left[is_cortex], right[is_cortex])[0, 1]) < 0.05


@pytest.mark.exhaustive
def test_the_excursion_set_lies_within_the_places_that_exceed_alone(tmp_path):
    found = reported("prevalence", ranks=2, cwd=tmp_path)
    alone = found["share of nodes that exceed the level on their own"]
    assert 0 < found["share of nodes in the excursion set"] < alone < 1


@pytest.mark.exhaustive
def test_the_rate_on_the_streets_follows_the_truth(tmp_path):
    found = reported("street_events", ranks=2, cwd=tmp_path)
    assert found["correlation of the two log rates"] > 0.8
