"""Each rank asks about its own points, and only the ranks whose cells are near them answer."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ..parallel import Routing, allgather
from ..support.arrays import Floats


def best_answers(
    comm: MPI.Intracomm,
    points: Floats,
    vertices: Floats,
    slack: float,
    answer: Callable[[Floats], Floats],
) -> Floats:
    """The best answer for each of this rank's points. Collective.

    A rank is asked about the points within `slack` of the box around its `vertices`. `answer` gives
    a row for each: a score, the number of a cell, and whatever else is wanted. The lowest score
    wins, and then the lowest number. An infinite score means that no cell holds the point.
    """
    box = [
        vertices.min(axis=0, initial=np.inf) - slack,
        vertices.max(axis=0, initial=-np.inf) + slack,
    ]
    near = [
        np.flatnonzero(((points >= lower) & (points <= upper)).all(axis=1))
        for lower, upper in allgather(comm, np.array([box], dtype=float))
    ]
    rows = np.concatenate(near)
    routing = Routing(comm, np.repeat(range(comm.size), [*map(len, near)]))
    answers = routing.back(answer(routing.forward(points[rows])))
    order = np.lexsort((answers[:, 1], answers[:, 0], rows))
    firsts = order[np.diff(rows[order], prepend=-1) > 0]
    best = np.zeros((len(points), answers.shape[1]))
    best[:, 0] = np.inf
    best[rows[firsts]] = answers[firsts]
    return best
