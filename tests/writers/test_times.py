"""Time series, read back by meshio."""

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from tests.distributed import domain_of

TIMES = [0, 0.5, 2]


def played(path):
    """The times, and each array by name as (times, nodes)."""
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        reader.read_points_cells()
        steps = [reader.read_data(k) for k in range(reader.num_steps)]
    return [x[0] for x in steps], {
        k: np.array([x[1][k].ravel() for x in steps]) for k in steps[0][1]
    }


@pytest.mark.mpi
def test_a_streamed_sample_is_a_time_series(folder):
    domain = domain_of("square")
    field = spde.matern(domain, range=1, nu=0.7).over_time(TIMES, range=3)
    sample = field.sample(rng=1)
    for name in ("u.xdmf", "u.npz"):
        spde.write_times(folder / name, domain, TIMES, u=field.iter_times(rng=1), twice=2 * sample)
    times, arrays = played(folder / "u.xdmf")
    assert times == TIMES
    whole = domain.gather(sample)
    assert_allclose([arrays["u"], arrays["twice"]], [whole, 2 * whole], atol=1e-6)
    assert_allclose(np.load(folder / "u.npz")["u"], whole, atol=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize(("rows", "message"), [(2, "has 2 rows"), (4, "has more rows")])
def test_another_number_of_rows_leaves_no_file(rows, message, folder, comm):
    domain = domain_of("square")
    with pytest.raises(spde.InputError, match=message):
        spde.write_times(folder / "u.xdmf", domain, TIMES, u=np.ones((rows, len(domain.points))))
    comm.barrier()
    assert not list(folder.iterdir())
