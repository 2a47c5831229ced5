"""A tree of bounding boxes, searched for many points at once."""

from collections.abc import Iterator

import numpy as np

from ..support.arrays import Floats, Indices

_BATCH = 1 << 14  # pairs in hand at once: bounds the memory, and stays in the cache


class BoxTree:
    """A complete binary tree over boxes given as (coordinates, boxes).

    Splitting at medians keeps it shallow however a mesh is graded.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        count = lower.shape[1]
        self._depth = max(count - 1, 0).bit_length()
        self._boxes = _leaves(lower + upper, self._depth)
        # Each level has a row of lower and negated upper bounds per axis. Index -1 is empty.
        bounds = np.pad(np.vstack([lower, -upper]), [(0, 0), (0, 1)], constant_values=np.inf)
        self._levels = [bounds.take(self._boxes, axis=1)]
        for _ in range(self._depth):
            self._levels.insert(0, np.minimum(self._levels[0][:, ::2], self._levels[0][:, 1::2]))

    def pairs(self, points: Floats, reach: Floats | None) -> Iterator[tuple[Indices, Indices]]:
        """Find the boxes that hold each point, or that are within its `reach`.

        Yields batches of pairs, as an array of the points' rows and an array of the boxes' numbers.
        """
        for start in range(0, len(points), _BATCH):
            block = points[start : start + _BATCH].T.copy()
            squares = None if reach is None else reach[start : start + _BATCH] ** 2
            rows = np.arange(block.shape[1])
            pending = [(0, rows, np.zeros_like(rows))]
            while pending:
                level, rows, nodes = pending.pop()
                if len(rows) > 2 * _BATCH:
                    half = len(rows) // 2
                    pending.append((level, rows[half:], nodes[half:]))
                    pending.append((level, rows[:half], nodes[:half]))
                elif level > self._depth:
                    yield start + rows, self._boxes[nodes]
                elif len(rows):
                    pending.append((level + 1, *self._descend(level, block, squares, rows, nodes)))

    def _descend(
        self, level: int, block: Floats, squares: Floats | None, rows: Indices, parents: Indices
    ) -> tuple[Indices, Indices]:
        """Replace each pair of a point and a node by pairs with the node's nearby children."""
        lower, negated_upper = np.split(self._levels[level], 2)
        x = block.take(rows, axis=1)
        negated_x = -x
        kept_rows, kept_nodes = [], []
        for nodes in (2 * parents, 2 * parents + 1) if level else (parents,):
            below, above = lower.take(nodes, axis=1), negated_upper.take(nodes, axis=1)
            if squares is None:
                is_near = ((below <= x) & (above <= negated_x)).all(axis=0)
            else:
                gaps = np.maximum(below - x, above + x).clip(min=0)
                is_near = (gaps * gaps).sum(axis=0) <= squares[rows]
            kept = np.flatnonzero(is_near)
            kept_rows.append(rows.take(kept))
            kept_nodes.append(nodes.take(kept))
        return np.concatenate(kept_rows), np.concatenate(kept_nodes)


def _leaves(centres: Floats, depth: int) -> Indices:
    """The box at each of the 2^depth leaves, or -1."""
    count, size = centres.shape[1], 1 << depth
    if count == 0:
        return np.array([-1])
    # Some boxes fill two leaves, so that all groups of a level are equally large. Copies get -1.
    slots = np.arange(size)
    boxes = slots * count // size
    centres = centres.take(boxes, axis=1)
    for level in range(depth - 1):
        groups = centres.reshape(len(centres), 1 << level, -1)
        length = groups.shape[2]
        sample = np.ascontiguousarray(groups[..., :: max(length // 16 - 1, 1)].transpose(2, 0, 1))
        widest = np.ptp(sample, axis=0).argmax(axis=0)
        order = groups[widest, np.arange(1 << level)].argpartition(length // 2, axis=1)
        order = (order + np.arange(0, size, length)[:, None]).ravel()
        centres, slots = centres.take(order, axis=1), slots.take(order)
    return np.where(np.diff(boxes, prepend=-1) > 0, boxes, -1)[slots]
