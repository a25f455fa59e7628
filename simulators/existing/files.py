"""Reads that already exist: with truth in a file or in their names, or real ones without any."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from alignbench_core.errors import InputError
from alignbench_core.formats.content import open_content
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.gff.transcripts import open_annotation
from alignbench_core.formats.join.sources import (
    BADREAD,
    is_badread,
    is_sam,
    open_placements,
    placement_source,
    require_records,
    source_of_reads,
)
from alignbench_core.formats.join.truth import Labelled, labelled_reads, with_reads
from alignbench_core.formats.names import badread
from alignbench_core.formats.names.reader import style_of
from alignbench_core.formats.reads.files import check_lengths, first_reads, open_reads
from alignbench_core.parameters import InputFile, OnlyIf, Parameters, as_number
from alignbench_core.sequences.exons import has_skips
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from simulators.base import Sampling, Shape, Simulator
from simulators.existing.stored import StoredReads, Supply, stored_reads
from simulators.fields import ReadCount
from simulators.fragments.targets import RegionsGiven, target_regions
from simulators.samples.parameters import KnownSample
from simulators.samples.person import known_truth, person_of

_READS_THAT_SHOW_INTRONS = 2000
_Offset = Annotated[Literal[33, 64], BeforeValidator(as_number)]
_HAS_PATH = OnlyIf(lambda own: own.path, "it applies to path")
_NO_TRUTH_FILE = OnlyIf(lambda own: not own.truth, "the truth is in a file")


class ReadFiles(Parameters):
    """Where some reads are."""

    path: InputFile | None = Field(
        None,
        title="Reads",
        description="FASTQ, FASTA, SAM, BAM or CRAM. Not needed if the truth holds the bases.",
    )
    mates: InputFile | None = Field(None, description="For pairs in two files: the second.")
    interleaved: bool | None = Field(
        None,
        description="Whether path holds pairs. Without it, the first reads' names or flags tell.",
    )
    reads: ReadCount | None = Field(
        None, title="Reads", description="Use only the first so many. Each mate counts as one."
    )
    quality_offset: Annotated[_Offset | None, _HAS_PATH] = Field(
        None, description="The qualities' encoding, if it cannot be told from their range."
    )


class FileParameters(ReadFiles):
    """Where the reads and their truth are."""

    truth: InputFile | None = Field(
        None, title="Truth", description="SAM, BAM, CRAM, PAF, MAF or ART's .aln."
    )
    mates_truth: InputFile | None = Field(
        None, description="The truth of the mates, if it is apart, as in ART's second .aln."
    )
    truth_in_names: Annotated[bool, _NO_TRUTH_FILE] = Field(
        True,
        description="Without a truth file, take the truth from the names of wgsim, dwgsim, "
        "Badread, RNF or mapeval.",
    )
    sample: KnownSample | None = Field(
        None, description="The true variants of the sample that the reads are of."
    )
    regions: RegionsGiven | None = Field(
        None, title="Regions", description="Where those hold: BED, or as in chr20:1000001-2000000."
    )

    annotation: InputFile | None = Field(
        None, title="Annotation", description="For reads of RNA: the known genes, as GTF or GFF3."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.sample and not self.sample.vcf:
            raise ValueError("the sample of existing reads needs a 'vcf'")
        if self.regions and not self.sample:
            raise ValueError("regions say where the variants of 'sample' hold, and it is missing")
        if self.path is None and self.truth is None:
            raise ValueError("give the reads as 'path', or a 'truth' that holds their bases")
        if self.path is None and (self.mates or self.interleaved is not None or self.reads):
            raise ValueError("mates, interleaved and reads need the reads as 'path'")
        if self.mates_truth and not self.truth:
            raise ValueError("mates_truth needs the first reads' truth as 'truth'")
        return self


class ExistingReads(Simulator[FileParameters]):
    """Reads from files. They are checked and copied to the cache when a sweep is planned."""

    name = "file"
    summary = "Existing reads: with truth in a file or in their names, or real reads without truth"
    parameters = FileParameters
    is_real = True

    def are_real(self, reference: Reference, params: FileParameters) -> bool:
        return not self.open(reference, params, 0).has_truth

    def shape(self, reference: Reference, params: FileParameters) -> Shape:
        return self.open(reference, params, 0).shape

    def open(self, reference: Reference, params: FileParameters, seed: int) -> StoredReads:
        remarks: tuple[str, ...] = ()
        if params.sample:
            regions = target_regions(reference, params.regions, 0)
            remarks = regions.remarks + person_of(reference, params.sample).remarks
        if annotation := self.annotation(reference, params, seed):
            remarks += annotation.remarks
        files = params.model_copy(update=dict.fromkeys(("sample", "regions", "annotation")))
        source = stored_reads(self, reference, files, None, lambda _: _supply(reference, params))
        if not source.shape.longest:
            raise InputError(f"{params.path}: the reads have no bases")
        if params.sample:
            source.find_variants = cache(partial(known_truth, regions, params.sample))
        source.remarks += remarks
        return source

    def annotation(
        self, reference: Reference, params: FileParameters, seed: int
    ) -> Annotation | None:
        return open_annotation(params.annotation, reference) if params.annotation else None

    def is_spliced(self, reference: Reference, params: FileParameters) -> bool | None:
        source = self.open(reference, params, 0)
        if not source.has_truth:
            return False if params.sample else None
        truth = source.batch(0, min(source.size, _READS_THAT_SHOW_INTRONS))[1]
        return truth is not None and has_skips(truth)

    def sampling(self, reference: Reference, params: FileParameters) -> Sampling | None:
        """The depth is as if all reads came from the regions."""
        if not params.sample:
            return None
        reads, length, _ = self.shape(reference, params)
        bases = target_regions(reference, params.regions, 0).bases
        return Sampling(person_of(reference, params.sample).ploidy, reads * length / bases)


def _supply(reference: Reference, params: FileParameters) -> Supply:
    remarks: list[str] = []
    contigs, truth = Contigs(reference), None
    paths = [path for path in (params.truth, params.mates_truth) if path]
    content = open_content(params.path, reference) if params.path else None
    content = content and content._replace(is_sam=is_sam(content))
    if content and not paths and params.truth_in_names and is_badread(content):
        paths = [content.path]
    if paths:
        opened = [open_placements(path, reference) for path in paths]
        truth = require_records(placement_source(opened, contigs, params.path is None))
        remarks += [badread.REMARK] * (truth.format == BADREAD)
    if params.path is None or content is None:
        assert truth is not None
        paired = truth.paired or params.mates_truth is not None
        return Supply(labelled_reads(truth, paired, False, reference, remarks), paired, remarks)

    batches, paired = open_reads(
        content, params.mates, params.interleaved, params.quality_offset, remarks
    )
    if paired and not (params.mates or params.interleaved or content.has_flags):
        remarks.append(f"{params.path.name} is read as interleaved pairs, going by its first names")
    if params.reads:
        batches = _first(params.path, batches, params.reads, paired, remarks)
    if (start := next(batches, None)) is None:
        raise InputError(f"{params.path}: no read has its mate here; give interleaved: false")
    batches, style = chain([start], batches), style_of(start.names.at(0))
    check_lengths(params.path, start.reads, reference)
    if truth is None and not (style and params.truth_in_names):
        return Supply((Labelled(one.names, one.reads, None) for one in batches), paired, remarks)
    reads = source_of_reads(params.path, batches, paired)
    if truth is None:
        remarks.append(f"the truth is taken from the {style} names in {params.path.name}")
    else:
        reads = with_reads(truth, reads, remarks, only_first=params.reads is not None)
    return Supply(labelled_reads(reads, paired, truth is None, reference, remarks), paired, remarks)


def _first(
    path: Path, batches: Iterator[Records], count: int, paired: bool, remarks: list[str]
) -> Iterator[Records]:
    if paired and count % 2:
        raise InputError(f"{path}: reads counts each mate, so it must be even, not {count}")
    found = 0
    for records in first_reads(batches, count):
        found += records.reads.size
        yield records
    remarks.append(
        f"these are the first {count:,} reads of {path.name}, not a random sample"
        if found == count
        else f"{path.name} has only {found:,} of the {count:,} reads asked for"
    )
