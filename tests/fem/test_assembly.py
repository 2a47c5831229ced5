import dolfinx
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from tests import reference

pytestmark = pytest.mark.mpi


def test_new_parameters_compile_nothing(monkeypatch):
    domain = spde.domains.from_arrays(*reference.mesh("square"))
    compilations, compile = [], dolfinx.jit.ffcx_jit

    def counted(*arguments, **options):
        compilations.append(arguments)
        return compile(*arguments, **options)

    monkeypatch.setattr(dolfinx.jit, "ffcx_jit", counted)
    spde.matern(domain, range=0.3, nu=1).sample()
    assert compilations
    compilations.clear()
    spde.matern(domain, range=0.7, nu=0.4, sigma=2).sample()
    assert not compilations


@pytest.mark.quick(on_ranks=[])
def test_new_values_of_varying_coefficients_load_the_same_code(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    domain = spde.domains.interval(0, 1, h=0.1, comm=MPI.COMM_SELF)
    entries = []
    for value in (1.0, 2.0):
        kappa = [lambda x, value=value: value + x[0], value + domain.points[:, 0]][int(value) - 1]
        spde.Field(domain, beta=value, kappa=kappa, H=[[value]], lumping="none").matrices()
        entries.append(sorted(tmp_path.rglob("*.so")))
    assert entries[0] == entries[1] != []
