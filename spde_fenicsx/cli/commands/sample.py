"""spde-fenicsx sample"""

import math
from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from mpi4py import MPI
from scipy import linalg

from ...errors import InputError
from ...plotting.picture import picture_path, plot
from ...support import checks
from ...support.arrays import Floats
from ...support.bars import progress_bars
from ...writers.formats import require_writable, writable_path, write_series
from ...writers.series import Series
from ..geometry import read_domain
from ..messages import say
from ..model import read_model, read_seed
from ..paths import require_inputs_kept
from ..times import given_times


def run(arguments: Namespace) -> None:
    comm = MPI.COMM_WORLD
    model = read_model(arguments)
    count = 1 if arguments.n is None else checks.count("n", arguments.n, least=1)
    first = _first_number(arguments, count)
    seed = read_seed(arguments)
    times = _times(arguments)
    count = count if times is None else len(times)
    output, picture = arguments.output, arguments.plot
    if output is not None:
        writable_path(comm, output)
    elif arguments.resolution is not None:
        raise InputError("--resolution is the pixel size of a .tif file. Add -o FILE.tif.")
    picture_path(comm, picture)
    require_inputs_kept(arguments, output)

    domain = read_domain(arguments, model)
    if output is not None:
        require_writable(output, domain, arguments.resolution, count)
    field = model.field(domain)
    plan = field.plan.for_samples(count)
    sampled: Any = field if times is None else field.over_time(times, range=arguments.time_range)
    if times is None:
        rows = field.iter_samples(count, rng=seed, first=first)
    else:
        rows = sampled.iter_times(rng=seed, first=first)
    norm = 0.0

    def tallied() -> Iterator[Floats]:
        """The rows, whose norm is summed as they pass, since they are not kept."""
        nonlocal norm
        for sample in rows:
            norm = math.hypot(norm, linalg.norm(sample))  # a sum of squares could overflow
            yield sample

    with progress_bars(arguments.progress):
        samples = tallied()
        leading = next(samples)
        if output is not None:
            series = Series("u", arguments.n, chain([leading], samples), arguments.first)
            metadata = {"field": sampled, "seed": seed, "first": first, "samples": arguments.n or 1}
            series = series if times is None else replace(series, count=count, first=None)
            options = {"metadata": metadata, "resolution": arguments.resolution, "times": times}
            write_series(output, domain, [series], **options)
        deque(samples, maxlen=0)  # draws the rows that no file has taken
    if picture is not None:
        plot(domain, leading, path=picture)

    spread = math.hypot(*comm.allgather(norm)) / math.sqrt(count * domain.num_nodes)
    written = " and ".join(name for name in (output, picture) if name)
    start = "" if arguments.first is None else f" from sample {first}"
    made = f"{count} sample{'s' * (count > 1)}" if times is None else f"1 sample at {count} times"
    say(
        f"{made} on {domain.num_nodes} nodes, seed {seed}{start}, root mean square {spread:.4g}",
        f"method {plan.method}, error bound {plan.error_bound:.2e}",
        f"wrote {written}" if written else "wrote nothing: add -o FILE or --plot FILE",
    )


def _times(arguments: Namespace) -> Floats | None:
    if (arguments.times is None) != (arguments.time_range is None):
        raise InputError("--times and --time-range go together. Give both, or neither.")
    if arguments.times is None:
        return None
    if arguments.n is not None:
        raise InputError("--times gives one sample. Leave -n out, and get others with --first.")
    checks.positive("time_range", arguments.time_range)
    return given_times("--times", arguments.times)[0]


def _first_number(arguments: Namespace, count: int) -> int:
    if arguments.first is None:
        return 0
    first = checks.count("first", arguments.first)
    if arguments.seed is None:
        raise InputError(
            "--first continues the samples of one seed, but none is given. Add --seed with the "
            "seed of the other runs."
        )
    if first + count >= 2**63:
        raise InputError(f"--first is {first}, but samples are numbered below 2**63. Lower it.")
    return first
