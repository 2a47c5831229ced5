"""The cells of one column, in little more memory than they take in the file."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import batched, chain
from typing import Any

_CELLS_IN_BLOCK = 4096


class Cells(Sequence[str]):
    """Each block is one string with a zero character before each cell.

    So a regular expression works through thousands of cells at once, where a loop over Python's
    strings would take ten times the memory and the time.
    """

    def __init__(self, blocks: Iterable[str] = ()) -> None:
        self.blocks = list(blocks)

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Cells":
        clean = (cell.replace("\0", "") for cell in cells)
        return cls(map(block_of, batched(clean, _CELLS_IN_BLOCK)))

    def __len__(self) -> int:
        return sum(block.count("\0") for block in self.blocks)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block[1:].split("\0") for block in self.blocks)

    def __getitem__(self, row: Any) -> Any:
        """One cell. This counts through the blocks, so it is for messages and not for loops."""
        for block in self.blocks:
            if row < (count := block.count("\0")):
                return block.split("\0")[row + 1]
            row -= count
        raise IndexError(row)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def first(self, pattern: str | re.Pattern[str]) -> int | None:
        """The first row in which a match of the pattern starts."""
        for index, block in enumerate(self.blocks):
            if found := re.search(pattern, block):
                return len(Cells([*self.blocks[:index], block[: found.start() + 1]])) - 1
        return None


def block_of(cells: Iterable[str]) -> str:
    return "\0" + "\0".join(cells)
