"""Every ordinary spelling of a table gives the clean one's values, or names its fault."""

import bz2
import csv
import gzip
import io
import lzma
import re

import numpy as np
import pytest

from spde_fenicsx import InputError, ModelWarning
from spde_fenicsx.readers.tables.values import labels

CLEAN = "name,x,y,rain\nZürich,1.25,2.5,1512.5\nBern,3.5,-1.75,-3.25\nChur,0.125,4,1200\n"
NUMBERS = [[1.25, 3.5, 0.125], [2.5, -1.75, 4], [1512.5, -3.25, 1200]]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", " ")
NUMBERED = [f'"{k + 1}",{row}' for k, row in enumerate(ROWS)]


def numbers(table):
    (columns,) = table.coordinates(2)
    return [table.numbers(column).tolist() for column in (*columns, table.find("rain", "--value"))]


def rain(read, cells, separator=";", x="1", **dialect):
    rows = [("x", "y", "rain"), *((x, "2", cell) for cell in cells)]
    return numbers(read("\n".join(map(separator.join, rows)), **dialect))[2]


SPELLINGS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz, joined": b"".join(lzma.compress(part.encode(), preset=0) for part in (HEADER, BODY)),
    **{
        f"end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n \n")
    },
    **{f"gap {gap!r}": CLEAN.replace(",", gap) for gap in (";", "\t", "|", "  ", ", ", " \t\t")},
    "decimal comma": GERMAN,
    "decimal comma, spaces": GERMAN.replace(";", " "),
    "decimal comma, quoted": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1512", "1.512").replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1512", "1\u202f512").replace("1200", "1 200"),
    "thousands commas": CLEAN.replace("1512.5", '"1,512.5"').replace("1200", '"1,200"'),
    "thousands apostrophes": CLEAN.replace("1512", "1’512"),
    "signs": CLEAN.replace("-", "−").replace("1200", "１.２E+03"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "header": " Name , X_Coord ,Y (km), RAIN [mm]\n" + BODY,
    "title": "Rain at x and y,,,\nRows,3\n\n" + CLEAN + ",,,\n",
    "group names": "site,place,place,measured\n" + CLEAN,
    "comments": f'# x, y, rain, "and more\n{HEADER}# checked\n{BODY}',
    "numpy": "# " + CLEAN.replace(",", " "),
    "R, csv": '"",' + HEADER + "".join(NUMBERED),
    "R, table": (HEADER + "".join(NUMBERED)).replace(",", " "),
    "joined files": HEADER + ROWS[0] + "\ufeff" + HEADER + "".join(ROWS[1:]),
    "padded text": CLEAN.replace("Bern", "Bern\0\0"),
    "GSLIB": "Rain, 2024\n4\nname\nx\ny\nrain\n" + BODY.replace(",", " \t"),
    "GSLIB, grid sizes": "\n 4 3 1 1\nname\nXlocation\nY in m\nrain\n" + BODY.replace(",", " "),
    "Geo-EAS": 'The "A\n4\nname\nEasting   feet\nNorthing  feet\nrain      mm\n' + BODY,
    "USGS": f"#\n# name -- Site\n#\n{HEADER}5s,16n,16s,8s\n{BODY}".replace(",", "\t"),
    "date and time": re.sub(r"(?m)^(\w+) (?=\d)", r"\1 2024-05-01 12:00 ", SPACED).replace(
        "name", "name time"
    ),
    "R, bare labels": "x y rain name\n"
    + re.sub(r"(\w+) (.*)", r"\1 \2 \1", BODY.replace(",", " ")),
    "fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_of_one_table(read, content):
    table = read(content)
    assert numbers(table) == NUMBERS
    assert labels(table, table.find("name", "")) == ["Zürich", "Bern", "Chur"]
    assert table.notes == []


def test_lines_count_titles_blanks_and_breaks_in_cells(read):
    table = read(f'Title\n\n{HEADER}"a\n""b"", c",1,2,3\n\n#N/A,4,5,6\n')
    assert table.lines.tolist() == [4, 7]
    assert table.columns[0] == ['a\n"b", c', "#N/A"]


def test_what_is_skipped_and_might_be_data_is_noted(read):
    table = read(f"{HEADER},km,km,mm\n#Sion,1,2,3\n{BODY}Source: a survey\n")
    assert numbers(table) == NUMBERS
    assert "line 3 as commented out" in table.notes[0]
    assert "lines 2 and 7 as units or notes" in table.notes[1]
    assert read(f"{HEADER},-,-,-\n{BODY}NA,NA,NA,NA").lines.tolist() == [3, 4, 5, 6]
    assert read(f"{HEADER}#1,1,2,3\n#2,4,5,6").columns[0] == ["#1", "#2"]


def test_missing_values(read):
    cells = ["", "NA", "nan", "#N/A", "NULL", "-", "-9999.0", "trace", "7"]
    np.testing.assert_array_equal(rain(read, cells, missing=["-9999", "Trace"]), [np.nan] * 8 + [7])


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.234", "7"], {"separator": ","}, [1.234, 7]),
        (["1.234", "0.500"], {}, [1.234, 0.5]),
        (["1.234", "0,5"], {}, [1234, 0.5]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["1,234", "7"], {"x": "1,5"}, [1.234, 7]),
        (['"1,234"', "7"], {"separator": ",", "x": "1.5"}, [1234, 7]),
        (["1,234", "7"], {"decimal": "."}, [1234, 7]),
        (["1,234", "7"], {"decimal": ","}, [1.234, 7]),
    ],
)
def test_a_mark_before_three_digits_is_settled(read, cells, options, expected):
    assert rain(read, cells, **options) == expected


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["7", "1.234"], {}, "line 3 .* decimal='point' for 1.234, or decimal='comma' for 1234"),
        (["1.234"], {"x": "1,5"}, "two ways"),
        (['"1,234"'], {"separator": ","}, "two ways"),
        (["1.5", "2,5"], {}, "line 3 .* '2,5', but in line 2 it is '1.5'"),
        *(
            (["1", cell], {}, "line 3 .* not a finite number")
            for cell in ("inf", "1e999", "12 mm", "(3)", "3-", "10²", "1_000", "#DIV/0!", "1 23")
        ),
    ],
)
def test_doubtful_numbers_are_refused(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        rain(read, cells, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1512.5", "1,512.5"), "line 2.* has 5 cells.* in quotes"),
        ("x,y,rain\n1,2,3,5\n2,4,1,5\n", "line 2.* has 4 cells"),
        ("x,y,rain,note\n1,2,3,\n1,2,1,512.5,\n1,2,4,\n", "line 3.* has 5 cells"),
        ("x y rain\n1 2 3\n1 3\n4 5 6\n", "line 3.* has 2 cells"),
        ('x,y,rain,note\n1,2,3,"\n4,5,6,"\n7,8,9,a\n', "line 2.* opens a quote"),
        ('x,y,rain,note\n1,2,3,a\n4,5,6,"b\n7,8,9,c\n', "line 3.* opens a quote"),
        (CLEAN + "Total,4.875,4.75,2709.25\n", "line 5 is labelled 'Total'"),
        ("1,2,3\n4,5,6\n", "no column 'rain'.* no header.* 1 to 3"),
        (HEADER, "no rows"),
        (CLEAN.replace("rain", "snow"), "no column 'rain'.* 'name', 'x', 'y', 'snow'"),
        (CLEAN.replace("name", "Rain ").replace("rain", "RAIN"), "2 columns named like"),
        (CLEAN.replace("name", "x_km"), "both 'x_km' and 'x'"),
        (b"", "empty"),
        ("plot x y rain\nA 1 2 3 4\nB 2 3 4 5\n", "line 2.* has 5 cells.* name that the header"),
        ("site x y rain\nWell 1 2 3 4\nWell 2 3 4 5\n", "line 2.* has 5 cells"),
        ("x y site rain\n1.5 2 Well 1 4\n2.5 3 Well 2 5\n", "line 2.* has 5 cells"),
        ("nr x y rain\n1 1 2 3 4\n2 2 3 4 5\n", "line 2.* has 5 cells"),
        ("Title\n3\nx\ny\nrain\n1 2 3\n4 5\n", "line 7.* has 2 cells"),
        (bytes(range(256)), "binary"),
        ('{"type": "FeatureCollection"}', "JSON"),
    ],
)
def test_broken_tables_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        numbers(read(content))


@pytest.mark.parametrize(
    ("extra", "end"), [(" ok", "last"), (" 7", "last"), (" 2024-05-01 12:00 PM", None)]
)
def test_a_further_cell_shifts_no_column(read, extra, end):
    header = "name x y rain" + " time" * (end is None)
    table = read(header + "\n" + BODY.replace(",", " ").replace("\n", extra + "\n"))
    assert numbers(table) == NUMBERS
    assert table.text(4) == [extra.strip()] * 3
    assert [f"their {end} cell" in note for note in table.notes] == [True] * (end is not None)


@pytest.mark.parametrize("separator", [" ", ","])
@pytest.mark.parametrize(
    "labels", ["1 2 3 4 5 6", "2 5 6 11 14 30", "12 3 44 7 0 9", "a b c d e f"]
)
@pytest.mark.parametrize("header", ["x y rain", "id x y rain", "year x y rain", "x y rain soil"])
def test_rs_bare_row_names_shift_no_column(read, header, labels, separator):
    columns = {
        "x": [181072, 181025, 179165, 180298, 178605, 181390],
        "y": [333611, 330558, 331537, 333484, 329714, 332260],
        "rain": [11.7, 8.6, 6.5, 2.6, 2.8, 3.0],
        "id": range(101, 107),
        "year": [2001] * 6,
        "soil": "ppqqrr",
    }
    rows = zip(labels.split(), *(columns[name] for name in header.split()), strict=True)
    lines = [separator.join(map(str, row)) for row in [header.split(), *rows]]
    assert numbers(read("\n".join(lines))) == [columns[name] for name in ("x", "y", "rain")]


@pytest.mark.parametrize("label", ["", "borehole", "site"])
def test_whole_coordinates_are_not_taken_for_row_names(read, label):
    x, y = [1072, 25, 9165, 298, 8605, 1390], [3611, 558, 1537, 3484, 9714, 2260]
    rows = (f"{f'B{k}' * bool(label)} {x[k]} {y[k]} {k / 4} 7\n" for k in range(6))
    assert numbers(read(f"{label} x y rain\n{''.join(rows)}"))[:2] == [x, y]


@pytest.mark.parametrize("title", ["", "# made by a program\n", "Heights\n\n"])
@pytest.mark.parametrize("gap", ["\t", " ", ",", ", ", ";"])
def test_columns_without_a_header_have_numbers(read, gap, title):
    text = title + "0.5 6 NA\n1.25 7 3\n2 8.5 -2\n".replace(" ", gap)
    table = read(text, wanted=["3"])
    assert table.coordinates(2) == [[0, 1]]
    assert table.find("3", "") == table.find("z", "") == 2
    values = [table.numbers(column) for column in range(3)]
    np.testing.assert_array_equal(values, [[0.5, 1.25, 2], [6, 7, 8.5], [np.nan, 3, -2]])
    assert len(table.notes) == title.startswith("Heights")


def test_four_bare_columns_have_no_known_coordinates(read):
    table = read("S1 1 2 3\nS2 4 5 6", wanted=["3"])
    assert (table.names, table.coordinates(2)) == (["1", "2", "3", "4"], [])


@pytest.mark.quick("comma")
@pytest.mark.parametrize("separator", [",", "\t", " "], ids=["comma", "tab", "space"])
def test_a_long_table_keeps_its_cells_and_lines(read, separator):
    """Most batches of lines are split at once, and those with an oddity line by line."""
    rng, header = np.random.default_rng(1), ["name", "x", "y", "rain"]
    rows = [[f"site{k:030}", *map(str, rng.integers(99, size=3))] for k in range(12_000)]
    rows[3000][0], rows[5000][0], rows[9000][3] = 'a, "b"', "two\r\nlines", "NA"
    oddities = {4000: "\n", 7000: "# 1 2 3 4\n".replace(" ", separator), 11_000: None}
    text, lines = io.StringIO(), []
    writer = csv.writer(text, delimiter=separator)
    writer.writerow(header)
    for k, row in enumerate(rows):
        if k in oddities:
            text.write(oddities[k] or separator.join(header) + "\r\n")
        lines.append(2 + k + sum(k >= j for j in (*oddities, 5001)))
        writer.writerow(row)
    table = read(text.getvalue() + "Source: a survey\n")
    assert [*map(list, zip(*table.columns, strict=True))] == rows
    assert table.lines.tolist() == lines
    assert [re.search(r"line \d+", note)[0] for note in table.notes] == ["line 7004", "line 12006"]
    expected = [float(row[3].replace("NA", "nan")) for row in rows]
    np.testing.assert_array_equal(table.numbers(3), expected)
    with pytest.raises(InputError, match=f"line {lines[10_000]},.* has 5 cells"):
        read(text.getvalue().replace(rows[10_000][0], f"a{separator}b"))


@pytest.mark.parametrize(
    ("name", "code_page"), [("Zürich", "cp1252"), ("Москва", "cp1251"), ("表ポ", "shift_jis")]
)
def test_a_code_page_is_needed_only_for_text(read, name, code_page):
    content = CLEAN.replace("Zürich", name).encode(code_page)
    assert numbers(read(content)) == NUMBERS
    with pytest.raises(InputError, match=r"line 2 .* encoding='cp1252'"):
        read(content).text(0)
    assert read(content, encoding=code_page).text(0)[0] == name
    assert read(CLEAN, encoding=code_page).text(0)[0] == "Zürich"


def test_carried_cells_stay_and_used_numbers_get_a_decimal_point(read):
    table = read('id;x;y;rain;list\n007;1,5;2;1.200,50; 1,2 \n123 456;2;3;NA;"7,10"\n')
    assert [list(table.text(k)) for k in (0, 3, 4)] == [
        ["007", "123 456"],
        ["1.200,50", "NA"],
        [" 1,2 ", "7,10"],
    ]
    assert table.text(3, is_numeric=True) == ["1200.50", "NA"]


@pytest.mark.parametrize(
    ("names", "wanted", "found"),
    [
        ("No.;NO (ppb)", "NO", 1),
        ("No.;NO (ppb)", "No", 0),
        ("No.;no [ppb]", "NO", 1),
        ("CO;Co (ppm)", "Co", 1),
        ("Co;CO (ppm)", "CO", 1),
        ("pH;PH", "PH", 1),
        ("PM25;PM2.5 (ug)", "PM2.5", 1),
        ("rain (mm);rain", "rain", 1),
        ("rain (in);Rain [mm]", "rain (mm)", 1),
    ],
)
def test_the_strictest_match_of_a_name_wins(read, names, wanted, found):
    assert read(f"{names};x;y\n1;2;3;4").find(wanted, "") == found


def test_a_loose_match_with_a_rival_is_told(read):
    with pytest.warns(ModelWarning, match="taken for the column 'No.', and not for 'NO_ppb'"):
        read("No.;NO_ppb;x;y\n1;2;3;4").find("NO", "")


@pytest.mark.parametrize(
    "names",
    [
        "Latitude,Longitude",
        "LAT_DD,LONG_DD",
        "Northing (m),Easting (m)",
        "POINT_Y,POINT_X",
        "dec_lat_va,dec_long_va",
        "LatitudeMeasure,LongitudeMeasure",
        "lat_N,lon_E",
    ],
)
def test_coordinates_are_found_by_name_with_east_first(read, names):
    assert read(f"{names},rain\n1,2,3").coordinates(2) == [[1, 0]]
