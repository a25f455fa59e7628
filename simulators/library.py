"""What our simulators share: the genome that is read, contaminants, and random streams."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from alignbench_core.compiled.jit import Array, Ints, kernel
from alignbench_core.compiled.random_streams import draw
from alignbench_core.errors import InputError
from alignbench_core.formats.genome.cached import cached_fasta
from alignbench_core.parameters import InputFile, OnlyIf, Parameters, Real
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import MAX_READ_LENGTH, ReadBatch, bases_of
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import TrueVariants
from simulators.base import Batch, ReadSource, Sampling, Shape, Simulator
from simulators.caching import by_content
from simulators.distributions import Purpose, draws, substream, uniforms
from simulators.fields import ReadCount, Share
from simulators.fragments.depth import Readable, TypicalFragments, depth_of
from simulators.fragments.lengths import Lengths, is_far_from
from simulators.fragments.origins import Template, template_of
from simulators.fragments.targets import RegionsGiven, TargetRegions, target_regions
from simulators.samples import sample_of, sampling_of
from simulators.samples.parameters import SampleGenome
from simulators.sequencing.adapters import TRIMMED
from simulators.sequencing.artefacts import ChimeraParts, junk_molecules
from simulators.sequencing.instrument import Instrument
from simulators.sequencing.molecules import Preparation
from simulators.sequencing.pcr import copy_numbers

_NEEDS_CONTAMINANTS = OnlyIf(lambda own: own.contaminants, "it needs a share of contaminants")
_PLAIN = Preparation()
_FEW_SHALLOW = 0.05
_NO_READ = 1 << 62
"""The number of a stream that is no read's."""


class Library(Parameters):
    """What is put into the sequencer."""

    reads: ReadCount | None = Field(
        1000, title="Reads", description="How many reads. Each mate counts as one."
    )
    coverage: Real | None = Field(
        None,
        gt=0,
        le=10**6,
        title="Coverage (×)",
        description="In place of reads: how often a base is read, over all haplotypes.",
    )
    regions: RegionsGiven | None = Field(
        None,
        title="Regions",
        description="A BED file, or regions such as chr20:1000001-2000000. Fragments overlap them, "
        "and are aligned to the whole reference.",
    )
    sample: SampleGenome | None = Field(
        None, description="How the genome that is read differs from the reference, if it does."
    )
    contaminants: Share = Field(
        0.0,
        title="Contaminants (share of reads)",
        description="The share of reads that are not from the genome and should stay unmapped.",
    )
    contaminant_genome: Annotated[InputFile | None, _NEEDS_CONTAMINANTS] = Field(
        None, description="A FASTA file to draw contaminants from. Without one they are random."
    )

    @model_validator(mode="before")
    @classmethod
    def _coverage_for_reads(cls, given: Any) -> Any:
        has_coverage = isinstance(given, Mapping) and given.get("coverage") is not None
        return {"reads": None, **given} if has_coverage else given

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if (self.reads is None) == (self.coverage is None):
            raise ValueError("give reads or coverage" + ", not both" * (self.reads is not None))
        if self.foreign > 1:
            raise ValueError("the shares of contaminants and junk add up to over 1")
        if self.coverage and self.foreign == 1:
            raise ValueError("contaminants alone give no coverage; give reads")
        return self

    @property
    def foreign(self) -> float:
        """The share of reads that are not from the genome."""
        return self.contaminants

    def reads_at(self, depth_a_read: float, mates: int) -> int:
        """Those that are asked for, or as many as give the coverage."""
        return self.reads or mates * max(1, round((self.coverage or 0) / depth_a_read / mates))


class Loading(NamedTuple):
    """A library on its reference: all that is known before a read is made."""

    regions: TargetRegions
    lengths: Lengths
    """Those that there is room for."""
    reads: int
    mean_length: float
    sampling: Sampling | None = None
    shallow: Regions = Regions.whole(0)
    """Where the coverage cannot be had, and so no variant is assessed."""

    @property
    def shape(self) -> Shape:
        """For the plan."""
        return Shape(self.reads, self.mean_length, self.lengths.longest)


def check_room(template: Template, length: int, what: str, where: str = "the reference") -> None:
    """Refuse reads or fragments of a length that fits nowhere."""
    if length > template.longest:
        whole = template.longest == np.diff(template.starts).max()
        part = "contig" if whole else "stretch without a run of N"
        raise InputError(
            f"{what} of {length:,} bases do not fit in {where}: "
            f"its longest {part} has {template.longest:,}"
        )


def load(
    reference: Reference,
    library: Library,
    lengths: Lengths,
    preparation: Preparation = _PLAIN,
    span_a_base: float = 1,
    is_assessed: bool = True,
) -> Loading:
    """Raises InputError if the reads or their fragments fit nowhere.

    `span_a_base` is how much of the genome a base of a read takes. A sample `is_assessed` if its
    variants may be called, which takes its depth.
    """
    fragments, sample = preparation.fragments, library.sample
    fragment = fragments.nominal if fragments else None
    flank = TypicalFragments.of(lengths, fragments, MAX_READ_LENGTH).flank if library.regions else 0
    regions = target_regions(reference, library.regions, flank)
    genome: Readable = regions
    where = "the reference" if regions.is_whole else "the regions with their flanks"
    check_room(genome.template, lengths.nominal, "reads", where)
    check_room(genome.template, fragment or 0, "fragments", where)
    if foreign := contaminant_template(library.contaminant_genome):
        check_room(foreign, lengths.nominal, "reads", str(library.contaminant_genome))
    if sample and sample.genome:
        genome = sample_of(regions, sample, 0)
        check_room(genome.template, fragment or lengths.nominal, "reads", str(sample.genome))
    lengths = lengths.up_to(genome.template.longest)
    of_genome = lengths.mean
    if fragments and preparation.adapter:
        of_genome = float(np.minimum(fragments.typical(lengths.longest), lengths.mean).mean())
    mean = of_genome if preparation.adapter == TRIMMED else lengths.mean
    if library.reads and not (sample and is_assessed):
        return Loading(regions, lengths, library.reads, mean)
    typical = TypicalFragments.of(lengths, fragments, genome.template.longest, span_a_base)
    bases, shallow = depth_of(genome, typical)
    depth_a_read = of_genome * (1 - library.foreign) / (bases / span_a_base)
    reads = library.reads_at(depth_a_read, preparation.mates)
    sampling = sampling_of(regions, sample, reads * depth_a_read) if sample else None
    return Loading(regions, lengths, reads, mean, sampling, shallow)


Params = TypeVar("Params", bound=Library)


class LibrarySimulator(Simulator[Params]):
    """One of ours that reads a `Library`."""

    exact_truth = is_endless = True

    @abstractmethod
    def load(self, reference: Reference, params: Params) -> Loading:
        """Raises InputError if the parameters do not fit the reference."""

    def shape(self, reference: Reference, params: Params) -> Shape:
        return self.load(reference, params).shape

    def sampling(self, reference: Reference, params: Params) -> Sampling | None:
        return self.load(reference, params).sampling if params.sample else None


class SimulatedReads(ReadSource):
    """Reads of which each has its own random stream, so that any of them can be made alone."""

    def __init__(self, size: int, library: Library, instrument: Instrument, seed: int) -> None:
        self.size, self.paired, self._instrument = size, instrument.paired, instrument
        self._contaminants, self._stream = library.contaminants, substream(seed, Purpose.READS)
        self._foreign = library.foreign
        self._foreign_template = contaminant_template(library.contaminant_genome)
        self._lengths = instrument.lengths

    @abstractmethod
    def _own_reads(self, streams: Ints) -> tuple[ReadBatch, Alignments]:
        """Those of the sample, and their truth on the reference."""

    @abstractmethod
    def _reads_like_own(self, streams: Ints, foreign: Template | None) -> ReadBatch:
        """Reads of the same lengths and qualities: from another genome, or else with any bases."""

    def copies(self, first: int, count: int) -> Ints:
        mates, share = 1 + self.paired, self._instrument.preparation.duplicates
        if not share:
            return super().copies(first, count)
        stream = substream(self._stream, _NO_READ)
        return np.repeat(copy_numbers(stream, first // mates, count // mates, share), mates)

    def batch(self, first: int, count: int) -> Batch:
        """A batch that begins among the copies of a fragment is made from its original on."""
        self._check_batch(first, count)
        mates = 1 + self.paired
        early = mates * int(self.copies(first, mates)[0])
        numbers = np.arange(first - early, first + count)
        numbers -= mates * self.copies(first - early, early + count)
        reads, truth = self._reads_of(draws(self._stream, numbers))
        if early:
            reads, truth = (
                reads.part(early, reads.size),
                truth.of_reads(np.arange(reads.size) >= early),
            )
        return Batch(reads, truth)

    def _reads_of(self, streams: Ints) -> tuple[ReadBatch, Alignments]:
        if not self._foreign:
            return self._own_reads(streams)
        mates, count = 1 + self.paired, len(streams)
        luck = np.repeat(uniforms(streams[::mates], Purpose.CONTAMINANT), mates)
        foreign = luck < self._foreign
        own, truth = self._own_reads(streams[~foreign])
        truth.rows["read"] = np.flatnonzero(~foreign)[truth.rows["read"]]
        notes = np.zeros(count, np.uint8)
        notes[~foreign] = truth.notes
        truth = truth._replace(notes=notes, work=np.zeros(count, np.int64))
        others = self._contaminant_reads(streams[luck < self._contaminants])
        if (is_junk := luck[foreign] >= self._contaminants).any():
            others = _interleaved(others, self._junk_reads(streams[foreign][is_junk]), is_junk)
        return _interleaved(own, others, foreign), truth

    def _lengths_of(self, streams: Ints) -> Ints:
        return self._lengths.quantiles(uniforms(streams, Purpose.LENGTH))

    def _junk_reads(self, streams: Ints) -> ReadBatch:
        instrument = self._instrument
        lengths = self._lengths_of(streams)
        molecules = junk_molecules(streams, instrument.room_to_read(lengths))
        return instrument.sequence(molecules, streams, lengths)[0]

    def _contaminant_reads(self, streams: Ints) -> ReadBatch:
        reads = self._reads_like_own(streams, self._foreign_template)
        if self._foreign_template is None:
            _scramble(reads, draws(streams, Purpose.GENOME))
        return reads


class GenomicReads(SimulatedReads):
    """Reads of DNA, from anywhere in the target regions."""

    def __init__(
        self,
        loading: Loading,
        library: Library,
        instrument: Instrument,
        seed: int,
        chimeras: float = 0,
    ) -> None:
        super().__init__(loading.reads, library, instrument, seed)
        regions, self._lengths, self._chimeras = loading.regions, loading.lengths, chimeras
        nominal = instrument.lengths.nominal
        self._template, self._sample, self.remarks = regions.template, None, regions.remarks
        if library.sample or not regions.is_whole:
            self._sample = sample_of(regions, library.sample or SampleGenome(), seed)
            self._template = self._sample.template
            check_room(self._template, nominal, "reads", "the sample genome")
            self._lengths = self._lengths.up_to(self._template.longest)
            self.remarks += self._sample.remarks
        if is_far_from(self._lengths.mean, nominal):
            self.remarks += (
                f"the limits on length and the contigs' own lengths move the mean read length "
                f"from {nominal:,} to {self._lengths.mean:,.0f}",
            )
        self._shallow = loading.shallow
        if library.sample and self._shallow.bases:
            share = regions.readable.within(self._shallow).bases / regions.readable.bases
            self.remarks += (
                f"{share:.0%} of the bases lie too near the end of a contig for reads of these "
                "lengths to cover them fully, so variants are not assessed there",
            ) * (share > _FEW_SHALLOW)
        instrument.try_out(
            lambda streams: instrument.read(self._template, streams, self._lengths_of(streams))[1]
        )
        self.remarks += instrument.remarks

    def variants(self) -> TrueVariants:
        assert self._sample is not None
        truth = self._sample.truth
        structural = truth.structural_regions and truth.structural_regions.without(self._shallow)
        assessed = truth.assessed.without(self._shallow)
        return truth._replace(
            assessed=assessed, known=truth.assessed, structural_regions=structural
        )

    def _own_reads(self, streams: Ints) -> tuple[ReadBatch, Alignments]:
        if not self._chimeras:
            return self._from_sample(streams, self._lengths_of(streams))
        parts = ChimeraParts.of(streams, self._lengths_of(streams), self._chimeras)
        return parts.joined(*self._from_sample(parts.streams, parts.lengths))

    def _from_sample(self, streams: Ints, lengths: Ints) -> tuple[ReadBatch, Alignments]:
        reads, truth = self._instrument.read(self._template, streams, lengths)
        return reads, self._sample.to_reference(reads, truth) if self._sample else truth

    def _reads_like_own(self, streams: Ints, foreign: Template | None) -> ReadBatch:
        template = foreign or self._template
        lengths = np.minimum(self._lengths_of(streams), template.longest)
        return self._instrument.read(template, streams, lengths)[0]


@by_content(4)
def contaminant_template(genome: Path | None) -> Template | None:
    """That of the genome that contaminants come from, unless they are random."""
    return template_of(Reference.from_cache(cached_fasta(genome))) if genome else None


@kernel
def _scramble(reads: ReadBatch, streams: Ints) -> None:
    """Replace every base by a random one."""
    for read in range(len(streams)):
        bases = bases_of(reads, read)
        for i in range(len(bases)):
            bases[i] = draw(streams[read], i) & 3


def _interleaved(first: ReadBatch, second: ReadBatch, from_second: Array) -> ReadBatch:
    """Two batches shuffled together, each keeping its order."""
    order = np.argsort(np.argsort(from_second, kind="stable"))
    return ragged.take_reads(ragged.concatenate_reads([first, second]), order)
