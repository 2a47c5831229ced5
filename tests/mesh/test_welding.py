import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.domains.elements import split_arrays
from spde_fenicsx.mesh.cleaning import clean

pytestmark = pytest.mark.mpi

POINTS = np.array([[0, 0], [1, 0], [0, 1], [1, -0.0], [1, 1], [0, 1]])
CELLS = [[0, 1, 2], [3, 4, 5]]


def rows(points=POINTS, cells=CELLS, **options):
    domain = spde.domains.from_arrays(points, cells, **options)
    return domain.gather(domain.input_indices).tolist()


def test_one_warning_covers_what_is_dropped_and_what_coincides():
    with pytest.warns(spde.ModelWarning, match="1 unused vertex.*2 coincident.*weld=True") as seen:
        assert rows([*POINTS, POINTS[0]]) == [0, 1, 2, 3, 4, 5]
    assert len(seen) == 1


def test_a_choice_is_silent():
    assert rows(weld=False) == [0, 1, 2, 3, 4, 5]
    assert rows(weld=True) == [0, 1, 2, 4]
    assert clean(split_arrays(POINTS, CELLS, None, None, None), True).merged.tolist() == [
        0,
        1,
        2,
        1,
        4,
        2,
    ]


def test_welding_within_a_distance():
    points = POINTS + 5e6
    points[5] += 1e-4
    assert rows(points, weld=True) == [0, 1, 2, 4, 5]
    assert rows(points, weld=1e-3) == [0, 1, 2, 4]
    with pytest.warns(spde.ModelWarning, match="mesh: 1 cell of zero size"):
        assert rows(points, [*CELLS, [2, 5, 0]], weld=1e-3) == [0, 1, 2, 4]


@pytest.mark.parametrize("weld", [-1, "yes", np.nan, 10])
def test_refusals(weld):
    with pytest.raises(spde.InputError, match="weld"):
        rows(weld=weld)
