"""One read of one cell: where it came from, where it was put, and how the search went."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from alignbench_core.compiled.jit import Record
from alignbench_core.errors import InputError
from alignbench_core.measures.declarations import Aligned
from alignbench_core.results.layout import DOT_PLOT_STAGES
from alignbench_core.sequences import alphabet, cigar
from alignbench_core.sequences.alignments import ROW, Alignments
from harness.explain.causes import cause_of, causes_with, errors_of
from harness.explain.cells import Chosen, ExplainedSweep
from harness.explain.domain import EXPLAINERS
from harness.explain.layout import lay_out
from harness.steps.aligning import InProcess, taught
from harness.steps.dot_plots import stages_of
from harness.store.alignments import recorded_at
from simulators.base import ReadSource

_SPAN = ("start", "end", "reverse", "read_start", "read_end")
_LONGEST_CIGAR = 60
_MARGIN = 10


class OneRead:
    """The read made anew, beside its stored alignments."""

    def __init__(self, sweep: ExplainedSweep, chosen: Chosen, read: int) -> None:
        source, size = sweep.source(chosen), chosen.size
        if not 0 <= read < size:
            raise InputError(f"--read {read}: the reads of this cell are 0 to {size - 1}")
        self._sweep, self._chosen, self._read = sweep, chosen, read
        self._reference, self._step = chosen.reference, chosen.cell.setting.step
        first, count = (read & ~1, 2) if source.paired else (read, 1)
        self._batch, self._number = source.batch(first, count), read - first
        self._stored = sweep.stored_reads([chosen], self._batch, first).iloc[self._number]
        self._alone = self._batch.reads.part(self._number, self._number + 1)
        self._found = self._alignments(source)

    @cached_property
    def _index(self) -> Any:
        return self._step.index().open(self._reference)

    def _alignments(self, source: ReadSource) -> Alignments:
        """Its stored ones. In a folder that has none, it is aligned again."""
        if not self._sweep.about["has_alignments"]:
            step = taught(self._step, lambda: self._index, source)
            return _only(step.align(self._index, self._batch.reads, source.paired), self._number)
        stored = self._sweep.alignments(self._chosen.number)
        piece = next(one for one in stored if self._read < one.first + one.reads)
        return _only(recorded_at(stored[piece]).whole, self._read - piece.first)

    def lines(self, steps: int) -> Iterator[str]:
        """The outcome and its cause, both alignments, and up to `steps` steps of the search."""
        yield self._chosen.name
        name = f" ({self._stored['name']})" if pd.notna(self._stored["name"]) else ""
        yield f"read {self._read}{name}: {len(self._alone.bases):,} bases, {self._outcome()}"
        assert self._batch.truth is not None
        truth, known = _only(self._batch.truth, self._number), self._sweep.known(self._chosen)
        batch = Aligned(self._reference.genome, self._alone, truth, self._found, known)
        for explainer in EXPLAINERS.loaded:
            if explainer.applies(self._chosen):
                yield from explainer.of_one_read(self._chosen, batch)
        for origin in truth.rows:
            yield from self._alignment("True", origin, truth.cigar(origin))
        yield from self._reported()
        if steps and len(truth.rows):
            yield from self._search(truth.rows[0], steps)

    def dot_plot(self, path: Path | None) -> Path | None:
        """Draw the read's seeds and alignments, if the aligner can show them. Returns where."""
        from reports.figures.dot_plot import dot_plot

        # A tool's index may take hours to build, and a compared file has none.
        index = self._index if isinstance(self._step, InProcess) else None
        if not (stages := stages_of(self._step.tracer, index, self._alone, self._step.params)):
            if path:
                raise InputError(f"--plot: {self._step.label()} has no seeds to show")
            return None
        name = f"cell-{self._chosen.number}-read-{self._read}.png"
        path = path or self._sweep.folder / "explained" / name
        names = np.array(self._reference.names, object)
        seeds, before, after = (
            pd.DataFrame(stages[stage]).assign(contig=names[stages[stage]["contig"]])
            for stage in DOT_PLOT_STAGES
        )
        dot_plot(seeds, before, after, path, f"Read {self._read}: {self._chosen.row['setting']}")
        return path

    def _search(self, origin: Record, steps: int) -> Iterator[str]:
        start = max(int(origin["start"]) - _MARGIN, 0)
        window = self._reference.contig(origin["contig"])[start : origin["end"] + _MARGIN]
        bases = self._alone.bases
        oriented = alphabet.reverse_complement(bases) if origin["reverse"] else bases
        text, read, step = alphabet.decode(window), alphabet.decode(oriented), self._step
        if lines := list(step.tracer.search_steps(text, start, read, step.params, steps)):
            yield f"\nThe search, within {_MARGIN} bases of the origin, by differences alone:"
            yield from lines

    def _outcome(self) -> str:
        outcome = self._stored["outcome"]
        if self._stored["contaminant"]:
            return f"a contaminant, {'mapped' if outcome == 'wrong' else f'rightly {outcome}'}"
        if pd.isna(outcome):
            return "from a part of the sample that has no single counterpart, so it has no origin"
        if outcome == "correct":
            return outcome + self._steps_words()
        errors = errors_of(self._reference, self._batch, self._number)
        cause = cause_of(outcome, self._stored["gave_up"], errors, self._chosen.cell.setting)
        at = ", ".join(f"{at} (Q{q})" for at, q in zip(errors.mismatches, errors.qualities))
        detail = f"\nmismatches as sequenced: {at}" if cause in ("mismatches", "quality") else ""
        meaning = causes_with(EXPLAINERS.loaded)[cause]
        return f"{outcome}{self._steps_words()}\ncause: {meaning}{detail}"

    def _steps_words(self) -> str:
        trimmed = self._stored.get("trimmed", 0)
        words = [f"steps cut off {trimmed:,} bases"] * bool(trimmed)
        words += ["marked as a duplicate"] * bool(self._stored.get("duplicate"))
        return "".join(f"; {one}" for one in words)

    def _reported(self) -> Iterator[str]:
        """The sweep's placement. If no alignments are stored, its CIGAR is from aligning again."""
        again, stored = self._found.rows[:1], self._stored
        if pd.isna(stored["contig"]):
            yield "\nReported: nothing" + (" (aligned again now, it maps)" if len(again) else "")
            return
        row: Any = np.zeros(1, ROW)[0]
        row["contig"] = self._reference.names.index(stored["contig"])
        for field in _SPAN:
            row[field] = stored[field]
        same = len(again) and all(again[0][field] == row[field] for field in ("contig", *_SPAN))
        elements = self._found.cigar(again[0]) if same else np.zeros(0, np.uint32)
        mapq = "" if pd.isna(stored["mapq"]) else f" with MAPQ {stored['mapq']:.0f}"
        yield from self._alignment(f"Reported{mapq}", row, elements)

    def _alignment(self, title: str, row: Record, elements: cigar.Cigar) -> Iterator[str]:
        layout = lay_out(self._reference, self._alone.bases, row, elements)
        place = f"{self._reference.names[row['contig']]} [{row['start']}, {row['end']})"
        counts = (layout.columns.count(kind) for kind in "XID")
        text = cigar.to_string(elements) or "no CIGAR known, so the two spans are aligned here"
        text = text if len(text) <= _LONGEST_CIGAR else text[:_LONGEST_CIGAR] + "…"
        yield f"\n{title}: {place}, {'reverse' if row['reverse'] else 'forward'} strand, {text}"
        yield "  {} mismatched, {} inserted and {} deleted bases".format(*counts)
        yield from layout.lines(int(row["start"]), int(row["read_start"]))


def _only(alignments: Alignments, read: int) -> Alignments:
    return alignments.of_reads(np.arange(len(alignments.notes)) == read)
