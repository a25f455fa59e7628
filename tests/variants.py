"""Variants in plain Python and as files, to hold ours against."""

import subprocess
from functools import cache

from alignbench_core.formats.fastx import read_reference, write_fasta
from alignbench_core.formats.vcf.reader import read_vcf
from alignbench_core.formats.vcf.writer import spelled
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.variants import left_aligned
from tests.support import CHROMOSOME_20, need

COLUMNS = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


@cache
def chromosome_20():
    need(CHROMOSOME_20)
    return read_reference(CHROMOSOME_20)


def write_vcf(path, *records, people="me", contigs=()):
    """Each record is "contig position REF ALT genotypes", perhaps with INFO=, QUAL= or FILTER=."""
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={name}>" for name in contigs)]
    lines += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">']
    lines += ["\t".join(f"{COLUMNS} {people}".split())]
    for record in records:
        named = dict(word.split("=", 1) for word in record.split() if "=" in word)
        contig, position, ref, alt, *genotypes = (w for w in record.split() if "=" not in w)
        middle = [named.get(name, ".") for name in ("QUAL", "FILTER", "INFO")]
        lines.append("\t".join([contig, position, ".", ref, alt, *middle, "GT", *genotypes]))
    path.write_text("\n".join([*lines, ""]))
    return path


def variants_of(path, reference, *records):
    return read_vcf(write_vcf(path, *records), reference).variants


def normal_records(reference, variants):
    """Contig, position, REF and ALT of each."""
    table = spelled(reference, left_aligned(reference.genome, variants), 1, False)
    return list(zip(*(table[name].to_pylist() for name in ("contig", "position", "ref", "alt"))))


def records_in(text):
    """Contig, position, REF, ALT and the sorted alleles of the genotype."""
    rows = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
    return [
        (f[0], int(f[1]), f[3], f[4], *["".join(sorted(g.split(":")[0][::2])) for g in f[9:10]])
        for f in rows
    ]


def applied(letters, edits):
    """With each (start, end, allele) made, which must be in order."""
    parts, at = [], 0
    for start, end, allele in edits:
        parts, at = [*parts, letters[at:start], allele], end
    return "".join([*parts, letters[at:]])


def edits_of(variants, haplotype=3):
    return [
        (row["start"], row["end"], alphabet.decode(variants.allele(number)))
        for number, row in enumerate(variants.rows)
        if row["haplotypes"] & haplotype
    ]


def save_fasta(path, reference):
    with path.open("wb") as file:
        write_fasta(file, reference)
    return path


def shell(command, folder):
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", command], cwd=folder, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()
