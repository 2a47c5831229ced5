"""Codes for no value, detection limits and angles get their meaning, or a message."""

import re
import warnings

import numpy as np
import pytest

from spde_fenicsx import InputError, ModelWarning
from spde_fenicsx.readers.tables.values import frame_coordinate, labels, measurements

RAIN = [833, 1581, 1530, 952, 765, 1462, 697, 493, 1003, 1105, 272, 0, 714, 68]
SMALL = [23.1, 27.4, 22.6, 26.5, 21.0, 19.7, 18.1, 0.4]
HEIGHTS = list(range(-3000, 3000, 7))
# 46° 30' 36" W and 0° 15' 0" S, then 8° 7' 30" W and 22° 45' 18" S
PLACES = [[-46.51, -8.125], [-0.25, -22.755]]


def column(read, cells, **dialect):
    return read("x\ty\train\n" + "".join(f"0.5\t2\t{cell}\n" for cell in cells), **dialect)


def advised_codes(table):
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = measurements(table, 2)
    return [re.search(r"add missing (\S+)\.$", str(x.message))[1] for x in caught], values


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        *((RAIN, [x]) for x in (-999, -99, -999.25, 9999, 32767, 65535, -999.9000244, -7777)),
        *((SMALL, [x]) for x in (-9, -9.99, 99.9, 999, -32768, -2147483648, 1e10, -9998, -9.99e8)),
        (SMALL, [-1, -1]),
        (SMALL, [-9999, -999, 9999]),
        (HEIGHTS, [-999] * 5),
        ([350], [-9999]),
        ([], [-9999]),
    ],
)
def test_a_usual_code_counts_with_a_warning_until_it_is_named(read, values, codes):
    advised, found = advised_codes(column(read, values + codes))
    assert sorted(map(float, advised)) == sorted(set(codes))
    assert found.tolist() == values + codes
    cleared = measurements(column(read, values + codes, missing=advised), 2)
    np.testing.assert_array_equal(cleared, values + [np.nan] * len(codes))


@pytest.mark.parametrize("code", ["1E31", "-1e21", "1.0e+20", "9.96921e36", "-3.4028235e+38"])
def test_a_huge_code_is_no_value(read, code):
    advised, found = advised_codes(column(read, [*RAIN, code]))
    assert float(*advised) == float(code)
    np.testing.assert_array_equal(found, [*RAIN, np.nan])


@pytest.mark.parametrize(
    "values",
    [
        [*RAIN, 999, 99],
        [*HEIGHTS, -999, -99],
        list(range(-9, 100)),
        list(range(1000)),
        [-1, 0, 1, 1, -1],
        [3e19, 1e20, 4.5e20, 2e21],
        [99],
        [*SMALL, 100, 255, 1000],
        [*range(85), 99],
    ],
)
def test_true_values_that_look_like_codes_get_no_warning(read, values):
    assert measurements(column(read, values), 2).tolist() == values


def test_labels_have_codes_too(read):
    with pytest.warns(ModelWarning, match="'-9'"):
        assert labels(column(read, ["01", "2", "3", "-9"]), 2) == ["01", "2", "3", "-9"]
    table = column(read, ["2", "2.0", "-9.0", "NA"], missing=["-9"])
    assert labels(table, 2, as_numbers=True) == ["2", "2", "", ""]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("half", [0.25, 1, 0.5, 90]),
        ("limit", [0.5, 2, 1, 90]),
        ("zero", [0, 0, 0, 90]),
        ("drop", [np.nan] * 4),
    ],
)
def test_detection_limits(read, choice, expected):
    cells = ["7", "<0,5", "≤ 2", "1 U", ">90"]
    with pytest.raises(InputError, match=r"line 3 .* detection limit, as in 3 more.* biases"):
        measurements(column(read, cells), 2)
    found = measurements(column(read, cells, detection_limits=choice), 2)
    np.testing.assert_array_equal(found, [7, *expected])


@pytest.mark.parametrize("cell", ["ND", "n.d.", "BDL", "<LOD", "not detected"])
def test_a_detection_limit_without_its_number(read, cell):
    with pytest.raises(InputError, match="beyond a detection limit"):
        measurements(column(read, [7, cell]), 2)
    with pytest.raises(InputError, match="needs its number"):
        measurements(column(read, [7, cell], detection_limits="half"), 2)
    assert measurements(column(read, [7, cell], detection_limits="zero"), 2).tolist() == [7, 0]


def test_a_detection_limit_in_a_column_of_its_own_is_told(read):
    table = read("x,y,cd_flag,cd,zn_flag,zn\n1,2,,3,,4\n2,3,<,0.5,,5\n3,4,,1,<,2")
    for column, line in [(3, 3), (5, 4)]:
        with pytest.warns(ModelWarning, match=f"line {line} .* may mark a detection limit"):
            measurements(table, column)


def places(read, text):
    table = read(text.replace("/ ", "\n"))
    (columns,) = table.coordinates(2)
    return [measurements(table, column) for column in columns]


@pytest.mark.parametrize(
    "text",
    [
        "Longitude (°W);Latitude (°S)/ 46.51;0.25/ 8.125;22.755",
        "Longitude (Â°W);Latitude (¡ãS, SIRGAS 2000)/ 46.51;0.25/ 8.125;22.755",
        "Longitud oeste;Latitud (sur)/ 46.51;0.25/ 8.125;22.755",
        "Longitude [degW];Latitude (degreesSouth)/ 46.51;0.25/ 8.125;22.755",
        "Lon (oW);Lat (oS)/ 46.51;0.25/ 8.125;22.755",
        "LON (DEGW);lat (degS)/ 46.51;0.25/ 8.125;22.755",
        "LON (DEGS);lat (degs)/ -46.51;-0.25/ -8.125;-22.755",
        "lon;lat/ 46°30‘36“W;0°15’S/ 8°07’30”W;22°45‘18“S",
        "lon_W;LatSouth/ 46.51;0.25/ 8.125;22.755",
        "West longitude;lat [degrees_south]/ 46.51;0.25/ 8.125;22.755",
        "lon (positive west);lat (south negative)/ 46.51;-0.25/ 8.125;-22.755",
        "lon (+E/-W);lat (N or S)/ -46.51;-0.25/ -8.125;-22.755",
        "lon (-W);lat (U.S. datum)/ -46.51;-0.25/ -8.125;-22.755",
        "lon (°W);lat (°N)/ 46.51 W;0.25S/ 8.125°;22.755° S",
        "lon;lat/ -046:30:36;-00:15:00/ -008:07:30;-22:45:18",
        """lon;lat/ 46°30'36"W;0°15'S/ 8° 07′ 30″ W;22º45'18.0''S""",
        "lon;lat/ W 46 30.6;S 0 15/ W008°07,5';S22 45.3",
        "lon;lat/ 46d30m36sW;-0d15m0s/ 8-07-30W;22 45 18 s",
        "lon_deg;lon_min;lat_deg;lat_min/ -46;30.6;-0;15/ -8;7.5;-22;45.3",
        "LonD;LonM;LatD;LatM/ -46;-30.6;0;-15/ -8;-7.5;-22;-45.3",
        "lon_d;lon_m;lon_s;lat_d;lat_m;lat_s/ -46;30;36;-0;15;0/ -8;7;30;-22;45;18",
        "Lon (°W);Lon (');Lat (°S);Lat (minutes)/ 46;30.6;0;15/ 8;7.5;22;45.3",
        "lon;min;sec;E/W;lat;min;sec;N/S/ 46;30;36;W;0;15;0;S/ 8;7;30;W;22;45;18;S",
        "LOND;LONM;LONS;LATD;LATM;LATS/ -46;30;36;-0;15;0/ -8;7;30;-22;45;18",
        "lon_dd;lon_mm;lon_ss;lat_dd;lat_decmin/ -46;30;36;-0;15/ -8;7;30;-22;45.3",
        "lat;lon;EorW;site;hemisphere/ 0.25;46.51;W;a;Southern/ 22.755;8.125;W;b;S",
        "lon;;lat;/ -46;30.6;-0;15/ -8;7.5;-22;45.3",
        "lon;lat;lat_hem;lon_dir/ 46.51;0.25;South;w/ 8.125;22.755;S;W",
        "lon;lat;lat_n;lat_s;lon_w/ -46.51;-0.25;0;1;47/ -8.125;-22.755;22;23;9",
        "lon;lat;dir/ -46.51;-0.25;N/ -8.125;-22.755;W",
        "lon;lat;dir/ -46.51;-0.25;NNE/ -8.125;-22.755;SW",
        "lon (DDDMMSS);lat (DDMM.mm)/ -463036;-15/ -80730;-2245.3",
        "lon (dd.mmss W);lat (DD.MM)/ 46.3036;-0.15/ 8.073;-22.453",
        "lon (rad);lat (radians)/ {};{}/ {};{}".format(*np.radians(PLACES).T.ravel()),
        "lon;lat;lat_min;lat_max/ -46.51;-0.25;1;2/ -8.125;-22.755;3;4",
    ],
)
def test_spellings_of_longitude_and_latitude(read, text):
    np.testing.assert_allclose(places(read, text), PLACES, rtol=1e-12)


def test_hemispheres_in_a_row_of_units(read):
    np.testing.assert_allclose(places(read, "lon;lat/ °W;°S/ 46.51;0.25/ 8.125;22.755"), PLACES)


def test_a_minimum_is_no_minute(read):
    found = places(read, "lon;lat;min;lon_min;lon_max/ 8;47;3;7;9")
    np.testing.assert_array_equal(found, [[8], [47]])


def test_a_sign_against_the_header_is_told(read):
    with pytest.warns(ModelWarning, match="negative numbers are taken as west"):
        assert places(read, "lon (W);lat/ -46.5;1")[0] == -46.5
    with pytest.warns(ModelWarning, match="the O in .* is taken as east"):
        assert places(read, "lon (°O);lat/ 46.5;1")[0] == 46.5
    with pytest.warns(ModelWarning, match="negative numbers are taken as east"):
        assert places(read, "lon (W);lat/ -0.5;1/ 2;1")[0].tolist() == [0.5, -2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon;lat/ 47°N;8°E", "swapped"),
        ("lon;lat/ 8:75:00;47", "not a finite number"),
        ("lon;lat/ 8.5°30';47", "not a finite number"),
        ("lon;lat/ 8°30'O;47", "not a finite number"),
        ("lon_deg;lon_min;lat/ 8;75;47", "end at 60"),
        ("lon (DMS);lat/ 8.3015;47", "speaks of minutes"),
        ("lon (DD.MM);lat/ 8.75;47", "more than 60 minutes"),
        ("lon;lat;NS/ 8;47;N/ 8;47;X", "line 3 .* north or south"),
        ("x;y/ 8°30'E;47", "only as longitude and latitude"),
    ],
)
def test_doubtful_angles_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        places(read, text)


def test_a_data_frame_has_the_same_angles():
    columns = {"Lon (°W)": np.array([46, 8]), "lon_min": [30.6, 7.5], "lat": ["0°15'S", "-22.755"]}
    np.testing.assert_allclose([frame_coordinate(columns, x) for x in ("Lon (°W)", "lat")], PLACES)
