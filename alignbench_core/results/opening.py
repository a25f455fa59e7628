"""Opening a folder's tables: up to date, or with an error that names the file and the remedy."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.errors import InputError
from alignbench_core.measures.calls.counting import JUDGED_FILE
from alignbench_core.measures.counts import SCHEMA
from alignbench_core.measures.table import missing_from
from alignbench_core.results import migrations
from alignbench_core.results.layout import COUNTS, FORMAT_VERSION, METADATA_KEY, RESULTS, RUN

_REQUIRED = (
    *("cell", "point", "dataset", "aligner", "builtin", "method", "setting", "params", "varied"),
    *("command", "status", "reason", "reads", "correct", "hit_rate", "cpu_seconds_per_read"),
)
_USUAL: dict[str, Any] = {
    "has_alignments": True,
    "weights": {},
    "lacking": "These results were measured without {}. Run the sweep again to add them.",
}
"""What holds of any results, unless a migration says otherwise."""


def is_older(path: Path, version: int) -> bool:
    """Whether a file of this format needs a migration. That of a later release is refused."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {version}, newer than the {FORMAT_VERSION} that this alignbench "
            "reads; upgrade alignbench"
        )
    return version < FORMAT_VERSION


def read_run(folder: Path) -> dict[str, Any]:
    """The folder's `run.json`, or nothing if it has none that a sweep wrote."""
    try:
        run = json.loads((folder / RUN).read_bytes())
        if "alignbench" not in run["versions"] or run["format_version"] <= 0:
            return {}
        return migrations.run(run) if is_older(folder / RUN, run["format_version"]) else run
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def read_results(folder: Path, cells: pa.Table | None = None) -> tuple[dict[str, Any], pa.Table]:
    """What `results.parquet` says of its run, and its rows. `cells` is the file, if it is at hand.

    The first gains `lacking`: a remark on the measures that the rows cannot give, if there are any.
    """
    path = folder / RESULTS
    cells = read_table(path) if cells is None else cells
    with describing(path):
        about = json.loads((cells.schema.metadata or {})[METADATA_KEY])
        is_old = is_older(path, about["format_version"])
        require_columns(path, cells.column_names, _REQUIRED)
        about, cells = migrations.results(about, cells) if is_old else (about, cells)
        about, missing = _USUAL | about, ", ".join(missing_from(cells.column_names))
        return about | {"lacking": about["lacking"].format(missing) if missing else None}, cells


def read_counts(folder: Path, about: dict[str, Any]) -> pa.Table:
    """The table of counts, of a folder whose results say this of themselves."""
    if is_older(folder / RESULTS, about["format_version"]):
        with describing(folder):
            return migrations.counts(folder, read_table)
    return read_table(folder / COUNTS, SCHEMA.names)


def read_calls(folder: Path, about: dict[str, Any], filters: list[Any]) -> pa.Table:
    """Some rows of `calls.parquet`."""
    rows = read_rows(path := folder / JUDGED_FILE, filters)
    return migrations.calls(rows) if is_older(path, about["format_version"]) else rows


def read_rows(path: Path, filters: list[Any]) -> pa.Table:
    """Some of a parquet file's."""
    with reading(path):
        return pq.read_table(path, filters=filters)


def read_table(path: Path, columns: Iterable[str] = ()) -> pa.Table:
    """A whole parquet file, which must have these columns."""
    with reading(path), path.open("rb") as file:
        table = pq.ParquetFile(file, page_checksum_verification=True).read()
    require_columns(path, table.column_names, columns)
    return table


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read `path` into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; is this the folder of a sweep?") from None
    except PermissionError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (OSError, pa.ArrowException, UnicodeError) as error:
        raise damaged(path, str(error).strip().partition("\n")[0]) from None


@contextmanager
def describing(path: Path) -> Iterator[None]:
    """The same for a failure to make sense of what it holds."""
    try:
        yield
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(path, f"its description of the run is unreadable: {error!r}") from None


def damaged(path: Path, cause: str) -> InputError:
    """The error for a file that a sweep can write again."""
    return InputError(f"{path}: cut off or damaged ({cause}); run the sweep again to restore it")


def require_columns(path: Path, present: list[str], wanted: Iterable[str]) -> None:
    """Raise InputError if one is missing."""
    if missing := [column for column in wanted if column not in present]:
        raise damaged(path, f"no column '{missing[0]}'")
