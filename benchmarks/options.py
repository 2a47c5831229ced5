"""The command line that the parts share."""

import argparse
from collections.abc import Mapping
from dataclasses import replace

from . import data, meshes, shapes
from .cases import WARM_UP_NODES, Case


def at_least(least: int, text: str) -> int:
    if (number := int(text)) < least:
        raise argparse.ArgumentTypeError(f"must be at least {least}, not {number}")
    return number


def parser_for(part: str, description: str | None, repeat: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{part}", description=description)

    def count(text: str) -> int:
        return at_least(1, text)

    def size(text: str) -> int:
        return at_least(WARM_UP_NODES, text)

    parser.add_argument(
        "--repeat", type=count, default=repeat, metavar="R", help=f"best of R (default: {repeat})"
    )
    parser.add_argument("--nodes", type=size, metavar="N", help="another mesh size, for a trial")
    return parser


def parse_with_names(
    parser: argparse.ArgumentParser, known: list[str], default: list[str] | None = None
) -> argparse.Namespace:
    """The arguments, with `names` among the `known`."""
    default = default or known
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(default)}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"no {', '.join(unknown)}: choose from {', '.join(known)}")
    arguments.names = arguments.names or default
    return arguments


def ready_cases(arguments: argparse.Namespace, known: Mapping[str, Case]) -> dict[str, Case]:
    """The chosen cases with their meshes made. Says which are skipped, and why."""
    cases = {}
    for name in arguments.names:
        case = replace(known[name], nodes=arguments.nodes or known[name].nodes)
        if reason := data.why_missing(shapes.FILES.get(case.shape)):
            print(f"Case {name} is skipped: {reason}.\n")
        else:
            meshes.provide(case.shape, WARM_UP_NODES, case.nodes)
            cases[name] = case
    return cases
