"""Tables of text as programs, R and spreadsheets write them: their fields, and their numbers."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from alignbench_core.storage.files import text_blocks

_LINES_LOOKED_AT = 20
_NO_ROW = re.compile(r'[\s;,"]*(#|$)|"?sep=')
_QUOTED = re.compile(r'"[^"]*"')
_GROUPING = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?([1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+([{mark}]\d*)?"
        rf"|\d*([{mark}]\d*)?([eE][-+]?\d+)?)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
"""By the decimal mark."""


class TableRows:
    """Iterates once over each line that holds something: its number, and its fields."""

    def __init__(self, path: Path, skipped: re.Pattern[str] | None = None) -> None:
        every = (line for block in text_blocks(path) for line in block.decode().split("\n")[:-1])
        lines = (
            (number, line)
            for number, line in enumerate(every, 1)
            if not (_NO_ROW.match(line) or (skipped and skipped.match(line)))
        )
        first = list(islice(lines, _LINES_LOOKED_AT))
        self._lines, self.separator = chain(first, lines), _separator([line for _, line in first])

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in self._lines:
            line = line.strip().replace("\t", " ") if self.separator == " " else line
            try:
                fields = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:  # a field is very long
                fields = line.split(self.separator)
            yield number, [field.strip() for field in fields]


def _separator(lines: Sequence[str]) -> str:
    """The first that most lines have. A title may lack it, and a number may hold a comma."""
    bare = [_QUOTED.sub("", line).strip(" ") for line in lines]
    for one in "\t;":
        if 2 * sum(one in line for line in bare) >= len(bare):
            return one
    have_commas = 2 * sum("," in line for line in bare) > len(bare)
    are_spaced = all(re.search(r"[^, ] +\d", line) for line in bare[-3:])
    return "," if have_commas and not are_spaced else " "


def has_row_names(header: Sequence[str], row: Sequence[str]) -> bool:
    """Whether a row begins with a field that the header lacks, as R's `write.table` has it."""
    return bool(header) and len(row) - len(header) == 1 == filled(row) - filled(header)


def filled(fields: Sequence[str]) -> int:
    """How many fields there are, without the empty ones at the end."""
    return max((at for at, field in enumerate(fields, 1) if field), default=0)


def number_in(word: str, mark: str) -> float | None:
    """A field's value with this decimal mark. Thousands may be set off by the other, or a space."""
    if not _NUMBERS[mark].fullmatch(word):
        return None
    try:
        value = float(re.sub(rf"[^\d{mark}eE+-]", "", word).replace(mark, "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
