"""Real genomes with their genes, and a plain reading of spliced alignments."""

import gzip
import re
import subprocess
from collections import Counter

import pysam

from tests.support import SMUT, SPIKE_INS, need


def smut(folder, contigs):
    """Some chromosomes of Ustilago maydis, under the names in its GFF3, and their part of that."""
    need(SMUT)
    entries = gzip.decompress((SMUT / "Umaydis.fasta.gz").read_bytes()).decode().split(">")[1:]
    named = {entry.split(":")[1]: entry.partition("\n")[2] for entry in entries}
    (folder / "smut.fa").write_text("".join(f">{name}\n{named[name]}" for name in contigs))
    lines = gzip.decompress((SMUT / "Umaydis.gff3.gz").read_bytes()).decode().splitlines(True)
    (folder / "smut.gff3").write_text("".join(x for x in lines if x.split("\t")[0] in contigs))
    return folder / "smut.fa", folder / "smut.gff3"


def spike_ins(folder):
    """Lexogen's SIRV genome and its GTF."""
    need(SPIKE_INS)
    for name, source in {"sirv.fa": "SIRV_150601a.fasta", "sirv.gtf": "SIRV_C_150601a.gtf"}.items():
        (folder / name).write_bytes(gzip.decompress((SPIKE_INS / f"{source}.gz").read_bytes()))
    return folder / "sirv.fa", folder / "sirv.gtf"


def gffread(*arguments):
    need("gffread")
    command = ["gffread", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def transcripts_by_gffread(genome, annotation):
    """The bases of each transcript, by its name."""
    entries = gffread("-w", "-", "-g", genome, annotation).split(">")[1:]
    return {one.split()[0]: "".join(one.splitlines()[1:]).upper() for one in entries}


def introns_by_gffread(annotation):
    found = set()
    for line in gffread("--table", "@chr,@exons", annotation).splitlines():
        edges = list(map(int, re.findall(r"\d+", line.split("\t")[1])))
        found |= {(line.split("\t")[0], a, b - 1) for a, b in zip(edges[1::2], edges[2::2])}
    return found


def primaries(path):
    with pysam.AlignmentFile(path) as file:
        return {(r.query_name, r.is_read2): r for r in file if not r.flag & 0x904}


def introns(record):
    found, at = set(), record.reference_start
    for operation, length in record.cigartuples:
        if operation == pysam.CREF_SKIP:
            found.add((record.reference_name, at, at + length))
        at += length * (operation in (0, 2, 3, 7, 8))
    return found


def covered(record):
    skipped = {at for _, start, end in introns(record) for at in range(start, end)}
    return set(range(record.reference_start, record.reference_end)) - skipped


def scored(truth, alignments, known):
    """The counts of our results, from two SAM files and a set of known introns."""
    counts, placed = Counter(), primaries(alignments)
    for name, origin in primaries(truth).items():
        true, record = introns(origin), placed.get(name)
        own = introns(record) if record else set()
        for kind, some in {"true": true, "checked": own, "correct": true & own}.items():
            counts[f"{kind}_junctions"] += len(some)
            counts[f"{kind}_new_junctions"] += len(some - known)
        counts["annotated_junctions"] += len(own & known)
        if record and (record.tid, record.is_reverse) == (origin.tid, origin.is_reverse):
            ours, theirs = covered(record), covered(origin)
            counts["correct"] += 10 * len(ours & theirs) > len(ours | theirs)
    return counts


def expected_results(counts):
    def ratio(part, whole):
        return counts[f"{part}_junctions"] / counts[f"{whole}_junctions"]

    return {
        **{key: counts[key] for key in ("correct", "true_junctions", "checked_junctions")},
        "junction_recall": ratio("correct", "true"),
        "junction_precision": ratio("correct", "checked"),
        "new_junction_recall": ratio("correct_new", "true_new"),
        "new_junction_precision": ratio("correct_new", "checked_new"),
        "annotated_junction_rate": ratio("annotated", "checked"),
    }
