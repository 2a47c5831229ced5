"""argparse, made to raise the package's errors and to read any number."""

import argparse
from typing import Any, NoReturn

from ..errors import InputError


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        # Here rather than in the main parser, so that the message names the command's own help.
        known, unknown = super().parse_known_args(*arguments, **options)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return known, unknown

    def _parse_optional(self, text: str) -> Any:
        # argparse takes -1e-3 and -inf for flags.
        try:
            float(text)
        except ValueError:
            return super()._parse_optional(text)
        return None


class Once(argparse.Action):
    """Refuses an output flag that is given twice, since only one file would be written."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, *given: Any) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{given[1]} is given twice, but takes one file here")
        setattr(namespace, self.dest, given[0])


class Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"spde-fenicsx {version('spde-fenicsx')}")
        parser.exit()


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number; write it like 0.5 or 2e3, with no comma and no unit"
        ) from None
