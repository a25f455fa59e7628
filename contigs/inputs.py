"""Reading contigs, chromosomes, and alignments between them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from alignbench_core.compiled.jit import Bytes
from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import Records, read_records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.whole_file import AlignmentFile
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
    """Any aligner's SAM, BAM, CRAM or PAF of these contigs. It must have CIGARs."""
    opened = AlignmentFile(path, Contigs(reference))
    alignments = opened.load(records_of(contigs.contigs()), "the contigs")[0].alignments
    if (alignments.rows["cigar_start"] == alignments.rows["cigar_end"]).any():
        raise InputError(f"{path}: an alignment has no CIGAR; minimap2 writes them with -c or -a")
    return alignments
