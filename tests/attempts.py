"""Tries many expressions in one child process, under a cap on memory and on each one's time."""

import json
import resource
import signal
import sys
import warnings
from pathlib import Path

from tests.processes import run_python

HEADROOM = 1.5e9  # bytes beyond what the libraries map
SECONDS = 20  # of the processor


def outcomes(expressions, folder, env=None):
    """For each expression, "ok" or its exception. It sees `spde`, `np` and `folder`."""
    (folder / "attempts.json").write_text(json.dumps(expressions))
    run = run_python("-m", __name__, folder, env=env, timeout=600)
    results = [json.loads(line) for line in run.stdout.splitlines()]
    assert run.returncode == 0, (run.returncode, expressions[len(results) :][:1], run.stderr)
    return dict(zip(expressions, results, strict=True))


def main(folder):
    import numpy as np

    import spde_fenicsx as spde

    spde.domains.interval(0, 1, h=1)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + int(HEADROOM),) * 2)
    warnings.simplefilter("ignore", spde.ModelWarning)
    for expression in json.loads((folder / "attempts.json").read_text()):
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            eval(expression, {"spde": spde, "np": np, "folder": folder})
            print(json.dumps("ok"), flush=True)
        except Exception as error:
            print(json.dumps(f"{type(error).__name__}: {error}"), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
