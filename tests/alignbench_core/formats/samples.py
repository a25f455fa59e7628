"""Reads with known alignments, made in plain Python."""

from typing import NamedTuple

import numpy as np

from alignbench_core.formats.alignment_files import AlignmentWriter
from alignbench_core.formats.fastx import Records, format_fastq, write_fasta
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.alignments import PRIMARY, ROW, SECONDARY, SUPPLEMENTARY, Alignments
from alignbench_core.sequences.cigar import to_string
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference
from tests.support import random_dna, reverse_complement

_rng = np.random.default_rng(7)
CONTIGS = {"gi|1|chr_A": random_dna(_rng, 9000), "plasmid": random_dna(_rng, 5000)}
REFERENCE = Reference.from_strings(CONTIGS)
FIELDS = ["contig", "start", "end", "reverse", "read_start", "read_end", "kind"]
EDITS = ["mismatches", "insertions", "deletions"]


class Sample(NamedTuple):
    records: Records
    alignments: Alignments
    paired: bool

    def write(self, path, reference=REFERENCE, **options):
        with AlignmentWriter(path, reference, "a test", "1", paired=self.paired, **options) as out:
            out.write(out.render(self.records, self.alignments))
        return path

    def write_reads(self, path):
        path.write_bytes(format_fastq(self.records.names, self.records.reads))
        return path


def write_reference(folder):
    with (folder / "reference.fa").open("wb") as file:
        write_fasta(file, REFERENCE)
    return folder / "reference.fa"


def _piece(rng, contig, start):
    """Letters on the forward strand with an insertion, a deletion and an N, and their row."""
    a, b, c = rng.integers(15, 30, 3)
    source = list(CONTIGS.values())[contig][start:]
    letters = source[:a] + "GG" + source[a : a + b] + source[a + b + 3 : a + b + 3 + c]
    row = {"contig": contig, "start": start, "end": start + a + b + 3 + c, "score": len(letters)}
    row |= {"mismatches": 1, "insertions": 2, "deletions": 3, "mapq": rng.integers(61)}
    return letters[:5] + "N" + letters[6:], row, [a << 4, 2 << 4 | 1, b << 4, 3 << 4 | 2, c << 4]


def sample(count, paired=False, seed=1, extras=True):
    """With `extras`, some reads are unmapped, clipped, split, or have a secondary row."""
    rng = np.random.default_rng(seed)
    reads, rows, cigars = [], [], []
    for read in range(count):
        if not paired or read % 2 == 0 or (extras and rng.random() < 0.2):
            contig, start, reverse = rng.integers(2), rng.integers(1500, 3000), rng.random() < 0.5
        else:
            start, reverse = start + rng.integers(-100, 1200) * (-1 if reverse else 1), not reverse
        letters, row, cigar = _piece(rng, contig, start)
        case = rng.integers(8) if extras else None
        clip = random_dna(rng, 4) if case == 1 else ""
        found = [(row | {"kind": PRIMARY, "read_start": len(clip)}, cigar, len(letters))]
        letters = clip + letters
        if case == 2:
            found.append(({**found[0][0], "kind": SECONDARY, "score": 1}, *found[0][1:]))
        if case == 3:
            more, row, cigar = _piece(rng, 1, 4000)
            row |= {"kind": SUPPLEMENTARY, "read_start": len(letters), "score": 1}
            found.append((row, cigar, len(more)))
            letters += more
        for row, cigar, length in found if case != 0 else []:
            row |= {"read": read, "reverse": reverse, "read_length": len(letters)}
            row |= {"read_end": row["read_start"] + length, "cigar_start": len(cigars)}
            cigars += cigar
            rows.append(tuple((row | {"cigar_end": len(cigars)})[name] for name in ROW.names))
        reads.append(reverse_complement(letters) if reverse else letters)
    batch = ReadBatch.from_strings(reads, [rng.integers(2, 41, len(read)) for read in reads])
    names = Names.from_strings([f"r{read // (1 + paired)}" for read in range(count)])
    notes, work = np.zeros(count, np.uint8), np.zeros(count, np.int64)
    alignments = Alignments(np.array(rows, ROW), np.array(cigars, np.uint32), notes, work)
    return Sample(Records(names, batch, True), alignments, paired)


def letters_of(reads):
    return [alphabet.decode(reads.part(i, i + 1).bases) for i in range(reads.size)]


def per_read(alignments, fields=(*FIELDS, *EDITS, "mapq"), cigars=True):
    """For each read, its rows as plain tuples."""
    reads = [[] for _ in alignments.notes]
    for row in alignments.rows:
        cigar = [to_string(alignments.cigar(row))] * cigars
        reads[row["read"]].append((*(row[field].item() for field in fields), *cigar))
    return reads
