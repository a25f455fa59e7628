"""Deriving a folder's tables from its outline and its store."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.measures import junctions, read_traits
from alignbench_core.results.layout import (
    DOT_PLOT_COLUMNS,
    DOT_PLOTS,
    JUNCTIONS,
    LOGS,
    READS,
    RESULTS,
    RUN,
    TRAITS,
    references_of,
)
from alignbench_core.storage.files import write_text
from alignbench_core.storage.scratch import scratch_folder
from harness.run.worker import Failure
from harness.store.call_table import call_facts, write_variant_files
from harness.store.cell_table import cell_table
from harness.store.contents import Facts, Store, whole
from harness.store.folder import write_json
from harness.store.outline import Outline
from harness.store.outputs import replace_tables
from harness.store.read_table import score_reads


def tabulate(
    outline: Outline, store: Store, failures: Mapping[str, Failure], reads: Path | None = None
) -> pa.Table:
    """The row of each cell. The rows of the reads go into the folder `reads`, if one is given."""
    facts = _finished(outline, store)
    logs = _log_names(outline, failures)
    statuses: list[tuple[str, str | None]] = []
    for number, cell in enumerate(outline.cells):
        if cell.refusal:
            statuses.append(("skipped", cell.refusal))
        elif number in facts:
            statuses.append(("ok", None))
        elif failure := failures.get(cell.key):
            see = f" (see {logs[failure.log]})" if failure.log else ""
            statuses.append((failure.status, failure.reason + see))
        else:
            statuses.append(("pending", "the sweep stopped before this cell was finished"))
    measured = score_reads(outline, store, list(facts), reads)
    return cell_table(outline, statuses, facts, measured, call_facts(outline, store, list(facts)))


def publish(
    folder: Path,
    outline: Outline,
    store: Store,
    failures: Mapping[str, Failure],
    run: Mapping[str, Any] | None = None,
) -> pa.Table:
    """Write `results.parquet`, the tables beside it and `run.json`. Returns the first."""
    with scratch_folder(store.folder) as staged:
        (staged / READS).mkdir()
        table = tabulate(outline, store, failures, staged / READS)
        finished = _finished(outline, store)
        write_variant_files(staged, outline, store, list(finished))
        _write_junctions(staged / JUNCTIONS, outline, store, table)
        _write_traits(staged / TRAITS, outline, store, list(finished))
        _write_dot_plot(staged / DOT_PLOTS, outline, finished)
        for text, name in _log_names(outline, failures).items():
            write_text(staged / name, text)
        if run:
            write_json(staged / RUN, run)
        pq.write_table(table, staged / RESULTS, compression="zstd")
        replace_tables(folder, staged)
    return table


def _finished(outline: Outline, store: Store) -> dict[int, list[Facts]]:
    """The facts of each piece of each cell that is stored whole, with its calls if it has any."""
    pieces = enumerate(cell.pieces() for cell in outline.cells)
    return {
        number: [store.all_facts(piece) for piece in own]
        for number, own in pieces
        if own and all(piece in store.measured for piece in own)
        if not (judged := outline.cells[number].judged) or whole(judged) in store.judged
    }


def _log_names(outline: Outline, failures: Mapping[str, Failure]) -> dict[str, str]:
    """A file for each different log, named after the first cell that wrote it."""
    names: dict[str, str] = {}
    for number, cell in enumerate(outline.cells):
        if cell.key in failures and failures[cell.key].log:
            names.setdefault(failures[cell.key].log, f"{LOGS}/cell-{number}.txt")
    return names


def _write_junctions(path: Path, outline: Outline, store: Store, results: pa.Table) -> None:
    """The breakdown of each cell that has a measure of junctions."""
    rows = []
    counts = sorted({*junctions.COUNTS.values()} & {*results.column_names})
    for number, totals in enumerate(results.select(counts).to_pylist()):
        if any(total is not None for total in totals.values()):
            about = map(store.measured.about, outline.cells[number].pieces())
            own = junctions.summed([one.get("junctions", []) for one in about], totals)
            rows += [{"cell": number, **row} for row in own]
    if rows:
        names = [(name, pa.string()) for name in ("by", "class")]
        numbers = [(name, pa.int64()) for name in junctions.COUNTS]
        schema = pa.schema([("cell", pa.int64()), *names, *numbers])
        pq.write_table(pa.Table.from_pylist(rows, schema), path)


def _write_traits(path: Path, outline: Outline, store: Store, cells: Sequence[int]) -> None:
    """What the reads of each cell are like, if that was measured."""
    rows = [
        [number, *row]
        for number in cells
        for piece in outline.cells[number].pieces()
        for row in store.measured.about(piece).get("traits", [])
    ]
    if rows:
        keys, counts = ["cell", "trait", "class"], read_traits.COUNTS
        table = pa.table(dict(zip([*keys, *counts], zip(*rows), strict=True)))
        sums = table.group_by(keys, use_threads=False).aggregate([(one, "sum") for one in counts])
        sums = sums.select([*keys, *(f"{one}_sum" for one in counts)])
        pq.write_table(sums.rename_columns([*keys, *counts]), path)


def _write_dot_plot(path: Path, outline: Outline, facts: Mapping[int, Sequence[Facts]]) -> None:
    """The one example in which joining did the most."""
    examples = {number: plot for number, known in facts.items() if (plot := known[0]["dot_plot"])}
    if not examples:
        return
    number = max(examples, key=lambda number: examples[number]["joins"])
    contigs = references_of(outline.about)[outline.reference_of(number)]["contigs"]
    rows = [
        dict(zip(DOT_PLOT_COLUMNS, (contigs[contig][0], *rest), strict=True))
        | {"cell": number, "read": examples[number]["read"], "stage": stage}
        for stage, spans in examples[number]["stages"].items()
        for contig, *rest in zip(*(spans[column] for column in DOT_PLOT_COLUMNS), strict=True)
    ]
    pq.write_table(pa.Table.from_pylist(rows), path)
