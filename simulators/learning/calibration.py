"""Making a fitted model lose as many bases from homopolymers as the real reads did.

An aligner writes a deletion in a homopolymer and one nearby as a single long gap. That starts too
far from the run for the model to see it coming, so the fit alone leaves runs a little too intact.
"""

from dataclasses import replace

import numpy as np

from alignbench_core.compiled.jit import Array, Floats
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.regions import Regions
from simulators.distributions import draws
from simulators.error_model.contexts import IS_INSIDE, RUNS_AHEAD
from simulators.error_model.instrument import ErrorScaling, LearnedInstrument
from simulators.error_model.model import ErrorModel, bands_of
from simulators.error_model.states import DELETION
from simulators.fragments.lengths import Histogram
from simulators.genomes.haplotype import Haplotype
from simulators.learning.counts import ErrorCounts
from simulators.sequencing.molecules import Molecules, Places

TRIAL_BASES = 10_000_000
_SHORTEST_RUN, _ROUNDS, _FEWEST_DELETED = 5, 2, 1000
_STARTS_RUN = (RUNS_AHEAD >= _SHORTEST_RUN) & ~IS_INSIDE


def calibrated(model: ErrorModel, real: ErrorCounts, genome: Genome, rows: Array) -> ErrorModel:
    """Reads are simulated on trial where these rows lie, and counted like the real ones."""
    if real.deleted_in_runs[_SHORTEST_RUN:].sum() < _FEWEST_DELETED:
        return model
    rows = rows[rows["end"] - rows["start"] <= 2 * rows["read_length"]]  # no introns
    starts = genome.starts[rows["contig"]] + rows["start"]
    places = Places(starts, rows["end"] - rows["start"], rows["reverse"].copy())
    molecules = Molecules.at(Haplotype.of(genome.bases), places)
    whole = Regions.whole(len(genome.bases))
    for _ in range(_ROUNDS):
        instrument = LearnedInstrument(model, Histogram.fixed(model.cycles), ErrorScaling(), False)
        made = instrument.sequence(molecules.bases, draws(0, np.arange(len(rows))), places.spans)
        reads, truth = molecules.located(genome.starts, *made)
        trial = ErrorCounts.none(1, len(model.bounds) - 1)
        bands = bands_of(model.bounds, reads.longest)
        trial.add(genome, whole, reads, truth, np.zeros(reads.size, np.int64), bands)
        if trial.deleted_in_runs[_SHORTEST_RUN:].sum() < _FEWEST_DELETED:
            break
        by_context = model.by_context.copy()
        by_context[_STARTS_RUN, DELETION] *= _excess(real) / _excess(trial)
        model = replace(model, by_context=by_context)
    return model


def _excess(counts: ErrorCounts) -> float:
    """The bases that a long run loses, against those that any step does."""
    steps: Floats = counts.by_context.sum(axis=(0, 2))
    in_runs = counts.deleted_in_runs[_SHORTEST_RUN:].sum() / steps[_STARTS_RUN].sum()
    return float(in_runs / (counts.deleted_in_runs.sum() / steps.sum()))
