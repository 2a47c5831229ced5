"""A truncated or altered file gives the right answer or an InputError, in every format."""

import faulthandler
import os
import re
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spde_fenicsx as spde
from spde_fenicsx import InputError
from spde_fenicsx.readers import Features, read_file
from spde_fenicsx.readers.meshes.nifti import Voxels
from spde_fenicsx.readers.tables.table import read_table
from tests.properties import examples
from tests.readers.samples import MAIN_FILES, NAMES, save_all

shapely = pytest.importorskip("shapely")

# With no count to show a cut, these give the first of the cells or lines.
UNCOUNTED = ("a.obj", "a.osm.pbf", "a.mesh", "a.inp")
# A checksum covers all of their geometry.
CHECKED = ("a.zip", "a.osm.pbf")
TABLE = b'name,lon,lat,rain\n"Bern, 1",7.45,46.95,12\nChur,9.53,46.85,NA\nSion,7.36,46.23,3e1\n'
WORDS = [b"", b"0", b"-1", b"1.5", b"2000000000", b"9" * 30, b"1e999", b"nan", b"-0", b"x"]
BINARY = [b"\0", b"\xff", b"\x7f", b"\n", b"\xff" * 8, b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f"]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    save_all(folder := tmp_path_factory.mktemp("samples"))
    return folder


@pytest.fixture(autouse=True)
def watchdog(capfd):
    """Ends the whole run with a traceback, as nothing gentler ends a hang inside a C library."""
    with capfd.disabled():
        terminal = os.dup(2)
    faulthandler.dump_traceback_later(300, exit=True, file=terminal)
    yield
    faulthandler.cancel_dump_traceback_later()
    os.close(terminal)
    assert capfd.readouterr() == ("", "")


@contextmanager
def replaced(path, content):
    """Yields the file to read while `path` has this content."""
    original = path.read_bytes()
    path.write_bytes(content)
    try:
        yield path.with_name(MAIN_FILES.get(path.name, path.name))
    finally:
        path.write_bytes(original)


def unless_refused(read, path, **options):
    try:
        return read(path, **options)
    except InputError as error:
        assert len(str(error)) < 2500
        return None


@cache
def whole(path):
    return items(read_file(path.with_name(MAIN_FILES.get(path.name, path.name))))


def items(result):
    """The cells by their corners' coordinates, or the geometries."""
    if isinstance(result, Features):
        return result.geometries.tolist()
    if isinstance(result, Voxels):
        return [result.mask.tolist(), result.affine.tolist()]
    return result.points[result.cells].tolist()


def coarse(result):
    """A width that gives a region or a network few cells."""
    if not isinstance(result, Features):
        return None
    extent = float(np.ptp(shapely.get_coordinates(result.geometries), axis=0).max())
    return extent * (1e5 if result.crs == "EPSG:4326" else 1 / 3)


@st.composite
def altered(draw, content):
    kind = draw(st.sampled_from(["number", "bytes", "bit", "delete", "repeat"]))
    # Hypothesis favours small integers, which would keep to the header.
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    # Databases are mostly zeros, which nothing reads.
    is_near_data = np.convolve(np.frombuffer(content, "u1") > 0, np.ones(9), "same")
    start = rng.choice(np.flatnonzero(is_near_data))
    if kind == "number" and (numbers := [*re.finditer(rb"\d+", content)]):
        number = numbers[rng.integers(len(numbers))]
        return content[: number.start()] + draw(st.sampled_from(WORDS)) + content[number.end() :]
    if kind in ("delete", "repeat"):
        stop = start + draw(st.integers(1, 40))
        return content[:start] + content[start:stop] * 2 * (kind == "repeat") + content[stop:]
    flipped = bytes([content[start] ^ 1 << rng.integers(8)])
    new = flipped if kind == "bit" else draw(st.sampled_from(BINARY))
    return content[:start] + new + content[start + len(new) :]


@pytest.mark.parametrize("name", NAMES)
@examples(4)
@given(seed=st.integers(0, 2**32))
def test_a_cut_file_is_refused_or_lost_nothing(samples, name, seed):
    content, expected = (samples / name).read_bytes(), whole(samples / name)
    length = np.random.default_rng(seed).integers(len(content))
    with replaced(samples / name, content[:length]) as path:
        if (cut := unless_refused(read_file, path)) is not None:
            assert items(cut) == (expected[: len(items(cut))] if name in UNCOUNTED else expected)


@pytest.mark.quick(
    "a.gpkg", "a.mesh", "a.osm", "big.ply", "binary*", "zlib.vtu", "store.*", "*.gii"
)
@pytest.mark.filterwarnings("ignore::spde_fenicsx.ModelWarning")
@pytest.mark.parametrize("name", NAMES)
@examples(8)
@given(data=st.data())
def test_an_altered_file_is_refused_or_gives_a_sound_domain(samples, name, data):
    content, expected = (samples / name).read_bytes(), whole(samples / name)
    with replaced(samples / name, data.draw(altered(content))) as path:
        if (result := unless_refused(read_file, path)) is None:
            return
        assert name not in CHECKED or items(result) == expected
        if (domain := unless_refused(spde.domains.read, path, h=coarse(result))) is not None:
            assert 0 < domain.measure < np.inf and np.isfinite(domain.points).all()


@examples(40)
@given(content=altered(TABLE) | st.integers(0, len(TABLE)).map(lambda length: TABLE[:length]))
def test_a_damaged_table_is_refused_or_rectangular(samples, content):
    (path := samples / "a.csv").write_bytes(content)
    if (table := unless_refused(read_table, path)) is not None:
        assert {len(column) for column in table.columns} == {len(table.lines)}
        for column in range(len(table.names)):
            numbers = unless_refused(table.numbers, column)
            assert numbers is None or not np.isinf(numbers).any()
