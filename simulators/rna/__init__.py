"""Reads of spliced RNA, with their truth on the genome.

A read or pair draws a molecule by its abundance, and is then read by the instrument of `illumina`
or of `pacbio`. Its true CIGAR has an `N` for each intron that it crosses.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.formats.gff.transcripts import open_annotation
from alignbench_core.sequences.read_kinds import Technology
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from simulators.base import Sampling, Shape, Simulator
from simulators.caching import by_content
from simulators.fragments.targets import TargetRegions, target_regions
from simulators.library import check_room, contaminant_template
from simulators.profiles.bundled import INSTRUMENTS
from simulators.rna.expression import Expressed, expressed
from simulators.rna.hiding import with_junctions_hidden
from simulators.rna.parameters import RnaParameters
from simulators.rna.reads import QUANTILES, RnaProtocol, RnaReads
from simulators.samples import sampling_of, with_sample
from simulators.sequencing.nominal import Nominal

_ROOM_FOR_VARIANTS = 1.25
_BYTES_AN_EXON = 280
"""Of each haplotype, while the molecules are made."""


class _Loading(NamedTuple):
    regions: TargetRegions
    expressed: Expressed
    shape: Shape
    longest_span: int
    sampling: Sampling | None


class Rna(Simulator[RnaParameters]):
    """Spliced reads with exact truth."""

    name = "rna"
    summary = "RNA-seq reads from an annotation's transcripts: short, paired, or long cDNA"
    parameters = RnaParameters
    version = 2
    exact_truth = is_endless = True

    def with_genes(self, params: RnaParameters, genes: Callable[[], Path | None]) -> RnaParameters:
        return params if params.annotation else params.model_copy(update={"annotation": genes()})

    def shape(self, reference: Reference, params: RnaParameters) -> Shape:
        return _load(reference, params).shape

    def sampling(self, reference: Reference, params: RnaParameters) -> Sampling | None:
        return _load(reference, params).sampling

    def technology(self, reference: Reference, params: RnaParameters, seed: int) -> Technology:
        return "short" if params.instrument == "illumina" else params.instrument

    def gives_pairs(self, reference: Reference, params: RnaParameters, seed: int) -> bool:
        return params.paired and not params.is_long

    def annotation(self, reference: Reference, params: RnaParameters, seed: int) -> Annotation:
        return with_junctions_hidden(_annotation(reference, params), params.hidden_junctions, seed)

    def memory_estimate(self, reference: Reference, params: RnaParameters) -> int:
        loading = _load(reference, params)
        ploidy = loading.sampling.ploidy if loading.sampling else 1
        return _BYTES_AN_EXON * ploidy * len(loading.expressed.transcripts.starts)

    def titles(self, params: RnaParameters) -> dict[str, str]:
        return {"length": "Limit on read length (bases)"} if params.is_long else {}

    def nominal(self, params: RnaParameters) -> Nominal | None:
        """A few transcripts give most reads, so a sample's rates promise nothing."""
        if params.profile in INSTRUMENTS:
            return None
        nominal = RnaProtocol.of(params.model_copy(update={"sample": None})).nominal
        return with_sample(nominal, params.sample, is_whole=False)

    def open(self, reference: Reference, params: RnaParameters, seed: int) -> RnaReads:
        regions, own, shape, longest, sampling = _load(reference, params)
        ploidy = sampling.ploidy if sampling else 1
        return RnaReads(regions, own, params, shape.reads, longest, ploidy, seed)


def _annotation(reference: Reference, params: RnaParameters) -> Annotation:
    if params.annotation is None:
        raise InputError(
            "'annotation' is missing: give the genes as GTF or GFF3, or a synthetic genome that "
            "has genes"
        )
    return open_annotation(params.annotation, reference)


def _load(reference: Reference, params: RnaParameters) -> _Loading:
    return _loading(_annotation(reference, params), reference, params)


@by_content(4)
def _loading(annotation: Annotation, reference: Reference, params: RnaParameters) -> _Loading:
    """The mean length of long reads is that of even expression, unless a table is given."""
    regions, protocol = target_regions(reference, params.regions, 0), RnaProtocol.of(params)
    own, limits = expressed(annotation, regions, params.abundances), protocol.instrument.lengths
    lengths, (starts, ends) = own.transcripts.lengths + params.poly_a, own.transcripts.spans
    if params.unspliced < 1 and not protocol.yields(lengths).any():
        what = "fragments" if protocol.instrument.paired else "reads"
        raise InputError(
            f"no transcript is long enough for these {what}: "
            f"the longest has {lengths.max():,} bases"
        )
    if (foreign := contaminant_template(params.contaminant_genome)) and not protocol.is_long:
        check_room(foreign, limits.longest, "reads", str(params.contaminant_genome))
    mean, longest, span = limits.mean, limits.longest, limits.longest
    if protocol.is_long:
        drawn, weights = limits.quantiles(QUANTILES), own.abundances(0, 0)
        spliced, unspliced = (
            np.average(np.minimum.outer(sizes, drawn).mean(axis=1), weights=weights)
            for sizes in (lengths, ends - starts)
        )
        mean = float(spliced + params.unspliced * (unspliced - spliced))
        span = span if params.unspliced else min(span, round(_ROOM_FOR_VARIANTS * lengths.max()))
        longest = int(protocol.room_for(np.array([span]))[0])
    depth_a_read = mean * (1 - params.contaminants) / own.exons.bases
    reads, sample = (
        params.reads_at(depth_a_read, protocol.instrument.preparation.mates),
        params.sample,
    )
    sampling = sampling_of(regions, sample, reads * depth_a_read) if sample else None
    return _Loading(regions, own, Shape(reads, mean, longest), span, sampling)
