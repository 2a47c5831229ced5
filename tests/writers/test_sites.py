import csv

import numpy as np

from spde_fenicsx.writers.sites import write_sites


def test_text_never_becomes_a_formula_and_numbers_stay_numbers(tmp_path):
    expected = {
        "=1+1": "'=1+1",
        "@SUM(A1)": "'@SUM(A1)",
        "-2+3": "'-2+3",
        "+A1": "'+A1",
        "a;=1+1": "a;'=1+1",
        "a\n=1+1": "a\n'=1+1",
        "-1.5e-3": "-1.5e-3",
        "-1,2+A1": "'-1,2+A1",
        "1,-2;+A1": "1,'-2;'+A1",
        **{x: x for x in ("1,-2", "+47:00:30", "-8°30'W", "+41 79 123", "LINESTRING (1 2, -3 4)")},
        "Aix-en-Provence": "Aix-en-Provence",
    }
    means = np.array([np.nan, *[-0.1] * 14])
    carried = [("=A1", list(expected)), ("Mean", ["1"] * 15)]
    assert write_sites(tmp_path / "t.csv", carried, {"mean": means}) == ["mean_2"]
    with (tmp_path / "t.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=A1", "Mean", "mean_2"]
    assert [row[0] for row in rows] == list(expected.values())
    assert [row[2] for row in rows] == ["", *["-0.1"] * 14]
