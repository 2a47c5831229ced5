"""Mends networks whose lines nearly meet, are stored twice, or fall into pieces.

Every line keeps its number.
"""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import KDTree

from ...errors import InputError, ModelWarning, listed
from ...geometry.components import components
from ...geometry.polylines import Polylines
from ...readers.arrays import positions_within
from ...support import checks
from ...support.arrays import Floats, Indices
from ...support.points import dots, norms
from .network import Network, network_of

_MOST_PAIRS = 20_000_000
_INCIDENTAL_OVERLAP = 0.01  # as a share of the length; maps drawn by hand have a little


def without_reversed_copies(lines: Polylines) -> Polylines:
    """Leave out each line that runs back along an earlier one, through the same vertices.

    That is how routing tools store a two-way street.
    """
    parts = lines.part_of_vertex
    courses = np.split(lines.vertices + 0.0, np.flatnonzero(np.diff(parts)) + 1)  # −0 becomes 0
    unpaired: Counter[bytes] = Counter()
    is_kept = np.ones(len(courses), dtype=bool)
    for part, course in enumerate(courses):
        if unpaired[back := course[::-1].tobytes()]:
            unpaired[back] -= 1
            is_kept[part] = False
        else:
            unpaired[course.tobytes()] += 1
    rows, numbers = is_kept[parts], np.cumsum(is_kept) - 1
    kept = lines.vertices[rows], numbers[parts[rows]], lines.line_of_part[is_kept]
    return Polylines(*kept, lines.num_lines)


def overlap_warning(network: Network) -> ModelWarning | None:
    """The warning to give if lines lie on top of each other for much of their length."""
    keys = np.sort(network.segments, axis=1) @ [len(network.vertices), 1]
    repeats = np.delete(np.arange(len(keys)), np.unique(keys, return_index=True)[1])
    share = np.diff(network.stations)[repeats].sum() / network.stations[-1]
    if share <= _INCIDENTAL_OVERLAP:
        return None
    edges = np.searchsorted(network.first_segments, repeats, side="right") - 1
    return ModelWarning(
        f"{share:.0%} of the network's length lies on top of earlier lines, in "
        f"{listed('line', np.unique(network.line_of(edges)).tolist())}. Such lines count as "
        "parallel, so the field has another value on each. If they are one street or river, keep "
        "it once, as shapely.union_all does (which also joins lines where they cross)."
    )


def largest_component(lines: Polylines) -> Polylines:
    """The longest connected piece. Lines outside it become empty."""
    network = network_of(lines)
    labels = components(network.ends, len(network.junctions))[1][network.ends[:, 0]]
    is_kept = labels == np.bincount(labels, network.lengths).argmax()
    edges = _edges_as_parts(network)
    rows = is_kept[edges.part_of_vertex]
    parts = (np.cumsum(is_kept) - 1)[edges.part_of_vertex[rows]]
    return Polylines(edges.vertices[rows], parts, edges.line_of_part[is_kept], lines.num_lines)


def join_ends(lines: Polylines, distance: float) -> Polylines:
    """Extend each loose end to another line's end, vertex or segment within `distance`.

    Ends that are near each other join first, and each such group then joins the nearest other
    line. Vertices stay where they are, so no line collapses; only a long line that overshoots
    is cut back.
    """
    distance = checks.positive("The distance within which ends are joined", distance)
    network = network_of(lines)
    loose = _LooseEnds(network, distance)
    if not len(loose.rows):
        return lines
    pairs = loose.pairs()
    groups = components(pairs, len(loose.rows))[1].astype(np.int64)
    leaders, rows, shares = loose.landings(groups)
    followers, parents = loose.tree(pairs, groups, leaders)

    vertices, parts, line_of_part, _ = loose.lines
    start, stop = vertices[rows], vertices[rows + 1]
    landings = np.where(shares[:, None] == 1, stop, start + shares[:, None] * (stop - start))
    is_inside = (shares > 0) & (shares < 1)
    movers = np.append(leaders, followers)
    ends, inward = loose.rows[movers], loose.inward[movers]
    # An end goes straight to where its parent lands, if that is within its own reach.
    goals = loose.points.copy()
    goals[leaders] = landings
    is_direct = norms(goals[parents] - loose.points[followers]) <= distance
    meetings = np.where(is_direct[:, None], goals[parents], loose.points[parents])
    targets = np.concatenate([landings, meetings])

    back = vertices[ends + inward] - vertices[ends]
    overshoots = (dots(targets - vertices[ends], back) > 0) & (norms(back) > 2 * distance)
    is_needed = np.isin(movers, parents) | np.isin(np.minimum(ends, ends + inward), rows)
    # New vertices are sorted in between the old ones by their row and a place after or before it.
    kept = np.delete(np.arange(len(vertices)), ends[overshoots & ~is_needed])
    anchors = np.concatenate([kept, rows[is_inside], ends])
    order = np.lexsort([np.concatenate([0 * kept, shares[is_inside], -inward]), anchors])
    joined = np.concatenate([vertices[kept], landings[is_inside], targets])
    return Polylines(joined[order], parts[anchors[order]], line_of_part, lines.num_lines)


def _edges_as_parts(network: Network) -> Polylines:
    """The network as polylines with one part for each edge."""
    stops, edges = network.first_segments[1:], np.arange(len(network.lengths))
    numbers = np.insert(network.segments[:, 0], stops, network.segments[stops - 1, 1])
    parts = np.repeat(edges, np.diff(network.first_segments) + 1)
    num_lines = len(network.first_edges) - 1
    return Polylines(network.vertices[numbers], parts, network.line_of(edges), num_lines)


class _LooseEnds:
    """The ends that meet nothing, and what lies within reach of them."""

    def __init__(self, network: Network, distance: float) -> None:
        self.network, self.distance, self.lines = network, distance, _edges_as_parts(network)
        self.edges, sides = np.nonzero(np.bincount(network.ends.ravel())[network.ends] == 1)
        self.rows = network.first_segments[self.edges + sides] + self.edges
        self.inward = 1 - 2 * sides
        self.far_junctions = network.ends[self.edges, 1 - sides]
        self.is_short = network.lengths[self.edges] <= distance
        self.points = self.lines.vertices[self.rows]

    def pairs(self) -> Indices:
        """The pairs of ends that are near enough to join. The two ends of a short line count."""
        first, second = self._near(self.points, self.distance)
        edges = self.edges[second]
        is_own = self.edges[first] == edges
        is_spur = self._hangs_on(first, edges) | self._hangs_on(second, self.edges[first])
        is_pair = (first < second) & np.where(is_own, self.is_short[first], ~is_spur)
        return np.column_stack([first, second])[is_pair]

    def landings(self, groups: Indices) -> tuple[Indices, Indices, Floats]:
        """Where each group of ends meets another line, if one is within reach.

        Returns the group's nearest end, the row of the first vertex of the segment that it meets,
        and the share of that segment that lies before the meeting point.
        """
        vertices, parts = self.lines.vertices, self.lines.part_of_vertex
        ends, rows = self._near_segments()
        count = len(self.network.lengths)
        is_own = np.isin(groups[ends] * count + parts[rows], groups * count + self.edges)
        is_other = ~is_own & ~self._hangs_on(ends, parts[rows])
        ends, rows = ends[is_other], rows[is_other]
        offsets, sides = self.points[ends] - vertices[rows], vertices[rows + 1] - vertices[rows]
        shares = (dots(offsets, sides) / dots(sides, sides)).clip(0, 1)
        gaps = norms(offsets - shares[:, None] * sides)
        # A vertex within reach is preferred, since a new one beside it would make a tiny edge.
        corners = shares.round()
        is_in_reach = norms(offsets - corners[:, None] * sides) <= self.distance
        shares = np.where(is_in_reach, corners, shares)
        order = np.lexsort([rows, ends, gaps])
        order = order[gaps[order] <= self.distance]
        best = order[np.unique(groups[ends[order]], return_index=True)[1]]
        return ends[best], rows[best], shares[best]

    def tree(self, pairs: Indices, groups: Indices, leaders: Indices) -> tuple[Indices, Indices]:
        """The ends that are extended to another end, and the end that each is extended to.

        The links form a minimum spanning tree of each group, with its leader as the root.
        """
        size = len(groups)
        roots = np.unique(groups, return_index=True)[1]
        roots[groups[leaders]] = leaders
        first, second = pairs.T
        gaps = norms(self.points[first] - self.points[second]) / self.distance
        weights = np.where(self.edges[first] == self.edges[second], 1, 2 + gaps)
        # One more node holds all the roots, so that one search directs every group.
        links = np.append(first, roots), np.append(second, np.full(len(roots), size))
        graph = sparse.coo_matrix((np.append(weights, np.ones(len(roots))), links), (size + 1,) * 2)
        parents = breadth_first_order(minimum_spanning_tree(graph), size, directed=False)[1][:size]
        followers = np.flatnonzero(parents < size)
        followers = followers[self.edges[followers] != self.edges[parents[followers]]]
        return followers, parents[followers]

    def _hangs_on(self, ends: Indices, edges: Indices) -> np.ndarray:
        """Whether an end is near an edge only because its own short edge starts there."""
        meets = (self.network.ends[edges] == self.far_junctions[ends, None]).any(axis=1)
        return self.is_short[ends] & meets

    def _near_segments(self) -> tuple[Indices, Indices]:
        """Pairs of an end and the first row of a segment that may be within its reach.

        The search runs over the middles of short pieces of the segments.
        """
        vertices = self.lines.vertices
        rows = np.flatnonzero(np.diff(self.lines.part_of_vertex) == 0)
        sides = vertices[rows + 1] - vertices[rows]
        lengths = norms(sides)
        step = max(self.distance, float(lengths.mean()) / 2)
        counts = np.ceil(lengths / step).astype(np.int64)
        segments = np.repeat(np.arange(len(rows)), counts)
        places = positions_within(counts) + 0.5
        middles = vertices[rows[segments]] + (places / counts[segments])[:, None] * sides[segments]
        ends, pieces = self._near(middles, self.distance + 0.501 * step)
        return ends, rows[segments[pieces]]

    def _near(self, points: Floats, radius: float) -> tuple[Indices, Indices]:
        ends, others = KDTree(self.points), KDTree(points, balanced_tree=False)
        if ends.count_neighbors(others, radius) > max(_MOST_PAIRS, 20 * ends.n):
            raise InputError(
                f"Within {self.distance:g} of the loose ends lies much of the network. Join ends "
                "within a distance that is smaller than most lines, and check its unit."
            )
        found = ends.sparse_distance_matrix(others, radius, output_type="ndarray")
        return found["i"].astype(np.int64), found["j"].astype(np.int64)
