"""Reading contigs, chromosomes, and alignments between them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from alignbench_core.formats.contig_names import Contigs
from alignbench_core.formats.entries import Entries
from alignbench_core.formats.fastx import Records, read_records
from alignbench_core.formats.join.groups import group
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import open_placements, placement_source
from alignbench_core.formats.join.streams import check_followers
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.jit import Bytes
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference


def read_sequences(path: Path) -> Reference:
    """The sequences of a FASTA or FASTQ file, whose names must differ."""
    found: dict[str, Bytes] = {}
    for names, reads, _ in read_records(path):
        for number, bases in enumerate(np.split(reads.bases, reads.offsets[1:-1])):
            if (name := names.at(number)) in found:
                raise InputError(f"{path}: two sequences are named '{name}' (names end at a space)")
            if not len(bases):
                raise InputError(f"{path}: '{name}' has no bases; is the file cut off?")
            found[name] = bases
    return Reference.from_contigs(found)


def merged(parts: Sequence[tuple[str, Reference]]) -> Reference:
    """The sequences of several files, each given with its name, as one reference."""
    if len(parts) == 1:
        return parts[0][1]
    found: dict[str, Bytes] = {}
    sources: dict[str, str] = {}
    for source, part in parts:
        for name, bases in part.contigs().items():
            if name in found:
                raise InputError(
                    f"{source}: '{name}' is also the name of a sequence in {sources[name]}"
                )
            found[name], sources[name] = bases, source
    return Reference.from_contigs(found)


def records_of(sequences: Mapping[str, Bytes]) -> Records:
    """Named sequences as aligners and writers take them."""
    reads = ReadBatch.from_arrays(list(sequences.values()))
    return Records(Names.from_strings(list(sequences)), reads, False)


def read_placements(path: Path, contigs: Reference, reference: Reference) -> Alignments:
    """Any aligner's SAM, BAM or PAF of these contigs. It must have CIGARs."""
    content, format = open_placements(path)
    blocks = (
        placement_source([(content, format)], Contigs(reference), False).blocks if format else []
    )
    records = records_of(contigs.contigs())
    found = group(Entries.from_reads(records, False), Entries.concatenate(list(blocks)))
    check_followers(found, path, "the contigs", contigs.names[0])
    known = np.ones(records.reads.size, bool)
    assembler = Assembler(path, reference, is_truth=False)
    alignments = assembler.assemble(found.followers, records.reads, known)
    FitCheck(path, reference).add(alignments, records.reads, known)
    if (alignments.rows["cigar_start"] == alignments.rows["cigar_end"]).any():
        raise InputError(f"{path}: an alignment has no CIGAR; minimap2 writes them with -c or -a")
    return alignments
