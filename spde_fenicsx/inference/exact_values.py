"""Observations without noise must neither repeat nor contradict each other."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import InputError, Rows
from ..linalg.functionals import padded_rows
from ..support.arrays import Indices, Mask
from .observations import Observations

# Sites that are nearer to each other than this share of a cell count as the same site.
_SAME_SITE = 1e-9
# The least singular value of independent sites' basis rows, squared.
_LEAST_INDEPENDENCE = 1e-12


def repeats(observations: Observations) -> tuple[Mask, Mask]:
    """Find the values without noise that share a site, and refuse them if they disagree.

    The first mask marks each such value but the first at its site. The second marks all of them.
    """
    values = observations.values
    is_later_copy, is_repeated = np.zeros((2, *values.shape), dtype=bool)
    exact = np.flatnonzero(observations.noise_sd**2 == 0)
    if len(exact) < 2:
        return is_later_copy, is_repeated
    _, site_of, counts = np.unique(
        _keys(observations.basis[exact]), axis=0, return_inverse=True, return_counts=True
    )
    by_site = np.split(exact[np.argsort(site_of, kind="stable")], np.cumsum(counts)[:-1])
    for columns in (by_site[site] for site in np.flatnonzero(counts > 1)):
        here = values[:, columns]
        spread = np.fmax.reduce(here, axis=1) - np.fmin.reduce(here, axis=1)
        if len(clashes := np.flatnonzero(spread > 1e-12 * np.fmax.reduce(np.abs(here), axis=1))):
            shown = ", ".join(f"{value:.13g}" for value in here[clashes[0], :8])
            replicate = f" in replicate {clashes[0]}" * observations.has_replicates
            raise InputError(
                "The observations in ",
                Rows(observations.rows[columns]),
                " share a site and have no noise, but their values "
                f"differ{replicate}: {shown}. Keep one, or give them some noise.",
            )
        if not np.allclose(design := observations.design[columns], design[0], 1e-12, 0):
            raise InputError(
                "The observations in ",
                Rows(observations.rows[columns]),
                " share a site and have no noise, but their covariates "
                "differ. Keep one, or give them some noise.",
            )
        is_seen = ~np.isnan(here)
        is_later_copy[:, columns] = is_seen & (np.cumsum(is_seen, axis=1) > 1)
        is_repeated[:, columns] = is_seen & (is_seen.sum(axis=1, keepdims=True) > 1)
    return is_later_copy, is_repeated


def require_independent(basis: sparse.csr_array, rows: Indices) -> None:
    """Refuse sites without noise whose values the mesh cannot set independently.

    A field that is linear in each cell can take only a few given values in one cell.
    """
    gram = basis @ basis.T + _LEAST_INDEPENDENCE / 100 * sparse.eye_array(len(rows))
    solve = splu(gram.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    # Inverse iteration finds a combination of the sites that vanishes, if there is one.
    combination = np.random.default_rng(0).standard_normal(len(rows))
    for _ in range(3):
        combination = solve(combination / np.linalg.norm(combination))
    if np.linalg.norm(combination) * _LEAST_INDEPENDENCE > 1:
        raise InputError(
            "The mesh cannot give the observations in ",
            Rows(rows[np.abs(combination) > 1e-4 * np.abs(combination).max()]),
            " values of their own: too many lie in "
            "the same cells, or the boundary pins them. Give them some noise, or use a finer mesh.",
        )


def _keys(basis: sparse.csr_array) -> Indices:
    """A row of integers for each site, which is equal for equal sites."""
    basis = basis.copy()
    basis.data = np.round(basis.data / _SAME_SITE)
    basis.eliminate_zeros()
    return np.hstack(padded_rows(basis)).astype(np.int64)
