"""`read_table` gives one table alike in every format, and the known figures of public files."""

import datetime
import warnings

import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx import InputError, ModelWarning, read_table
from tests.readers.tables import made


@pytest.mark.parametrize("name", made.FILES)
def test_every_format_gives_the_same(made_tables, name):
    table = read_table(made_tables / name)
    assert sorted(table.columns) == ["lat", "lon", "name", "rain"]
    assert np.c_[table["lon"], table["lat"]].tolist() == made.POINTS
    assert table["name"].tolist() == made.NAMES
    np.testing.assert_array_equal(table["rain"], [1.234, np.nan, 30])


@pytest.mark.parametrize("workbook", [made.xlsx, made.xls])
def test_a_workbook_as_people_keep_it(read, workbook):
    day = datetime.datetime(2024, 5, 1)
    rows = [[None, "Rain in 2024"], [], [None, "x", "y", "Rain\n(mm)", "day", "id"]]
    rows += [[None, 0.1 + 0.2, 2, "#N/A", day, "007"], [], [None, 1.234, "3", 1e-7]]
    content = workbook(notes=[["Measured by", "us"], ["Rows", 2]], spring=rows)
    table = read(content)
    assert (table.places([0, 1]), table.coordinates(2)) == ("rows 4 and 6", [[1, 2]])
    np.testing.assert_allclose(table.numbers(1), [0.3, 1.234], rtol=1e-15)
    np.testing.assert_array_equal(table.numbers(table.find("rain", "")), [np.nan, 1e-7])
    assert (table.text(4), table.text(5)) == (["2024-05-01", ""], ["007", ""])

    content = workbook(spring=rows, autumn=made.ROWS)
    assert len(read(content, layer="autumn").lines) == 3
    for layer in (None, "winter"):
        with pytest.raises(InputError, match=r"layer as one of .*'spring', 'autumn'"):
            read(content, layer=layer)
    typed = workbook(a=[["x", "rain"], [1.234, "1.200"], [2, "0,5"]])
    assert [read(typed).numbers(k).tolist() for k in (0, 1)] == [[1.234, 2], [1200, 0.5]]
    with pytest.raises(InputError, match="one decimal mark"):
        read(workbook(a=[["x", "rain"], [1, 1.234], [2, "0,5"]])).numbers(1)


def test_a_layer_keeps_its_system_its_heights_and_its_own_columns(tmp_path):
    points = [[2_600_000, 1_200_000, 5], [2_600_010, 1_200_000, 7]]
    fields = {"X": np.array([1, 2]), "lat": np.array([3, 4]), "v": np.float32([0.1, 0.2])}
    made.save_layer(path := tmp_path / "a.gpkg", points, "EPSG:2056", "wells", **fields)
    made.save_layer(path, layer="gauges")
    with pytest.raises(InputError, match="one of 'wells', 'gauges'"):
        read_table(path)
    table = read_table(path, layer="wells")
    assert (table.crs.to_epsg(), table.geometry[1].x) == (2056, 2_600_010)
    assert np.transpose([table[f"point_{axis}"] for axis in "xyz"]).tolist() == points
    assert (table["X"].tolist(), table["v"].tolist()) == ([1, 2], [0.1, 0.2])


def test_each_feature_is_one_point_or_none(read):
    shapes = [{"type": "MultiPoint", "coordinates": [[1, 2]]}, None]
    table = read(made.geojson([*shapes, {"type": "Point", "coordinates": [3, 4]}]), "a.geojson")
    np.testing.assert_array_equal(table.numbers(1), [2, np.nan, 4])
    line = {"type": "LineString", "coordinates": made.POINTS}
    table = read(made.geojson([line, *shapes]), "a.geojson")
    assert (table.lines.tolist(), table.text(2)) == ([1, 2], made.NAMES[1:])
    assert "skipped feature 0 as lines" in table.notes[0]
    for shape, message in [(line, "no points"), (line | {"type": "MultiPoint"}, "0 has 3 points")]:
        with pytest.raises(InputError, match=message):
            read(made.geojson([shape] * 3), "a.geojson")


@pytest.mark.parametrize(
    ("content", "name", "options", "message"),
    [
        (made.zipped({"a.csv": made.CSV, "b.csv": made.CSV}), "a.zip", {}, "'a.csv', 'b.csv'"),
        (made.zipped({"content.xml": ""}), "a.ods", {}, "OpenDocument.* as CSV"),
        (made.CSV, "a.csv", {"layer": "a"}, "no sheets or layers"),
        (made.CSV, "a.csv", {"decimal": "dot"}, "'point', 'comma'"),
        (made.CSV, "a.csv", {"detection_limits": 0.5}, "'half'"),
        (made.CSV, "a.csv", {"missing": [None]}, "words or numbers"),
        (made.CSV, "a.csv", {"columns": [3]}, "list of names"),
        (made.CSV, "a.csv", {"columns": "snow"}, "no column 'snow'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(tmp_path, content, name, options, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / name, **options)


def test_only_the_columns_that_are_asked_for_must_be_sound(tmp_path):
    (path := tmp_path / "a.csv").write_text("Lon (W),lon_min,lat,cd,zn\n8,30,47,<2,-9\n9,0,46,3,4")
    with pytest.warns(ModelWarning, match="left out: 'cd'.* detection limit"):
        assert read_table(path, missing=-9).columns == ["lon", "lon_min", "lat", "zn"]
    table = read_table(path, "cd", detection_limits="half")
    assert {k: x.tolist() for k, x in dict(table).items()} == {
        "lon": [-8.5, -9],
        "lat": [47, 46],
        "cd": [1, 3],
    }


@pytest.mark.mpi
def test_kriging_takes_a_table_on_every_rank(folder, comm):
    if comm.rank == 0:
        points = [[2_600_000, 1_200_000], [2_600_900, 1_200_000], [2_600_000, 1_200_700]]
        made.save_layer(folder / "a.gpkg", points, "EPSG:2056")
    table = read_table(folder / ("a.gpkg" if comm.rank == 0 else "unread.csv"))
    model = {"range": 2, "nu": 1, "sigma": 10, "noise_sd": 0}
    with pytest.warns(ModelWarning, match="1 of 3 observations"):
        fit = spde.krige(table, "rain", unit="km", h=0.3, **model)
    assert fit.field.domain.crs.to_epsg() == 2056
    np.testing.assert_allclose(fit.posterior.mean(table)[[0, 2]], [1.234, 30], rtol=1e-4)
    with pytest.raises(InputError, match="no such file"):
        read_table(folder / "absent.csv")


@pytest.mark.parametrize(
    ("name", "column", "count", "mean"),
    [
        ("az_data.csv", "top5_cd", 141, 0.24397),
        ("california-gps.csv.xz", "velocity_up", 2458, -4e-05),
        ("nwis_sites.txt", "alt_va", 157, 1156.83),
        ("oilsands.dat", "Bitumen", 5808, 7.70885),
        ("Table_5_11.txt", "3", 52, 827.077),
        ("walker.dat", "U variable, concentration in ppm", 275, 604.081),
        ("baltim.shp", "PRICE", 211, None),
        ("sites.gpkg", "Rich", 549, None),
        ("WellPorPermSample_3.xlsx", "Por", 105, None),
    ],
)
def test_public_files(data, name, column, count, mean):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read_table(data / "formats" / name, column, detection_limits="drop")
    assert len(caught) == (name == "walker.dat")
    assert np.isfinite(table[column]).sum() == count
    assert mean is None or np.nanmean(table[column]) == pytest.approx(mean, rel=5e-6, abs=5e-6)
    assert len(table.columns) == (1 if name.endswith("xlsx") else 3)
