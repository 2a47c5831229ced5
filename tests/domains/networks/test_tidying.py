import numpy as np
import pytest

from spde_fenicsx import InputError
from spde_fenicsx.domains.networks.network import network_of
from spde_fenicsx.domains.networks.tidying import (
    join_ends,
    largest_component,
    overlap_warning,
    without_reversed_copies,
)
from spde_fenicsx.geometry.components import components
from spde_fenicsx.geometry.polylines import polylines

MAIN = [(0, 0), (4, 0), (10, 0)]


def measured(lines):
    """Components, edges and length."""
    network = network_of(lines)
    count = components(network.ends, len(network.junctions))[0]
    return count, len(network.lengths), pytest.approx(network.lengths.sum())


CASES = {
    "end": ([[(10.1, 0), (12, 0)]], (1, 2, 12)),
    "vertex": ([[(4.1, 0.1), (4.1, 2)]], (1, 3, 11.9 + 0.02**0.5)),
    "segment": ([[(7, 0.1), (7, 2)], [(6, -2), (6, -0.1)]], (1, 5, 14)),
    "overshoot": ([[(7, -0.1), (7, 2)]], (1, 3, 12)),
    "both sides": ([[(7, 0.05), (7, 2)], [(7, -0.1), (7, -2)]], (1, 4, 14)),
    "too far": ([[(7, 0.3), (7, 2)]], (2, 2, 11.7)),
    "short spur": ([[(4, 0), (4, 0.1)]], (1, 3, 10.1)),
    "short line": ([[(10.05, 0), (10.1, 0)]], (1, 2, 10.1)),
    "short link": ([[(10.05, 0), (10.1, 0)], [(10.18, 0), (12, 0)]], (1, 3, 12)),
    "short and alone": ([[(20, 0), (20.1, 0)]], (2, 2, 10.1)),
}


@pytest.mark.parametrize("case", CASES)
def test_joins(case):
    others, expected = CASES[case]
    joined = join_ends(polylines([MAIN, *others]), 0.2)
    assert measured(joined) == expected
    assert set(joined.line_of_part) == set(range(1 + len(others)))


def test_heights_count():
    lines = polylines([[(0, 0, 0), (2, 0, 0)], [(1, 0, 1), (1, 2, 1)]])
    assert measured(join_ends(lines, 0.5)) == (2, 2, 4)
    assert measured(join_ends(lines, 1)) == (1, 3, 5)


def test_a_shaken_grid_becomes_whole():
    corners = np.mgrid[:40, :40].reshape(2, -1).T
    lines = np.concatenate([np.stack([corners, corners + step], axis=1) for step in np.eye(2)])
    lines += np.random.default_rng(1).uniform(-0.01, 0.01, lines.shape)
    network = network_of(join_ends(polylines(lines), 0.05))
    assert components(network.ends, len(network.junctions))[0] == 1
    assert (np.bincount(network.ends.ravel()) == 1).sum() == 80
    assert network.lengths.sum() == pytest.approx(len(lines), rel=0.02)


def test_largest_is_by_length_and_keeps_numbers():
    wiggle = [(x / 10, 5 + x % 2 / 10) for x in range(20)]
    kept = largest_component(polylines([wiggle, MAIN, [], [(4, 0), (4, 1)]]))
    assert (kept.num_lines, set(kept.line_of_part)) == (4, {1, 3})
    assert measured(kept) == (1, 3, 11)


@pytest.mark.parametrize("distance", [0, -1, np.inf, True])
def test_refusals(distance):
    with pytest.raises(InputError, match="distance"):
        join_ends(polylines([MAIN]), distance)


def test_a_two_way_street_is_kept_once_and_other_overlaps_are_named():
    side = [(4, 0), (4, 1)]
    once = without_reversed_copies(
        polylines([MAIN, side, [], MAIN[::-1], side[::-1], [(-0.0, 0), (0, 2)]])
    )
    assert (once.num_lines, once.line_of_part.tolist()) == (6, [0, 1, 5])
    assert measured(once) == (1, 4, 13)
    assert overlap_warning(network_of(once)) is None
    warning = overlap_warning(network_of(polylines([MAIN, side, [(4, 1), (4, 0), (0, 0)]])))
    assert str(warning).startswith("31% of the network's length") and "in line 2." in str(warning)
