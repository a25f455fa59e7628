"""Writing a report's files: each atomically, none twice, and none left from an earlier report."""

import hashlib
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from alignbench_core.measures.table import MODULES
from alignbench_core.results.opening import reading
from alignbench_core.results.written import Written, digest_of
from alignbench_core.storage.hashes import source_digest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWING_LIBRARIES = ("matplotlib", "plotly", "seaborn")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Drawing(NamedTuple):
    """A figure, the name of its files, and the numbers that it shows."""

    name: str
    figure: "Figure"
    table: pd.DataFrame


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV in which no text can pass for a spreadsheet formula: such text gains a leading '."""
    table = table.rename(columns=_inert)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            values = [_inert(value) for value in table.iloc[:, position].tolist()]
            table.isetitem(position, pd.Series(values, table.index, object))
    # Without the byte-order mark, Excel misreads every letter beyond ASCII.
    return table.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def _inert(value: object) -> object:
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value


def slug(name: str) -> str:
    """A part of a file name that is safe everywhere."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60] or "unnamed"


def fingerprint(inputs: Iterable[Path], titles: bool, domains: Iterable[object]) -> str:
    """A digest of these files and of the code that turns them into a report."""
    parts = [metadata.version(library) for library in _DRAWING_LIBRARIES]
    parts += [str(titles)]
    registered = [one.__name__ for one in MODULES.loaded] + [one.__module__ for one in domains]
    parts += map(source_digest, ["reports.build", *registered])
    for path in [*inputs, *sorted(Path(__file__).parent.glob("page/assets/*"))]:
        with reading(path):
            parts.append(digest_of(path))
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


class Output(Written):
    """The files that one report owns in a folder."""

    def unused(self, stem: str, suffix: str) -> str:
        """`stem`, numbered if this report already wrote a file of that name."""
        candidate, number = stem, 1
        while candidate + suffix in self.now:
            number += 1
            candidate = f"{stem}-{number}"
        return candidate
