"""A table runs no code, opens no connection and keeps to the limits, even if it is damaged."""

import lzma
import re
import shutil
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spde_fenicsx import InputError, read_table
from spde_fenicsx.readers.tables.formats import FORMATS
from tests.properties import examples
from tests.readers.tables import made
from tests.readers.test_containment import listener  # noqa: F401
from tests.readers.test_damage import altered, unless_refused, watchdog  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::spde_fenicsx.ModelWarning")

SHEET = "xl/worksheets/sheet2.xml"
# Nothing shows a cut in text, and a checksum covers all of the others.
UNCOUNTED, CHECKED = ("a.dat", "text.xls"), ("a.xlsx", "a.csv.xz", "csv.zip", "xlsx.zip", "shp.zip")


@pytest.fixture(scope="module")
def files(made_tables, tmp_path_factory):
    return shutil.copytree(made_tables, tmp_path_factory.mktemp("damaged") / "files")


def rain(path, content):
    """The rain in a file while it has this content, or None if it is refused."""
    original = path.read_bytes()
    path.write_bytes(content)
    try:
        table = unless_refused(read_table, path, columns="rain")
    finally:
        path.write_bytes(original)
    if table is None:
        return None
    assert {len(table[name]) for name in table.columns} == {len(table)}
    return [None if x != x else x for x in table["rain"]]


@pytest.mark.parametrize("name", made.FILES)
@examples(4)
@given(seed=st.integers(0, 2**32))
def test_a_cut_file_is_refused_or_lost_nothing(files, name, seed):
    content = (files / name).read_bytes()
    if found := rain(files / name, content[: np.random.default_rng(seed).integers(len(content))]):
        if name in UNCOUNTED:
            found[-1:] = made.RAIN[len(found) - 1 :]
        assert found == made.RAIN


@pytest.mark.parametrize("name", [*made.FILES, "a.dbf", SHEET])
@examples(6)
@given(data=st.data())
def test_an_altered_file_is_refused_or_gives_a_sound_table(files, name, data):
    if name == SHEET:  # past the checksum
        parts = made.parts((files / "a.xlsx").read_bytes())
        found = rain(files / "a.xlsx", made.zipped(parts | {name: data.draw(altered(parts[name]))}))
    elif name == "a.dbf":
        parts = made.parts((files / "shp.zip").read_bytes())
        parts["in/a.dbf"] = data.draw(altered(parts["in/a.dbf"]))
        found = rain(files / "shp.zip", made.zipped(parts))
    else:
        found = rain(files / name, data.draw(altered((files / name).read_bytes())))
    assert found is None or name not in CHECKED or found == made.RAIN
    assert not {np.inf, -np.inf} & {*(found or ())}


def with_sheet(files, change):
    parts = made.parts((files / "a.xlsx").read_bytes())
    return made.zipped(parts | {SHEET: change(parts[SHEET])})


def test_a_formula_gives_its_saved_result_and_no_link_is_followed(files, listener):  # noqa: F811
    url = listener.url.encode()
    formula = b'<f>WEBSERVICE("%s/a")</f><v>30</v>' % url
    content = with_sheet(files, lambda sheet: sheet.replace(b"<v>30</v>", formula))
    assert b"WEBSERVICE" in made.parts(content)[SHEET]
    assert rain(files / "a.xlsx", content) == made.RAIN
    entity = b'<!DOCTYPE a [<!ENTITY e SYSTEM "%s/e">]>' % url
    for encoding in ("utf-8", "utf-16"):
        content = with_sheet(files, lambda x, e=encoding: (entity + x).decode().encode(e))
        (path := files / "entity.xlsx").write_bytes(content)
        with pytest.raises(InputError, match="XML entities"):
            read_table(path)
    source = b"<SrcDataSource>/vsicurl/%s/a.geojson</SrcDataSource>" % url
    virtual = (
        b'<OGRVRTDataSource><OGRVRTLayer name="a">%s</OGRVRTLayer></OGRVRTDataSource>' % source
    )
    for suffix in [*FORMATS, ".vrt", ".csv", ".xlsx"]:
        for name, content in [(suffix, virtual), (".zip", made.zipped({f"a{suffix}": virtual}))]:
            (path := files / f"virtual{name}").write_bytes(content)
            assert unless_refused(read_table, path) is None
    assert unless_refused(read_table, f"{listener.url}/a.csv") is None
    assert listener.requests == []


def test_nothing_unpacks_without_bound(files, monkeypatch):
    monkeypatch.setenv("SPDE_FENICSX_MAX_UNPACKED_GB", "0.001")
    long = made.CSV + b"a,1,2,3\n" * 200_000
    far = b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (k, k) for k in range(9, 99))
    for name, content in {
        "a.xz": lzma.compress(long, preset=0),
        "a.zip": made.zipped({"a.csv": long}),
        "long.xlsx": with_sheet(files, lambda sheet: sheet + b" " * 2_000_000),
        "far.xlsx": with_sheet(files, lambda x: x.replace(b"</sheetData>", far + b"</sheetData>")),
    }.items():
        (files / name).write_bytes(content)
        with pytest.raises(InputError, match="unpacks to more than"):
            read_table(files / name)


def test_a_circle_of_sectors_in_an_old_workbook_is_not_followed(files):
    content = bytearray((files / "a.xls").read_bytes())
    root, book = (content.index(name.encode("utf-16-le")) for name in ("Root Entry", "Workbook"))
    # The workbook moves among the short streams, whose new table leads from sector 0 to itself.
    content[root + 116 : root + 124] = content[book + 116 : book + 124]
    struct.pack_into("<ii", content, book + 116, 0, 100)
    added, (table,) = len(content) // 512 - 1, struct.unpack_from("<i", content, 76)
    struct.pack_into("<ii", content, 60, added, 1)
    struct.pack_into("<i", content, 512 * (table + 1) + 4 * added, -2)  # the end of a chain
    (files / "circle.xls").write_bytes(content + bytes(512))
    with pytest.raises(InputError, match=r"KeyError: 0.* damaged"):
        read_table(files / "circle.xls")


def test_an_xz_file_gets_no_dictionary_of_gigabytes(files):
    content = bytearray(lzma.compress(made.CSV, preset=0))
    content[16] = 40  # in the header of its block, for 4 GiB
    content[20:24] = struct.pack("<I", zlib.crc32(content[12:20]))
    (files / "large.xz").write_bytes(content)
    with pytest.raises(InputError, match="Memory usage limit"):
        read_table(files / "large.xz")


@pytest.mark.parametrize(
    "text",
    [
        "x,y,rain\n" + "1,2,3\n" * 60_000,
        "x,y,rain,name\n" + f"1.5,2.5,3.5,{'a' * 400}🌧\n" * 5_000,
        "x,y,rain" + ",ab" * 300 + "\n" + ("1,2,3" + ", 12" * 300 + "\n") * 20,
    ],
    ids=["short cells", "long names", "wide"],
)
@pytest.mark.quick("long names")
def test_the_memory_limit_is_true(tmp_path, monkeypatch, text):
    (path := tmp_path / "a.csv").write_text(text)
    tracemalloc.start()
    read_table(path, "rain")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setenv("SPDE_FENICSX_MAX_MEMORY_GB", str(peak / 1e9))
    with pytest.raises(InputError, match=re.escape("SPDE_FENICSX_MAX_MEMORY_GB")):
        read_table(path, "rain")
    monkeypatch.setenv("SPDE_FENICSX_MAX_MEMORY_GB", str(10 * peak / 1e9))
    assert len(read_table(path, "rain")) == text.count("\n") - 1
