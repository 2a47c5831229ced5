"""Time the planner's choice beside every route, with the clock of the comparison."""

import multiprocessing
import signal
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from . import libraries, options, processes
from .cases import CASES, SLIVER_CASES, Case
from .clock import Timing, timed
from .markdown import header, row, verdict
from .measure import built_mesh, warm_up

TARGET = 1.5
ROUTES = ("auto", "chebyshev", "hybrid", "direct", "cg")

# A route is stopped at so many times the best so far, and only short ones are repeated.
_PATIENCE = 3
_SHORT_SECONDS = 1.0


def _method(route: str) -> Any:
    from spde_fenicsx.methods import Rational

    return Rational(solver=route) if route in ("direct", "cg") else route


def _run_route(domain: Any, case: Case, route: str, limit: float, parent: Connection) -> None:
    from spde_fenicsx import InputError, SolverError

    # This signal ends the process even inside compiled code.
    signal.setitimer(signal.ITIMER_PROF, limit)
    sample = libraries.load(libraries.OURS).sample
    try:
        parent.send(timed(lambda: sample(domain, case, _method(route)))[1])
    except (InputError, SolverError) as error:
        parent.send("refused" if isinstance(error, InputError) else "fails")


def _time_route(domain: Any, case: Case, route: str, limit: float) -> Timing | str:
    """In a fork, which has the mesh but nothing from other routes. A limit of 0 is none."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_run_route, args=(domain, case, route, limit, sender))
    child.start()
    child.join()
    if receiver.poll():
        return receiver.recv()
    return f"over {limit:.1f}" if child.exitcode == -signal.SIGPROF else "crashes"


def measure(case: Case, repeat: int) -> list[str]:
    """The cells of one row."""
    ours = libraries.load(libraries.OURS)
    for route in ROUTES:
        # On a patch of slivers, too, a long range would make the polynomial hopeless.
        short = replace(case, range=case.range / 1000)
        warm_up(ours, short, partial(ours.sample, method=_method(route)))
    domain, _ = built_mesh(ours, case.shape, case.nodes)

    timings: dict[str, Timing] = {}
    failures: dict[str, str] = {}
    for _ in range(repeat):
        for route in ROUTES:
            if route in failures or (route in timings and timings[route].seconds > _SHORT_SECONDS):
                continue
            best = min((timing.cpu_seconds for timing in timings.values()), default=None)
            limit = max(_PATIENCE * best, _SHORT_SECONDS) if best else 0
            if isinstance(outcome := _time_route(domain, case, route, limit), str):
                failures[route] = outcome
            else:
                timings[route] = min(outcome, timings.get(route, outcome))

    plan = ours.field(domain, case).plan.for_samples(case.samples)
    ratio = timings["auto"].seconds / min(timings.values()).seconds if "auto" in timings else None
    return [
        f"{domain.num_nodes:,}",
        f"{plan.interval[1] / plan.interval[0]:.0e}",
        str(case.samples),
        plan.solver if plan.method == "rational" else plan.method,
        *(str((failures | timings)[route]) for route in ROUTES),
        verdict(f"{ratio:.2f}", ratio <= TARGET) if ratio else "",
    ]


def main() -> None:
    known = CASES | SLIVER_CASES
    arguments = options.parse_with_names(options.parser_for("planner", __doc__, 3), list(known))
    processes.pin_to_one_core()
    cases = options.ready_cases(arguments, known)
    times = (f"{route} (s)" for route in ROUTES)
    print(header("<Case", "Nodes", "Condition", "Samples", "<Chosen", *times, "auto / best"))
    for name, case in cases.items():
        print(row([name, *processes.call(measure, case, arguments.repeat)]), flush=True)
    print(f"\n- Target: at most {TARGET:g}. A route is stopped at {_PATIENCE} times the best.")


if __name__ == "__main__":
    processes.run_main(__spec__.name)
