"""Time spde-fenicsx and its peers from a built mesh to samples in memory, on one core."""

import sys

from . import libraries, options, processes, report
from .cases import CASES, Case
from .measure import measure_in_child

# A peer that takes so many times the other's time cannot catch up in another run.
_HOPELESS = 1.5


def _attempt(library: str, case: Case) -> report.Outcome:
    try:
        return measure_in_child(library, case)
    except processes.ChildError as error:
        if library == libraries.OURS:
            raise
        # A peer may well need more memory than the machine has.
        print(error, file=sys.stderr)
        return f"**failed**: {error.summary}"


def _is_settled(library: str, runs: report.Runs) -> bool:
    if any(isinstance(outcome, str) for outcome in runs[library]):
        return True
    seconds = report.peer_seconds(runs)
    return library in seconds and seconds[library] > _HOPELESS * min(seconds.values())


def run_case(name: str, case: Case, names: list[str], repeat: int) -> report.Runs:
    runs: report.Runs = {library: [] for library in names}
    # Interleaved, so that a slow spell of the machine hits every library alike.
    for turn in range(1, repeat + 1):
        for library in [library for library in names if not _is_settled(library, runs)]:
            runs[library].append(outcome := _attempt(library, case))
            shown = outcome if isinstance(outcome, str) else f"{outcome.timing} s"
            print(f"{name} {turn}/{repeat} {library}: {shown}", file=sys.stderr)
    return runs


def main() -> None:
    parser = options.parser_for("compare", __doc__, repeat=3)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=list(libraries.MODULES),
        default=libraries.DEFAULT,
        metavar="LIB",
        help=f"of {', '.join(libraries.MODULES)} (default: {' '.join(libraries.DEFAULT)})",
    )
    arguments = options.parse_with_names(parser, list(CASES))
    if advice := libraries.why_missing(arguments.only):
        sys.exit(f"{advice} Or leave peers out with --only.")
    processes.pin_to_one_core()
    cases = options.ready_cases(arguments, CASES)
    results = {
        name: run_case(name, case, arguments.only, arguments.repeat) for name, case in cases.items()
    }
    if results:
        print(report.markdown(cases, results))


if __name__ == "__main__":
    processes.run_main(__spec__.name)
