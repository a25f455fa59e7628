"""Replacing what a result folder shows, so that no two of its files disagree."""

import filecmp
import json
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.errors import InputError
from alignbench_core.results.layout import ANSWER, METADATA_KEY, READS, RESULTS, RUN, TRIALS
from alignbench_core.results.migrations import UNRECORDED_TABLES
from alignbench_core.results.written import BY_STRATUM, COMPARISON, REPORT, TABLES, Written
from alignbench_core.storage.command import keep, require_writable


def require_replaceable(folder: Path) -> None:
    """Raise InputError, before any work, if the command reads one of the folder's own tables."""
    require_writable(*(folder / name for name in _tables(folder).earlier))


def replace_tables(folder: Path, staged: Path) -> None:
    """Move the files in `staged` into the folder, in place of the earlier tables.

    They refer to each other by cell number, so `results.parquet` goes first and comes last.
    """
    tables = _tables(folder)
    names = [str(path.relative_to(staged)) for path in staged.rglob("*") if path.is_file()]
    require_writable(*(folder / name for name in [*names, *tables.earlier]))
    for name in set(names) - {RESULTS, RUN, *tables.earlier}:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: alignbench did not write this file, and needs its name; "
                "move it, and run the same command again"
            )
    if not ((folder / RESULTS).exists() and filecmp.cmp(staged / RESULTS, folder / RESULTS, False)):
        _remove_conclusions(folder)
        _remove_other_trials(folder / TRIALS, staged / RESULTS)
    (folder / RESULTS).unlink(missing_ok=True)
    tables.note(dict.fromkeys(set(names) - {RUN}))
    tables.finish()
    (folder / READS).mkdir(exist_ok=True)
    for name in sorted(names, key=lambda name: name == RESULTS):
        (folder / name).parent.mkdir(exist_ok=True)
        (staged / name).replace(folder / name)
        keep(folder / name, role="a result")


def remove_outputs(folder: Path) -> None:
    """The tables, and all that was made from them. The store stays."""
    require_replaceable(folder)
    _remove_conclusions(folder)
    _tables(folder).finish()


def _tables(folder: Path) -> Written:
    tables = Written(folder, TABLES)
    if not tables.is_recorded:
        found = (str(path.relative_to(folder)) for path in [*folder.glob("*"), *folder.glob("*/*")])
        tables.earlier = dict.fromkeys(filter(UNRECORDED_TABLES.fullmatch, found))
    return tables


def _remove_conclusions(folder: Path) -> None:
    for job in (REPORT, COMPARISON, BY_STRATUM):
        Written(folder, job).finish()
    (folder / ANSWER).unlink(missing_ok=True)


def _remove_other_trials(trials: Path, results: Path) -> None:
    """Those of `tune` name the cells that confirm their winner, once there are such."""
    with suppress(OSError, KeyError, TypeError, ValueError, pa.ArrowException):
        confirming = json.loads(pq.read_schema(trials).metadata[METADATA_KEY])["cells"]
        if confirming != pq.read_table(results, columns=["alignment_key"])[0].to_pylist():
            trials.unlink()
