"""Reading molecules with a learned model.

Errors can be scaled by kind. Only those that the model itself would have made count as the read's
past, so a scale changes the number of errors in proportion, and keeps the way they cluster.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.jit import Array, Bytes, Floats, Ints, helper, inline, kernel, wide
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.alignments import ROW, UNKNOWN_MAPQ, Alignments
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import Cigar
from alignbench_core.sequences.ragged import Ragged, item
from alignbench_core.sequences.reads import MAX_QUALITY, ReadBatch
from simulators.distributions import (
    PICK_BITS,
    Purpose,
    alias_tables,
    draws,
    pick,
    uniforms,
    weighted_choice,
)
from simulators.error_model.fit import PRIOR_ERRORS
from simulators.error_model.model import ErrorModel
from simulators.error_model.states import (
    CALLS,
    CORRECT,
    DELETION,
    GAP_CLASSES,
    GAPS,
    HOMOPOLYMERS,
    INSERTION,
    KINDS,
    NO_CALL,
    SHORTER,
    SUBSTITUTION,
    TRIPLETS,
    after_correct,
    after_error,
    crowd_of,
    find_contexts,
    history_of,
    no_past,
)
from simulators.instrument import Instrument
from simulators.lengths import Lengths

_LUCK_BITS = 32
_MOST_ERRORS = 0.9
"""No scale makes an error at one step more likely."""
_FAINT = 1e-6


class Scaling(NamedTuple):
    """What an experiment changes in a model."""

    substitutions: float = 1.0
    indels: float = 1.0
    added_indels: float = 0.0
    """The chance at any step of one more, of one base."""
    quality_shift: int = 0


class _Tables(NamedTuple):
    by_level: Floats
    """By level, band, crowd and kind."""
    by_history: Floats
    by_context: Floats
    substitutions: Array
    first_inserted: Array
    next_inserted: Array
    indel_lengths: Array
    qualities: Array


class _Batch(NamedTuple):
    molecules: Ragged
    streams: Ints
    lengths: Ints
    levels: Ints
    contexts: Array
    """Scratch for those of one molecule."""


class LearnedInstrument(Instrument):
    """If it `stretches`, the model's cycles are spread over reads that are longer."""

    def __init__(
        self, model: ErrorModel, lengths: Lengths, scaling: Scaling, stretches: bool
    ) -> None:
        self.lengths, self._model, self._stretches = lengths, model, stretches
        self._scaling = scaling

    def sequence(
        self, molecules: Ragged, streams: Ints, lengths: Ints
    ) -> tuple[ReadBatch, Alignments]:
        size, total, scaling = len(streams), int(lengths.sum()), self._scaling
        contexts = np.empty(np.diff(molecules[1]).max(initial=0), np.uint16)
        luck = draws(streams, Purpose.QUALITIES)
        batch = _Batch(molecules, luck, lengths, self._levels(streams), contexts)
        bands = self._model.bands(
            int(lengths.max(initial=0)), self.lengths.longest, self._stretches
        )
        shifted = np.clip(np.arange(MAX_QUALITY + 1) + scaling.quality_shift, 0, MAX_QUALITY)
        bases, qualities = np.empty((2, total), np.uint8)
        reads = ReadBatch(bases, qualities, np.zeros(size + 1, np.int64))
        rows, cigar = np.zeros(size, ROW), np.empty(2 * total, np.uint32)
        used = _sequence(_tables(self._model), scaling, bands, shifted, batch, reads, rows, cigar)
        notes, work = np.zeros(size, np.uint8), np.zeros(size, np.int64)
        return reads.part(0, size), Alignments(rows, cigar[:used], notes, work)

    def _levels(self, streams: Ints) -> Ints:
        """Mates are as good as each other, for their kind, by chance alone."""
        shares, fractions = self._model.shares, uniforms(streams, Purpose.ACCURACY)
        levels = weighted_choice(shares.ravel(), fractions)
        for mate in range(2 if self.paired and len(shares) == 2 else 0):
            own = weighted_choice(shares[mate], fractions[mate::2])
            levels[mate::2] = own + mate * shares.shape[1]
        return levels


@lru_cache(maxsize=8)
def _tables(model: ErrorModel) -> _Tables:
    by_base = [
        own.reshape(4, 4, 4, -1) + _FAINT * (np.eye(4, own.shape[1]) != excluded)[:, None]
        for own, excluded in ((model.substitutions, 1), (model.first_inserted, None))
    ]
    substitutions, inserted = (
        _with_prior(own, own.sum(axis=(0, 2), keepdims=True)).reshape(64, -1) for own in by_base
    )
    return _Tables(
        model.by_level[:, None] * model.by_band[:, None],
        model.by_history,
        model.by_context,
        alias_tables(substitutions),
        alias_tables(inserted),
        alias_tables(model.next_inserted + _FAINT),
        alias_tables(np.concatenate([*map(_lengths, model.indel_lengths)])),
        alias_tables(_qualities(model.qualities).reshape(-1, MAX_QUALITY + 1)),
    )


def _lengths(counts: Ints) -> Floats:
    by_runs = counts.reshape(len(SHORTER), 2, -1).sum(axis=1).astype(float)
    overall = by_runs.sum(axis=0) + _FAINT * (np.arange(counts.shape[1]) == 1)
    for own, shorter in enumerate(SHORTER):
        by_runs[own] = _with_prior(by_runs[own], by_runs[shorter] if shorter >= 0 else overall)
    return _with_prior(counts, np.repeat(by_runs, 2, axis=0))


def _qualities(counts: Ints) -> Floats:
    by_call = counts.sum(axis=(0, 1)) + _FAINT * _with_prior(0, counts.sum(axis=(0, 1, 2)))
    return _with_prior(counts, _with_prior(counts.sum(axis=1, keepdims=True), by_call))


def _with_prior(counts: Array | int, coarser: Array) -> Floats:
    return counts + PRIOR_ERRORS * coarser / coarser.sum(axis=-1, keepdims=True)


@kernel
def _sequence(
    tables: _Tables,
    scaling: Scaling,
    bands: Bytes,
    shifted: Ints,
    batch: _Batch,
    reads: ReadBatch,
    rows: Array,
    all_cigars: Cigar,
) -> int:
    """Returns the CIGARs' size. A read begins and ends with a base of its molecule."""
    used, contexts = wide(0), batch.contexts
    for read in range(len(rows)):
        molecule, length = item(batch.molecules, read), batch.lengths[read]
        bases, qualities = (
            reads.bases[reads.offsets[read] :],
            reads.qualities[reads.offsets[read] :],
        )
        cigar, row, stream = all_cigars[used:], rows[read], batch.streams[read]
        by_band = tables.by_level[batch.levels[read]]
        first_table = batch.levels[read] * len(by_band)
        find_contexts(molecule, contexts)
        past, call = no_past(), wide(CORRECT)
        i = j = step = count = run_start = wide(0)
        while i < length and j < len(molecule):
            bits, step = draw(stream, step), step + 1
            at, cycle = np.uint64(j), np.uint64(i)
            base, context, band = wide(molecule[at]), contexts[at], bands[cycle]
            odds = _odds(
                by_band[band, np.uint64(crowd_of(past))],
                tables.by_history[np.uint64(history_of(past)), np.uint64(HOMOPOLYMERS[context])],
                tables.by_context[context],
            )
            reach = (bits & (1 << _LUCK_BITS) - 1) / 2**_LUCK_BITS * _total(odds, scaling)
            table, before, past = (first_table + band) * CALLS, past, after_correct(past)
            if reach < _errors(odds, scaling) or base == N:
                kind, is_own, happens = _error_at(reach, odds, scaling)
                size = _indel_length(tables, kind, context, bits) if happens == _LEARNED else 1
                if is_own:
                    past = after_error(before, kind, molecule[:0], molecule[:0])
                if happens and kind == INSERTION and i > 0 and i + size < length:
                    count = cigars.append(cigar, count, cigars.MATCH, i - run_start)
                    count = cigars.append(cigar, count, cigars.INSERTION, size)
                    out = bases[i : i + size], qualities[i : i + size]
                    _insert(tables, shifted, table + INSERTION, context, bits, *out)
                    past = after_error(before, kind, out[0], molecule[j:]) if is_own else past
                    i, run_start, row.insertions = i + size, i + size, row.insertions + size
                    continue
                if happens and kind == DELETION and i > 0 and j + size < len(molecule):
                    count = cigars.append(cigar, count, cigars.MATCH, i - run_start)
                    count = cigars.append(cigar, count, cigars.DELETION, size)
                    gap, j = molecule[j : j + size], j + size
                    past = after_error(before, kind, gap, molecule[j:]) if is_own else past
                    run_start, call, row.deletions = i, DELETION, row.deletions + size
                    continue
                if base == N:
                    base, row.mismatches = draw(bits, 0) & 3, row.mismatches + 1
                elif happens and kind == SUBSTITUTION:
                    base = pick(tables.substitutions, TRIPLETS[context], _pick_bits(bits, 0))
                    call, row.mismatches = NO_CALL if base == N else kind, row.mismatches + 1
            quality = pick(tables.qualities, table + call, bits >> _LUCK_BITS)
            bases[cycle], qualities[cycle] = base, shifted[np.uint64(quality)]
            i, j, call = i + 1, j + 1, CORRECT
        count = cigars.append(cigar, count, cigars.MATCH, i - run_start)
        row.read, row.mapq, row.end, row.read_end, row.read_length = read, UNKNOWN_MAPQ, j, i, i
        row.cigar_start, row.cigar_end = used, used + count
        used, reads.offsets[read + 1] = used + count, reads.offsets[read] + i
    return used


_Odds = tuple[float, float, float]
_AVERTED, _LEARNED, _ADDED = range(3)
"""What becomes of an error."""


@inline
def _odds(first: Floats, second: Floats, third: Floats) -> _Odds:
    return (
        first[SUBSTITUTION] * second[SUBSTITUTION] * third[SUBSTITUTION],
        first[INSERTION] * second[INSERTION] * third[INSERTION],
        first[DELETION] * second[DELETION] * third[DELETION],
    )


@inline
def _errors(odds: _Odds, scaling: Scaling) -> float:
    """The part of `_total` that is an error of the model, or one after scaling."""
    indels = odds[INSERTION] + odds[DELETION]
    added = scaling.added_indels * (1 + odds[SUBSTITUTION] + indels)
    substitutions = odds[SUBSTITUTION] * max(1, scaling.substitutions)
    return substitutions + indels * max(1, scaling.indels) + added


@inline
def _total(odds: _Odds, scaling: Scaling) -> float:
    own = 1 + odds[SUBSTITUTION] + (odds[INSERTION] + odds[DELETION])
    return max(own, _errors(odds, scaling) * (1 / _MOST_ERRORS))


@inline
def _error_at(reach: float, odds: _Odds, scaling: Scaling) -> tuple[int, bool, int]:
    """Its kind, whether the model itself has it, and what becomes of it."""
    for kind in range(KINDS):
        scale = scaling.substitutions if kind == SUBSTITUTION else scaling.indels
        if reach < odds[kind] * max(1, scale):
            return kind, reach < odds[kind], _LEARNED if reach < odds[kind] * scale else _AVERTED
        reach -= odds[kind] * max(1, scale)
    added = scaling.added_indels * (1 + odds[SUBSTITUTION] + odds[INSERTION] + odds[DELETION])
    return INSERTION + (2 * reach < added), False, _ADDED if reach < added else _AVERTED


@inline
def _pick_bits(bits: int, number: int) -> int:
    return draw(bits, number) >> 63 - PICK_BITS


@inline
def _indel_length(tables: _Tables, kind: int, context: int, bits: int) -> int:
    row = (kind == DELETION) * GAPS + GAP_CLASSES[context]
    return pick(tables.indel_lengths, row, _pick_bits(bits, 0))


@helper
def _insert(
    tables: _Tables,
    shifted: Ints,
    table: int,
    context: int,
    bits: int,
    bases: Bytes,
    qualities: Bytes,
) -> None:
    choices, row = tables.first_inserted, TRIPLETS[context]
    for i in range(len(bases)):
        luck = draw(bits, 1 + i)
        bases[i] = row = pick(choices, row, luck & (1 << PICK_BITS) - 1)
        qualities[i] = shifted[pick(tables.qualities, table, luck >> _LUCK_BITS)]
        choices = tables.next_inserted
