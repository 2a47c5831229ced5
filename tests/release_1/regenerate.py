"""Rewrites this folder's records and files from whichever release is importable.

They must come from release 1, so do this only to add a case, and never to make a test pass.
In the root of the repository, on one rank and with the extra [geo]:

    mkdir ../release-1 && git archive 8eadf56 spde_fenicsx | tar -x -C ../release-1
    ./run env PYTHONPATH=../release-1:. python tests/release_1/regenerate.py
"""

import gzip
import json
import shutil
import tempfile
import warnings
from pathlib import Path

import spde_fenicsx as spde
from tests.release_1 import formats, results, surface

HERE = Path(__file__).parent


def save(name, record):
    """Each entry of each section takes one line, so that a change is easy to read."""

    def section(entries):
        return ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())

    sections = [f"{json.dumps(key)}: {{\n{section(value)}\n}}" for key, value in record.items()]
    (HERE / name).write_text("{\n" + ",\n".join(sections) + "\n}\n")


def main():
    print(f"Recording {Path(spde.__file__).parent}")
    warnings.simplefilter("error", spde.ModelWarning)
    warnings.filterwarnings("ignore", "The range does not suit")
    save("surface.json", surface.record())
    with tempfile.TemporaryDirectory() as folder:
        save("results.json", results.record(Path(folder)))
    files = HERE / "files"
    shutil.rmtree(files, ignore_errors=True)
    files.mkdir()
    for name, write in formats.WRITERS.items():
        write(files / name)
    for path in files.glob("*.gpkg"):  # Even an empty GeoPackage takes about 100 kB.
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
        path.unlink()


if __name__ == "__main__":
    main()
