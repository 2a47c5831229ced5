"""The package leaves its process as it found it, and works in process pools."""

import pytest

from tests.processes import run_python

UNCHANGED = """
import ctypes, locale, os, resource, signal, subprocess

def state():
    libc, handlers = ctypes.CDLL(None), []
    for number in signal.valid_signals():
        libc.sigaction(number, None, action := ctypes.create_string_buffer(256))
        handlers.append(action.raw[:8])
    return {
        "signals": handlers,
        "environment": sorted(subprocess.check_output(["env", "-0"]).split(b"\\0")),
        "os.environ": dict(os.environ),
        "locale": locale.setlocale(locale.LC_ALL),
        "stack": resource.getrlimit(resource.RLIMIT_STACK),
    }

signal.signal(signal.SIGTERM, print)
resource.setrlimit(resource.RLIMIT_STACK, (2**23, resource.getrlimit(resource.RLIMIT_STACK)[1]))
before = state()
import spde_fenicsx as spde
field = spde.matern(spde.domains.disk(h=0.4), range=1, nu=1)
field.sample(), field.eigenpairs(2)
print(*[name for name, value in state().items() if value != before[name]], end="")
"""

POOL = """
import multiprocessing, sys
import numpy as np
import spde_fenicsx as spde

def sample(seed):
    return spde.matern(spde.domains.disk(h=0.4), range=1, nu=0.7).sample(rng=seed)

if __name__ == "__main__":
    expected = [sample(seed) for seed in range(3)]
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        assert np.array_equal(pool.map(sample, range(3)), expected)
        pool.apply_async(__import__("time").sleep, [60])  # so that a signal has to end a worker
    assert np.array_equal(sample(0), expected[0])
"""

WITHOUT_SLEPC = """
import sys
sys.modules["slepc4py"] = None
import spde_fenicsx as spde
field = spde.matern(spde.domains.interval(0, 1, h=0.002), range=1, nu=1)
field.sample()
try:
    field.eigenpairs(2)
except spde.SolverError as error:
    print(error)
"""


@pytest.mark.quick("1")
@pytest.mark.parametrize("ranks", [1, 2])
def test_signals_locale_environment_and_limits_stay(ranks):
    env = {"LANG": "C.UTF-8", "OPENBLAS_NUM_THREADS": ""}
    result = run_python("-W", "ignore", "-c", UNCHANGED, ranks=ranks, env=env)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.quick("fork")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_gives_the_same_samples_and_ends_in_silence(tmp_path, method):
    (script := tmp_path / "pool.py").write_text(POOL)
    result = run_python("-W", "ignore", script, method)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


@pytest.mark.exhaustive
@pytest.mark.parametrize("module", ["dolfinx", "petsc4py.PETSc"])
def test_a_script_may_import_dolfinx_itself(module):
    script = f"import spde_fenicsx, {module}; spde_fenicsx.domains"
    result = run_python("-c", script)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.exhaustive
def test_only_large_spectra_need_slepc():
    result = run_python("-W", "ignore", "-c", WITHOUT_SLEPC)
    assert "conda install -c conda-forge slepc4py" in result.stdout, result.stderr
