"""Learning a profile with an error model from aligned reads, in two passes and in level memory.

The first finds the sample's variants and how much reads vary, and keeps the alignments in a
temporary file. The second counts their errors away from those variants.
"""

import pickle
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from alignbench_core.compiled.jit import Array, Floats, Ints
from alignbench_core.errors import InputError
from alignbench_core.sequences.alignments import aligned_bases
from alignbench_core.sequences.read_kinds import LONGEST_SHORT_READ
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.regions import Regions
from simulators.error_model.model import bands_of
from simulators.fragments.lengths import LengthCounts
from simulators.learning.alignments import AlignedReads, in_words, unclip
from simulators.learning.calibration import TRIAL_BASES, calibrated
from simulators.learning.counts import ErrorCounts
from simulators.learning.coverage import Coverage
from simulators.learning.fit import fit
from simulators.profiles.profile import Profile, QualityCounts
from simulators.samples.pileup import ENOUGH_DEPTH, Pileup
from simulators.sequencing.sequencer import ERROR_CHANCES

FEWEST_BASES, MOST_BASES = 20_000, 500_000_000
_MOST_SHALLOW_BASES = 100_000_000
"""Of reads outside the pileup, which serve only if it stays too shallow."""
_DEEP_ENOUGH, _SUSPICIOUS_ODDS = 5_000_000, 2000
_FEWEST_PAIRS, _FEW_ERRORS = 100, 100
_MOST_BANDS = 50
_LEVEL_QUANTILES = (0.02, 0.08, 0.2, 0.4, 0.6, 0.75, 0.87, 0.94, 0.98)
_RATED_READS, _TELLING_ERRORS = 200_000, 20
"""Reads with fewer errors than the second are graded by their qualities. Counts so low would mostly
show chance."""


def learn_errors(
    path: Path,
    genome: Genome,
    batches: Iterable[AlignedReads],
    known: Regions,
    tally: Counter[str],
    notes: list[str],
) -> Profile:
    """`known` is where variants are known to be. `notes` gets what the user should know.

    `tally` counts the odd reads as `batches` goes on.
    """
    with TemporaryFile() as spool:
        survey = _Survey(genome, spool)
        for batch in batches:
            survey.add(batch)
            if survey.piled >= MOST_BASES:
                notes.append(f"only the first {survey.reads:,} reads are used, which is enough")
                break
        cause = "; ".join([f"only {survey.aligned:,} bases are aligned", *in_words(tally)])
        _require_enough(path, survey.aligned, cause)
        profile, trusted = survey.qualities.profile(path), survey.trusted(known, notes)
        edges, by_errors = survey.levels()
        bounds, mates = _bounds(profile.cycles), 1 + (0 < survey.seconds < survey.kept_reads)
        counts = ErrorCounts.none(mates * (len(edges) + 1), len(bounds) - 1)
        bands, reads = bands_of(bounds, profile.cycles), np.zeros(len(counts.by_state), np.int64)
        for batch in survey.kept():
            levels = np.searchsorted(edges, _ratings(batch)[int(by_errors)])
            levels += (mates - 1) * (len(edges) + 1) * batch.is_second[batch.found.rows["read"]]
            counts.add(genome, trusted, batch.reads, batch.found, levels, bands)
            reads += np.bincount(levels, minlength=len(reads))
    used = int(counts.qualities.sum())
    _require_enough(path, used, f"only {used:,} aligned bases are clear of variants")
    notes.append(
        f"errors are counted in {used:,} bases. {1 - survey.aligned / survey.bases:.1%} of all "
        "bases are clipped or unmapped, and whatever is wrong with those is not learned"
    )
    errors = counts.by_context.sum(axis=(0, 1)).tolist()
    for kind, count in zip(("substitutions", "insertions", "deletions"), errors):
        if count < _FEW_ERRORS:
            notes.append(f"there are only {count} {kind}, so their rate is rough")
    fragments = survey.fragments.histogram() if survey.fragments.total >= _FEWEST_PAIRS else None
    if mates == 2 and not fragments:
        notes.append("too few pairs are flagged as proper to learn the lengths of fragments")
    notes += in_words(tally)
    model = fit(counts, bounds, reads.reshape(mates, -1))
    model = calibrated(model, counts, genome, np.concatenate(survey.rows))
    return replace(profile, errors=model, fragments=fragments, gc_bias=survey.coverage.bias())


def _require_enough(path: Path, bases: int, cause: str) -> None:
    if bases < FEWEST_BASES:
        raise InputError(
            f"{path}: too few alignments to learn errors from: {cause}. It takes "
            f"{FEWEST_BASES:,} bases. Are these reads of this reference? If the file holds no "
            "alignments, --aligner blasr makes them"
        )


class _Survey:
    """The first pass."""

    def __init__(self, genome: Genome, spool: IO[bytes]) -> None:
        self.qualities, self.fragments = QualityCounts(), LengthCounts()
        self.coverage, self._pileup = Coverage(genome), Pileup(genome)
        self._genome, self._spool, self._batches = genome, spool, 0
        self._ratings: list[Floats] = []
        self.rows: list[Array] = []
        """The first ones."""
        self.reads = self.kept_reads = self.seconds = 0
        self.bases = self.aligned = self.piled = self._outside = 0

    def add(self, batch: AlignedReads) -> None:
        self.qualities.add(batch.reads)
        self.fragments.add(batch.fragments)
        self.coverage.add(batch)
        if batch.reads.longest <= LONGEST_SHORT_READ:
            unclip(self._genome, batch)
        rows, inside = batch.found.rows, self._pileup.add(batch.reads, batch.found)
        spans = (rows["read_end"] - rows["read_start"]).astype(np.int64)
        kept = inside | (self._outside < _MOST_SHALLOW_BASES)
        self.reads, self.bases = self.reads + batch.reads.size, self.bases + len(batch.reads.bases)
        if self.aligned < TRIAL_BASES:
            self.rows.append(rows)
        self.aligned += int(spans.sum())
        self.piled += int(spans[inside].sum())
        self._outside += int(spans[kept & ~inside].sum())
        if kept.any():
            batch = batch.take(kept)
            if self.kept_reads < _RATED_READS:
                self._ratings.append(_ratings(batch))
            self.kept_reads += batch.reads.size
            self.seconds += int(batch.is_second.sum())
            self._batches += 1
            pickle.dump(batch, self._spool)

    def kept(self) -> Iterator[AlignedReads]:
        self._spool.seek(0)
        return (pickle.load(self._spool) for _ in range(self._batches))

    def levels(self) -> tuple[Floats, bool]:
        """The edges between them, and whether they are of errors that were counted."""
        *ratings, errors = np.concatenate(self._ratings, axis=1)
        by_errors = bool(np.median(errors) >= _TELLING_ERRORS)
        return np.unique(np.quantile(ratings[by_errors], _LEVEL_QUANTILES)), by_errors

    def trusted(self, known: Regions, notes: list[str]) -> Regions:
        """Where a difference from the reference is taken for an error."""
        found = self._pileup.differences(_SUSPICIOUS_ODDS)
        notes.append(
            f"sites that look like the sample's variants, and are left out: {found.sites:,}"
        )
        if found.deep_bases >= min(_DEEP_ENOUGH, (self.piled + self._outside) / 2):
            return found.deep.without(found.around).without(known)
        if not known.bases:
            notes.append(
                f"most bases lie under fewer than {ENOUGH_DEPTH} reads, where a variant cannot be "
                "told from an error. Unless the reference is the sample's own, give more reads, or "
                "its variants with --vcf"
            )
        return Regions.whole(len(self._genome.bases)).without(found.around).without(known)


def _ratings(batch: AlignedReads) -> Floats:
    """For each row: its errors a base as claimed and as counted, and the number of the latter."""
    rows, reads = batch.found.rows, batch.reads
    claimed = np.add.reduceat(ERROR_CHANCES[reads.qualities], reads.offsets[:-1]) / reads.lengths
    errors = rows["mismatches"] + (rows["cigar_end"] - rows["cigar_start"]) // 2
    return np.array([claimed, errors / np.maximum(1, aligned_bases(rows)), errors])


def _bounds(longest: int) -> Ints:
    """Those of the bands: even ones in short reads, and ever wider ones in long reads."""
    if longest <= LONGEST_SHORT_READ:
        return np.append(np.arange(0, longest, -(-longest // _MOST_BANDS)), longest)
    inner = 32 * 2 ** np.arange(_MOST_BANDS // 2)
    return np.concatenate([[0], inner[inner < longest], [longest]])
