"""Splits the tests into the default run and the exhaustive one.

`@pytest.mark.quick("auto-line", "cg-*")` keeps the cases with these ids in the default run, and
marks the test's other cases `exhaustive`. Under mpirun, a test that also runs on one rank keeps
only the first of its quick cases, unless `on_ranks=[...]` names others.
"""

from fnmatch import fnmatchcase

import pytest


def _named(cases, patterns):
    def matches(case, pattern):
        return fnmatchcase(case.name.partition("[")[2][:-1], pattern)

    for pattern in patterns:
        # A sweep over public files has just one case, which skips, if the files are absent.
        if len(cases) > 1 and not any(matches(case, pattern) for case in cases):
            pytest.fail(f"{cases[0].originalname} has no case {pattern!r}", pytrace=False)
    return [case for case in cases if any(matches(case, pattern) for pattern in patterns)]


def split(cases, ranks):
    """Mark those of one test's cases that the default run leaves out."""
    mark = cases[0].get_closest_marker("quick") or pytest.mark.quick.mark
    quick = _named(cases, mark.args or ["*"])
    if ranks > 1 and "on_ranks" in mark.kwargs:
        quick = _named(cases, mark.kwargs["on_ranks"])
    elif ranks > 1 and not cases[0].get_closest_marker("mpi_only"):
        quick = [case for case in quick if case.get_closest_marker("mpi")][:1]
    for case in cases:
        if case not in quick:
            case.add_marker("exhaustive")


def is_left_out(item):
    """An exhaustive test runs only if `-m` speaks of that marker, or an argument names the test."""
    config = item.config
    if not item.get_closest_marker("exhaustive") or "exhaustive" in config.option.markexpr:
        return False
    for argument in config.args:
        path, _, name = argument.partition("::")
        is_its_file = (config.invocation_params.dir / path).resolve() == item.path.resolve()
        if name in (item.name, item.originalname) and is_its_file:
            return False
    return True
