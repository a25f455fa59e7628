"""Counting the steps of real alignments, by their outcome and by all that it may depend on."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, kernel, wide
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.as_sequenced import Layout, gap_before, lay_out
from alignbench_core.sequences.reads import MAX_QUALITY, ReadBatch, bases_of, qualities_of
from alignbench_core.sequences.reference import Genome, count_below
from alignbench_core.sequences.regions import Regions
from simulators.error_model.contexts import (
    CONTEXTS,
    GAP_CLASSES,
    GAPS,
    LONGEST_RUN,
    TRIPLETS,
    Contexts,
    find_contexts,
)
from simulators.error_model.states import (
    CALLS,
    CORRECT,
    CROWDS,
    DELETION,
    HISTORIES,
    INSERTION,
    LONGEST_INDEL,
    NO_CALL,
    OUTCOMES,
    SUBSTITUTION,
    Past,
    after_correct,
    after_error,
    crowd_of,
    history_of,
    no_past,
)


class ErrorCounts(NamedTuple):
    """The first two have a last axis for the outcomes. Most others are as in `ErrorModel`."""

    by_state: Ints
    """By level, band, crowd and history."""
    by_context: Ints
    """By history and context."""
    substitutions: Ints
    first_inserted: Ints
    next_inserted: Ints
    indel_lengths: Ints
    qualities: Ints
    deleted_in_runs: Ints
    """Bases, by the length of their homopolymer."""

    @classmethod
    def none(cls, levels: int, bands: int) -> "ErrorCounts":
        """Nothing counted yet."""
        shapes = [
            (levels, bands, len(CROWDS), HISTORIES, OUTCOMES),
            (HISTORIES, CONTEXTS, OUTCOMES),
            (64, N + 1),
            (64, 4),
            (4, 4),
            (2, GAPS, LONGEST_INDEL + 1),
            (levels, bands, CALLS, MAX_QUALITY + 1),
            (LONGEST_RUN + 1,),
        ]
        return cls(*(np.zeros(shape, np.int64) for shape in shapes))

    def add(
        self,
        genome: Genome,
        trusted: Regions,
        reads: ReadBatch,
        found: Alignments,
        levels: Ints,
        bands: Bytes,
    ) -> None:
        """Count where the reference is `trusted`. `levels` are the rows', `bands` the cycles'."""
        layout = Layout.room_for(found.rows)
        size = len(layout.template)
        scratch = _Scratch(layout, np.empty(size, bool), Contexts.room_for(size))
        _count(genome, trusted, reads, found, levels, bands, scratch, self)


class _Scratch(NamedTuple):
    layout: Layout
    usable: Array
    contexts: Contexts


@kernel
def _count(
    genome: Genome,
    trusted: Regions,
    reads: ReadBatch,
    found: Alignments,
    levels: Ints,
    bands: Bytes,
    scratch: _Scratch,
    counts: ErrorCounts,
) -> None:
    usable, contexts = scratch.usable, scratch.contexts.found
    for number in range(len(found.rows)):
        row, level = found.rows[number], levels[number]
        bases, qualities = bases_of(reads, row.read), qualities_of(reads, row.read)
        size, count = lay_out(genome, bases, row, found.cigars, scratch.layout)
        blocks = scratch.layout.outline.blocks[:count]
        template = scratch.layout.template[:size]
        _mark_usable(trusted, scratch.layout.positions[:size], template, usable)
        find_contexts(template, scratch.contexts)
        past = no_past()
        for place in range(count):
            block, (inserted, deleted) = blocks[place], gap_before(blocks, place)
            i, j, call = block.read_start - inserted, block.start - deleted, wide(CORRECT)
            # A longer gap is no error, but a piece that is missing from the sample or the genome.
            if max(inserted, deleted) <= LONGEST_INDEL and usable[j] and usable[block.start]:
                context = wide(contexts[j])
                if inserted:
                    _step(counts, past, level, wide(bands[i]), context, wide(INSERTION))
                    past = after_error(past, INSERTION, bases[i : i + inserted], template[j:])
                    _count_insertion(counts, context, bases[i : i + inserted])
                    for cycle in range(i, i + inserted):
                        counts.qualities[level, bands[cycle], INSERTION, qualities[cycle]] += 1
                if deleted:
                    _step(counts, past, level, wide(bands[i]), context, wide(DELETION))
                    ahead = template[block.start :]
                    past = after_error(past, DELETION, template[j : block.start], ahead)
                    counts.indel_lengths[1, GAP_CLASSES[context], deleted] += 1
                    for at in range(j, block.start):
                        counts.deleted_in_runs[_run_around(template, at)] += 1
                    call = DELETION
            for along in range(block.length):
                i, j = block.read_start + along, block.start + along
                if usable[j]:
                    context = wide(contexts[j])
                    band, outcome = wide(bands[i]), wide(CORRECT)
                    if bases[i] != template[j]:
                        outcome, call = SUBSTITUTION, NO_CALL if bases[i] == N else SUBSTITUTION
                        counts.substitutions[TRIPLETS[context], bases[i]] += 1
                    _step(counts, past, level, band, context, outcome)
                    if outcome == CORRECT:
                        past = after_correct(past, wide(1))
                    else:
                        past = after_error(past, outcome, template[:0], template[:0])
                    counts.qualities[level, band, call, qualities[i]] += 1
                call = CORRECT


@inline
def _step(
    counts: ErrorCounts, past: Past, level: int, band: int, context: int, outcome: int
) -> None:
    counts.by_state[level, band, crowd_of(past), history_of(past), outcome] += 1
    counts.by_context[history_of(past), context, outcome] += 1


@inline
def _run_around(bases: Bytes, at: int) -> int:
    start, end = at, at + 1
    while start > 0 and bases[start - 1] == bases[at]:
        start -= 1
    while end < len(bases) and bases[end] == bases[at]:
        end += 1
    return min(end - start, LONGEST_RUN)


@helper
def _count_insertion(counts: ErrorCounts, context: int, inserted: Bytes) -> None:
    counts.indel_lengths[0, GAP_CLASSES[context], len(inserted)] += 1
    counts.first_inserted[TRIPLETS[context], inserted[0] & 3] += 1
    for i in range(1, len(inserted)):
        counts.next_inserted[inserted[i - 1] & 3, inserted[i] & 3] += 1


@helper
def _mark_usable(trusted: Regions, positions: Ints, template: Bytes, usable: Array) -> None:
    start = end = wide(0)
    is_inside = False
    for j in range(len(positions)):
        if not start <= positions[j] < end:  # these bound a region, or the gap before one
            region = count_below(trusted.ends, positions[j] + 1)
            start = trusted.ends[region - 1] if region else 0
            end = trusted.starts[region] if region < len(trusted.starts) else 1 << 62
            is_inside = positions[j] >= end
            if is_inside:
                start, end = end, trusted.ends[region]
        usable[j] = is_inside and template[j] != N
