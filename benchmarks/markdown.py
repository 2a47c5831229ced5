"""Tables for the reports."""

from collections.abc import Iterable


def row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def header(*titles: str) -> str:
    """Columns are set to the right, but for those whose title starts with <."""
    rule = "|".join("---" if title.startswith("<") else "--:" for title in titles)
    return f"{row(title.removeprefix('<') for title in titles)}\n|{rule}|"


def verdict(figure: str, is_met: bool) -> str:
    return f"**{figure}**" if is_met else f"**{figure}, missed**"
