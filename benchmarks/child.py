"""The other end of `processes.call`. The answer goes to a file, as libraries print at will."""

import pickle
import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    function, arguments = pickle.loads((folder / "call").read_bytes())
    if (answer := function(*arguments)) is not None:
        (folder / "answer").write_bytes(pickle.dumps(answer))
