"""Deriving a folder's tables from its manifest and its store."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.measures import table as measures
from alignbench_core.measures.counts import SCHEMA, Counts, rows_of, shown_rows, summed
from alignbench_core.measures.declarations import Breakdown
from alignbench_core.results.layout import (
    COUNTS,
    DOT_PLOT_COLUMNS,
    DOT_PLOTS,
    LOGS,
    READS,
    RESULTS,
    RUN,
)
from alignbench_core.storage.files import write_text
from alignbench_core.storage.scratch import scratch_folder
from harness.plan.domain import DOMAINS, Domain
from harness.run.worker import Failure
from harness.store.contents import Stage, Store
from harness.store.folder import write_json
from harness.store.manifest import ListedCell, Manifest
from harness.store.parts import Facts
from harness.tables.cells import cell_table
from harness.tables.outputs import replace_tables
from harness.tables.reads import score_reads
from harness.tables.scoring import later_counts


def publish(
    folder: Path,
    manifest: Manifest,
    store: Store,
    failures: Mapping[str, Failure],
    run: Mapping[str, Any] | None = None,
) -> pa.Table:
    """Write `results.parquet`, the tables beside it and `run.json`. Returns the first."""
    with scratch_folder(store.folder) as staged:
        (staged / READS).mkdir()
        table = tabulate(manifest, store, failures, staged)
        for text, name in _log_names(manifest, failures).items():
            write_text(staged / name, text)
        if run:
            write_json(staged / RUN, run)
        pq.write_table(table, staged / RESULTS, compression="zstd")
        replace_tables(folder, staged)
    return table


def tabulate(
    manifest: Manifest, store: Store, failures: Mapping[str, Failure], folder: Path | None = None
) -> pa.Table:
    """The row of each cell. The other tables go into `folder`, if one is given."""
    facts = {
        number: _facts_of(cell, store)
        for number, cell in enumerate(manifest.cells)
        if not cell.refusal and all(map(store.is_done, cell.stages))
    }
    totals = score_reads(manifest, store, list(facts), folder and folder / READS)
    counts: dict[int, list[Counts]] = defaultdict(list)
    for number, own in later_counts(manifest, store, list(facts)):
        totals.add_units(number, own)
        counts[number].append(own)
    columns: dict[str, pa.Array] = {}
    for domain in DOMAINS.loaded:
        columns |= domain.columns(manifest, store, stages := _stages_of(domain, manifest, facts))
        if folder:
            domain.write(folder, manifest, store, stages)
    if folder:
        for breakdown in measures.breakdowns():
            for number, pieces in facts.items():
                if rows := [row for piece in pieces for row in piece.get(breakdown.name, ())]:
                    counts[number] += summed(breakdown, rows, totals.has(number))
            _write_breakdown(folder, breakdown, counts)
        tables = [SCHEMA.empty_table(), *(rows_of(*cell) for cell in sorted(counts.items()))]
        pq.write_table(pa.concat_tables(tables), folder / COUNTS, compression="zstd")
        _write_dot_plot(folder / DOT_PLOTS, manifest, facts)
    logs = _log_names(manifest, failures)
    statuses = [
        ("ok", None) if number in facts else _status(cell, failures, logs)
        for number, cell in enumerate(manifest.cells)
    ]
    return cell_table(manifest, store, statuses, facts, totals.results(), columns)


def _facts_of(cell: ListedCell, store: Store) -> list[Facts]:
    """For each piece: what the aligner says of it, and what was measured in the end."""
    aligning, measured = cell.aligning, cell.measured
    if aligning == measured:
        return [store.facts(aligning, piece) for piece in aligning.pieces()]
    pieces = zip(aligning.pieces(), measured.pieces(), strict=True)
    return [store.facts(measured, last) | store.facts(aligning, first) for first, last in pieces]


def _stages_of(domain: Domain, manifest: Manifest, finished: Mapping[int, Any]) -> dict[int, Stage]:
    name = domain.evaluator and domain.evaluator.name
    return {n: one for n in finished for one in manifest.cells[n].stages if one.evaluator == name}


def _failure_of(cell: ListedCell, failures: Mapping[str, Failure]) -> Failure | None:
    return next((failures[stage.key] for stage in cell.stages if stage.key in failures), None)


def _status(
    cell: ListedCell, failures: Mapping[str, Failure], logs: Mapping[str, str]
) -> tuple[str, str | None]:
    """That of a cell without a result, and its reason."""
    if cell.refusal:
        return "skipped", cell.refusal
    if failure := _failure_of(cell, failures):
        return failure.status, failure.reason + (
            f" (see {logs[failure.log]})" if failure.log else ""
        )
    return "pending", "the sweep stopped before this cell was finished"


def _log_names(manifest: Manifest, failures: Mapping[str, Failure]) -> dict[str, str]:
    """A file for each different log, named after the first cell that wrote it."""
    names: dict[str, str] = {}
    for number, cell in enumerate(manifest.cells):
        if (failure := _failure_of(cell, failures)) and failure.log:
            names.setdefault(failure.log, f"{LOGS}/cell-{number}.txt")
    return names


def _write_breakdown(
    folder: Path, breakdown: Breakdown, counts: Mapping[int, Sequence[Counts]]
) -> None:
    """Its own file, if any cell has it."""
    cells = ((number, shown_rows(breakdown, own)) for number, own in sorted(counts.items()))
    if rows := [{"cell": number, **row} for number, own in cells for row in own]:
        fields = pa.Table.from_pylist(rows[:1]).schema
        schema = [(one.name, pa.int64()) if one.name in breakdown.counts else one for one in fields]
        pq.write_table(pa.Table.from_pylist(rows, pa.schema(schema)), folder / breakdown.file)


def _write_dot_plot(path: Path, manifest: Manifest, facts: Mapping[int, Sequence[Facts]]) -> None:
    """The one example in which joining did the most."""
    examples = {number: plot for number, known in facts.items() if (plot := known[0]["dot_plot"])}
    if not examples:
        return
    number = max(examples, key=lambda number: examples[number]["joins"])
    contigs = manifest.reference_of(number)["contigs"]
    rows = [
        dict(zip(DOT_PLOT_COLUMNS, (contigs[contig][0], *rest), strict=True))
        | {"cell": number, "read": examples[number]["read"], "stage": stage}
        for stage, spans in examples[number]["stages"].items()
        for contig, *rest in zip(*(spans[column] for column in DOT_PLOT_COLUMNS), strict=True)
    ]
    pq.write_table(pa.Table.from_pylist(rows), path)
