"""Time spde-fenicsx and its peers from a built mesh to samples in memory, on one core."""

import argparse
import sys
from dataclasses import replace
from importlib.util import find_spec

from . import libraries, meshes, processes, report
from .cases import CASES, Case
from .measure import WARM_UP_NODES, measure_in_child

_PEER_IMPORTS = {
    "gstlearn": ["gstlearn"],
    "cholmod": ["sksparse", "threadpoolctl"],
    "cholmod-operator": ["sksparse", "threadpoolctl"],
}
_INSTALL_PEERS = """\
    apt-get install libsuitesparse-dev libopenblas0-pthread
    ./run pip install -c constraints.txt -e '.[benchmark]'"""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: {' '.join(CASES)}")
    parser.add_argument("--repeat", type=int, default=3, metavar="R", help="best of R (default: 3)")
    parser.add_argument("--nodes", type=int, metavar="N", help="mesh size instead of the case's")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=list(libraries.MODULES),
        default=libraries.DEFAULT,
        metavar="LIB",
        help=f"of {', '.join(libraries.MODULES)} (default: {' '.join(libraries.DEFAULT)})",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"no case {', '.join(unknown)}: choose from {', '.join(CASES)}")
    if arguments.repeat < 1:
        parser.error(f"--repeat must be at least 1, not {arguments.repeat}")
    if arguments.nodes is not None and arguments.nodes < WARM_UP_NODES:
        parser.error(f"--nodes must be at least {WARM_UP_NODES}, not {arguments.nodes}")
    return arguments


def require_peers(names: list[str]) -> None:
    needed = {module for name in names for module in _PEER_IMPORTS.get(name, [])}
    if missing := sorted(module for module in needed if find_spec(module) is None):
        sys.exit(
            f"The benchmark needs {', '.join(missing)}. Leave peers out with --only, "
            f"or install them:\n{_INSTALL_PEERS}"
        )


def run_case(name: str, case: Case, names: list[str], repeat: int) -> report.Runs:
    meshes.provide(case.shape, WARM_UP_NODES, case.nodes)
    runs: report.Runs = {library: [] for library in names}
    # Interleaved, so that a slow spell of the machine hits every library alike.
    for turn in range(1, repeat + 1):
        for library, measurements in runs.items():
            measurements.append(measure_in_child(library, case))
            seconds = measurements[-1].seconds
            print(f"{name} {turn}/{repeat} {library}: {seconds:.2f} s", file=sys.stderr)
    return runs


def main() -> None:
    arguments = parse_arguments()
    require_peers(arguments.only)
    processes.pin_to_one_core()
    cases = {
        name: replace(CASES[name], nodes=arguments.nodes or CASES[name].nodes)
        for name in arguments.cases or CASES
    }
    try:
        results = {
            name: run_case(name, case, arguments.only, arguments.repeat)
            for name, case in cases.items()
        }
    except processes.ChildError as error:
        sys.exit(str(error))
    print(report.markdown(cases, results))


if __name__ == "__main__":
    main()
