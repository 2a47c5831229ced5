import pytest

from spde_fenicsx.readers.tables.table import Dialect, read_table
from tests.readers.tables import made


@pytest.fixture(scope="session")
def made_tables(tmp_path_factory):
    made.save_all(folder := tmp_path_factory.mktemp("tables"))
    return folder


@pytest.fixture
def read(tmp_path):
    def read(content, name="t.csv", wanted=("rain",), layer=None, **dialect):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, wanted, Dialect(**dialect), layer)

    return read
