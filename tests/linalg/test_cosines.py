"""The package's cosine transform against SciPy's."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import fft

from spde_fenicsx.linalg.cosines import Cosines
from spde_fenicsx.runtime import native

HAS_AVX2 = "avx2" in native._processor()


@pytest.mark.parametrize("architecture", ["", *["x86-64-v3", "x86-64"] * HAS_AVX2])
def test_any_length_along_any_axis(architecture, monkeypatch):
    monkeypatch.setenv("SPDE_FENICSX_MARCH", architecture)
    cosines, rng = Cosines(MPI.COMM_SELF), np.random.default_rng(0)
    for steps in [*range(1, 31), 64, 98, 210, 1200, 2**14]:
        for outer, inner in [(1, 1), (11, 1), (1, 19), (3, 5), (0, 4)]:
            values = rng.standard_normal((outer, steps + 1, inner))
            expected = fft.dct(values, 1, axis=1, norm="ortho")
            np.testing.assert_allclose(cosines(values, 1), expected, atol=3e-15 * (4 + steps**0.5))
