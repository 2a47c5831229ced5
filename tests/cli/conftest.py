import shlex

import pytest

from spde_fenicsx.cli import main


@pytest.fixture
def run(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def save(comm, folder):
    def save(name, content="", /, **columns):
        if comm.rank == 0:
            rows = [columns, *zip(*columns.values(), strict=True)] if columns else []
            (folder / name).write_text(
                content + "".join(",".join(map(str, r)) + "\n" for r in rows)
            )
        comm.barrier()

    return save
