"""What our simulators share: the genome that is read, contaminants, and random streams."""

from abc import abstractmethod
from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from alignbench_core.formats.fastx import read_reference
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.hashes import file_digest
from alignbench_core.runtime.jit import Array, Ints, kernel
from alignbench_core.runtime.parameters import InputFile, Parameters, Real, Whole, idle_if
from alignbench_core.runtime.random_streams import draw
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch, bases_of, offsets_of
from alignbench_core.sequences.reference import Reference
from simulators.base import Batch, ReadSource
from simulators.distributions import Purpose, draws, substream, uniforms
from simulators.lengths import Lengths
from simulators.origins import Template, prepare, template_of
from simulators.samples import SampleGenome, check_sample, sample_of

ReadCount = Annotated[
    Whole,
    Field(ge=1, le=10**12, title="Reads", description="How many reads. Each mate counts as one."),
]


class Library(Parameters):
    """What is put into the sequencer."""

    reads: ReadCount = 1000
    sample: SampleGenome | None = Field(
        None, description="How the genome that is read differs from the reference, if it does."
    )
    contaminants: Real = Field(
        0.0,
        ge=0,
        le=1,
        title="Contaminants (share of reads)",
        description="The share of reads that are not from the genome and should stay unmapped.",
    )
    contaminant_genome: InputFile | None = Field(
        None, description="A FASTA file to draw contaminants from. Without one they are random."
    )

    def idle(self) -> dict[str, str]:
        reason = "it needs a share of contaminants"
        return super().idle() | idle_if(not self.contaminants, "contaminant_genome", reason)


def check_room(template: Template, length: int, what: str, where: str = "the reference") -> None:
    """Refuse reads or fragments of a length that fits nowhere."""
    if length > template.longest:
        whole = template.longest == np.diff(template.genome.starts).max()
        part = "contig" if whole else "stretch without a run of N"
        raise InputError(
            f"{what} of {length:,} bases do not fit in {where}: "
            f"its longest {part} has {template.longest:,}"
        )


def fitted(reference: Reference, library: Library, lengths: Lengths) -> Lengths:
    """The lengths that the reference has room for. Raises InputError if their mean is too long."""
    template = template_of(reference)
    check_room(template, lengths.nominal, "reads")
    if library.sample:
        check_sample(reference, library.sample)
    if foreign := _contaminant_template(library):
        check_room(foreign, lengths.nominal, "reads", str(library.contaminant_genome))
    return lengths.up_to(template.longest)


class SimulatedReads(ReadSource):
    """Reads of which each has its own random stream, so that any of them can be made alone."""

    def __init__(self, reference: Reference, library: Library, lengths: Lengths, seed: int) -> None:
        self.size, self._contaminants = library.reads, library.contaminants
        self._stream = substream(seed, Purpose.READS)
        self._lengths = fitted(reference, library, lengths)
        self._template, self._sample = template_of(reference), None
        if library.sample:
            self._sample = sample_of(reference, library.sample, seed)
            self._template = self._sample.template
            check_room(self._template, lengths.nominal, "reads", "the sample genome")
            self._lengths = self._lengths.up_to(self._template.longest)
        self._foreign_template = _contaminant_template(library)
        if abs(self._lengths.mean - lengths.nominal) > max(1, 0.05 * lengths.nominal):
            self.remarks += (
                f"the limits on length and the contigs' own lengths move the mean read length "
                f"from {lengths.nominal:,} to {self._lengths.mean:,.0f}",
            )

    @abstractmethod
    def read(
        self, template: Template, streams: Ints, lengths: Ints
    ) -> tuple[ReadBatch, Alignments]:
        """A read of each length from a template, and where on it each one lies."""

    def batch(self, first: int, count: int) -> Batch:
        mates = 1 + self.paired
        if not 0 <= first <= first + count <= self.size or first % mates or count % mates:
            raise ValueError(f"reads {first} to {first + count} are not a batch of this source")
        streams = draws(self._stream, np.arange(first, first + count))
        if not self._contaminants:
            return Batch(*self._own_reads(streams))

        chosen = uniforms(streams[::mates], Purpose.CONTAMINANT) < self._contaminants
        foreign = np.repeat(chosen, mates)
        own, truth = self._own_reads(streams[~foreign])
        truth.rows["read"] = np.flatnonzero(~foreign)[truth.rows["read"]]
        truth = truth._replace(notes=np.zeros(count, np.uint8), work=np.zeros(count, np.int64))
        return Batch(_interleaved(own, self._contaminant_reads(streams[foreign]), foreign), truth)

    def _read_from(self, template: Template, streams: Ints) -> tuple[ReadBatch, Alignments]:
        lengths = self._lengths.quantiles(uniforms(streams, Purpose.LENGTH))
        return self.read(template, streams, np.minimum(lengths, template.longest))

    def _own_reads(self, streams: Ints) -> tuple[ReadBatch, Alignments]:
        reads, truth = self._read_from(self._template, streams)
        return reads, self._sample.to_reference(reads, truth) if self._sample else truth

    def _contaminant_reads(self, streams: Ints) -> ReadBatch:
        reads, _ = self._read_from(self._foreign_template or self._template, streams)
        if self._foreign_template is None:
            _scramble(reads, draws(streams, Purpose.GENOME))
        return reads


def _contaminant_template(library: Library) -> Template | None:
    if library.contaminant_genome is None:
        return None
    return _load_template(library.contaminant_genome, file_digest(library.contaminant_genome))


@lru_cache(maxsize=4)
def _load_template(path: Path, version: str) -> Template:
    return prepare(read_reference(path).genome)


@kernel
def _scramble(reads: ReadBatch, streams: Ints) -> None:
    """Replace every base by a random one."""
    for read in range(len(streams)):
        bases = bases_of(reads, read)
        for i in range(len(bases)):
            bases[i] = draw(streams[read], i) & 3


def _interleaved(first: ReadBatch, second: ReadBatch, from_second: Array) -> ReadBatch:
    """Two batches shuffled together, each keeping its order."""

    def merged(one: Array, other: Array, from_other: Array) -> Array:
        both = np.empty(len(from_other), one.dtype)
        both[~from_other], both[from_other] = one, other
        return both

    lengths = merged(first.lengths, second.lengths, from_second)
    per_base = np.repeat(from_second, lengths)
    return ReadBatch(
        merged(first.bases, second.bases, per_base),
        merged(first.qualities, second.qualities, per_base),
        offsets_of(lengths),
    )
