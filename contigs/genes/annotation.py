"""Annotations: read from GFF3, GTF or GenBank, and written as GFF3."""

import io
import warnings
from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from alignbench_core.compiled.jit import Bytes
from alignbench_core.errors import InputError
from alignbench_core.formats.gff.coding import OPERONS, STOP_CODONS, coding_sequences, has_introns
from alignbench_core.formats.gff.features import CDS, NONE, Features, read_features
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import decode, text_blocks
from contigs.genes.gene import Gene

_PLAIN_IN_GFF = ":^*$@!+?|"


class GeneFile(NamedTuple):
    """A file's genes, and its sequences if it is GenBank with an ORIGIN."""

    path: Path
    genes: list[Gene]
    """As far as the file alone tells."""
    operons: set[Gene]
    """Those whose exons are genes of their own, unless the sequence shows introns."""
    circular: set[str]
    sequences: Reference | None

    def on(self, sequences: Reference, say: Callable[[str], None] = lambda _: None) -> list[Gene]:
        """The genes, checked to lie on these sequences, and with stop codons that were left out."""
        bases, genes, split = sequences.contigs(), [], 0
        for gene in self.genes:
            length = len(bases.get(gene.sequence, []))
            reach = gene.start + length if gene.sequence in self.circular else length
            if gene.start >= length or gene.end > reach:
                place = "past the end of" if length else "on the unknown sequence"
                raise InputError(f"{self.path}: a gene lies {place} '{gene.sequence}'")
            contig = bases[gene.sequence]
            if gene in self.operons and not has_introns(gene.exons, gene.reverse, contig):
                genes += [gene._replace(exons=(exon,)) for exon in gene.exons]
                split += 1
            else:
                genes.append(gene)
        if split:
            say(f"{self.path}: {OPERONS.format(split)}")
        return [_with_stop(gene, bases[gene.sequence]) for gene in genes]


def _with_stop(gene: Gene, bases: Bytes) -> Gene:
    exons = np.array(gene.exons)
    exons[(0, 0) if gene.reverse else (-1, 1)] += -3 if gene.reverse else 3
    longer = gene._replace(exons=tuple(map(tuple, exons.tolist())))
    if longer.start < 0 or longer.end > len(bases):
        return gene
    ending = alphabet.decode(longer.spliced(bases)[-6:])
    return longer if ending[-3:] in STOP_CODONS and ending[:-3] not in STOP_CODONS else gene


def is_genbank(path: Path) -> bool:
    """Whether a file, which is not a pipe, starts as GenBank does."""
    return path.is_file() and next(text_blocks(path), b"").lstrip().startswith(b"LOCUS")


def read_annotation(path: Path, may_be_empty: bool = False) -> GeneFile:
    """The CDS features of a GFF3, GTF or GenBank file."""
    blocks = text_blocks(path)
    first = next(blocks, b"")
    if first.lstrip().startswith(b"LOCUS"):
        found = _read_genbank(path, decode(b"".join([first, *blocks])).lstrip())
    else:
        found = _of_features(read_features(path, chain([first], blocks)))
    if not found.genes and not may_be_empty:
        raise InputError(f"{path}: holds no CDS feature")
    return found


def _of_features(features: Features) -> GeneFile:
    is_placed = (features.start != NONE) & (features.strand != 0)
    for row in np.flatnonzero((features.kind == CDS) & ~is_placed)[:1].tolist():
        raise InputError(f"{features.place(row)}: a CDS needs a start, an end and a strand")
    genes, operons = [], set()
    for (row, *_), spans, may_be_operon in coding_sequences(features, np.flatnonzero(is_placed)):
        genes.append(
            Gene(features.contigs[features.contig[row]], bool(features.strand[row] < 0), spans)
        )
        operons.update([genes[-1]] * may_be_operon)
    return GeneFile(features.path, list(dict.fromkeys(genes)), operons, features.circular, None)


def _read_genbank(path: Path, text: str) -> GeneFile:
    from Bio import BiopythonParserWarning, SeqIO

    if not text.rstrip().endswith("//"):
        raise InputError(f"{path}: the last record has no closing //; is the file cut off?")
    genes, sequences, circular = [], dict[str, Bytes](), set()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BiopythonParserWarning)  # many tools write loose headers
        try:
            for record in SeqIO.parse(io.StringIO(text), "genbank"):
                if record.id in sequences:
                    raise ValueError(f"it is the second named '{record.id}'")
                for feature in (one for one in record.features if one.type == "CDS"):
                    if feature.location is None:
                        raise ValueError("the location of a CDS cannot be read")
                    reverse = feature.location.strand == -1
                    parts = feature.location.parts[:: -1 if reverse else 1]
                    exons = [(int(part.start), int(part.end)) for part in parts]
                    if record.annotations.get("topology") == "circular":
                        exons = _unwrapped(exons, len(record))
                        circular.add(record.id)
                    genes.append(Gene(record.id, reverse, tuple(sorted(exons))))
                sequences[record.id] = alphabet.encode(
                    str(record.seq) if record.seq.defined else ""
                )
        except (ValueError, AssertionError, IndexError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(
                f"{path}, record {len(sequences) + 1}: not valid GenBank: {cause}"
            ) from None
    has_bases = sequences and all(map(len, sequences.values()))
    reference = Reference.from_contigs(sequences) if has_bases else None
    return GeneFile(path, list(dict.fromkeys(genes)), set(), circular, reference)


def _unwrapped(exons: list[tuple[int, int]], length: int) -> list[tuple[int, int]]:
    """Where one part ends the sequence and the next begins it, go on past its length."""
    for at, (before, after) in enumerate(pairwise(exons)):
        if before[1] == length and after[0] == 0:
            later = [(start + length, end + length) for start, end in exons[at + 2 :]]
            return [*exons[:at], (before[0], after[1] + length), *later]
    return exons


def gene_name(number: int) -> str:
    """What the outputs call a predicted gene."""
    return f"gene{number + 1}"


def gff3(genes: Sequence[Gene], sequences: Reference) -> str:
    """A gene, an mRNA and its CDS parts for each gene."""
    lines = ["##gff-version 3"]
    for name, length in zip(sequences.names, sequences.lengths):
        lines.append(f"##sequence-region {quote(name, _PLAIN_IN_GFF)} 1 {length}")
    for number, gene in enumerate(genes):
        name = gene_name(number)
        rows = [
            ("gene", gene.start, gene.end, f"{gene.weight:.1f}", ".", f"ID={name}"),
            ("mRNA", gene.start, gene.end, ".", ".", f"ID={name}.t;Parent={name}"),
        ]
        for start, end in gene.exons:
            upstream = (b - a for a, b in gene.exons if (a > start if gene.reverse else a < start))
            rows.append(
                ("CDS", start, end, ".", str(-sum(upstream) % 3), f"ID={name}.c;Parent={name}.t")
            )
        opening, strand = f"{quote(gene.sequence, _PLAIN_IN_GFF)}\talignbench", "+-"[gene.reverse]
        lines += [
            f"{opening}\t{kind}\t{start + 1}\t{end}\t{score}\t{strand}\t{phase}\t{tags}"
            for kind, start, end, score, phase, tags in rows
        ]
    return "\n".join([*lines, ""])


def protein(coding: Bytes) -> str:
    """By the standard code, without the stop."""
    from Bio.Seq import translate

    return str(translate(alphabet.decode(coding[:-3])))
