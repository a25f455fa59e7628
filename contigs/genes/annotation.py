"""Genes as coordinates: read from GFF3 or GenBank, and written as GFF3."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import decode, text_blocks
from alignbench_core.runtime.jit import Bytes
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference

_STOPS = ("TAA", "TAG", "TGA")
_PLAIN_IN_GFF = ":^*$@!+?|"


class Gene(NamedTuple):
    """The coding exons of one transcript, ascending on the forward strand, with its stop codon."""

    sequence: str
    reverse: bool
    exons: tuple[tuple[int, int], ...]
    weight: float = 0

    @property
    def start(self) -> int:
        """The leftmost position."""
        return self.exons[0][0]

    @property
    def end(self) -> int:
        """One past the rightmost."""
        return self.exons[-1][1]

    def flipped(self, length: int) -> "Gene":
        """The same gene on the reverse complement of a sequence of this length."""
        exons = tuple((length - end, length - start) for start, end in self.exons[::-1])
        return self._replace(reverse=not self.reverse, exons=exons)

    def spliced(self, bases: Bytes) -> Bytes:
        """The coding sequence, from the bases of the gene's sequence."""
        joined = np.concatenate([bases[start:end] for start, end in self.exons])
        return alphabet.reverse_complement(joined) if self.reverse else joined


class Annotation(NamedTuple):
    """A file's genes, and its sequences if it is GenBank with an ORIGIN."""

    path: Path
    genes: list[Gene]
    sequences: Reference | None

    def on(self, sequences: Reference) -> list[Gene]:
        """The genes, checked to lie on these sequences, and with stop codons that were left out."""
        lengths = dict(zip(sequences.names, sequences.lengths))
        for gene in self.genes:
            if gene.end > lengths.get(gene.sequence, 0):
                place = "past the end of" if gene.sequence in lengths else "on the unknown sequence"
                raise InputError(f"{self.path}: a gene lies {place} '{gene.sequence}'")
        bases = sequences.contigs()
        return [_with_stop(gene, bases[gene.sequence]) for gene in self.genes]


def _with_stop(gene: Gene, bases: Bytes) -> Gene:
    exons = np.array(gene.exons)
    exons[(0, 0) if gene.reverse else (-1, 1)] += -3 if gene.reverse else 3
    longer = gene._replace(exons=tuple(map(tuple, exons.tolist())))
    if longer.start < 0 or longer.end > len(bases):
        return gene
    ending = alphabet.decode(longer.spliced(bases)[-6:])
    return longer if ending[-3:] in _STOPS and ending[:-3] not in _STOPS else gene


def is_genbank(path: Path) -> bool:
    """Whether a file, which is not a pipe, starts as GenBank does."""
    return path.is_file() and next(text_blocks(path), b"").lstrip().startswith(b"LOCUS")


def read_annotation(path: Path, may_be_empty: bool = False) -> Annotation:
    """The CDS features of a GFF3 or GenBank file."""
    text = decode(b"".join(text_blocks(path)))
    if text.lstrip().startswith("LOCUS"):
        found = _read_genbank(path, text.lstrip())
    else:
        found = Annotation(path, list(dict.fromkeys(_read_gff(path, text))), None)
    if not found.genes and not may_be_empty:
        raise InputError(f"{path}: holds no CDS feature")
    return found


def _read_gff(path: Path, text: str) -> Iterator[Gene]:
    parts: dict[tuple[str, bool, str], set[tuple[int, int]]] = defaultdict(set)
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("##FASTA"):
            break
        if not line.strip() or line.startswith("#"):
            continue
        if len(fields := line.split("\t")) < 9:
            raise InputError(
                f"{path}, line {number}: GFF3 has 9 fields between tabs, not {len(fields)}"
            )
        name, _, kind, first, last, _, strand, _, rest = fields[:9]
        if kind != "CDS":
            continue
        whole = all(field.isdecimal() and len(field) < 19 for field in (first, last))
        if not (whole and 0 < int(first) <= int(last) and strand in ("+", "-")):
            raise InputError(f"{path}, line {number}: a CDS needs a start, an end and a strand")
        if "transcript_id " in rest:
            raise InputError(f"{path}, line {number}: this is GTF; convert it to GFF3")
        tags = dict(pair.strip().partition("=")[::2] for pair in rest.split(";"))
        # Parts of one CDS share their parent. Without one, they share their ID.
        for owner in (tags.get("Parent") or tags.get("ID") or f"line {number}").split(","):
            parts[unquote(name), strand == "-", owner].add((int(first) - 1, int(last)))
    return (Gene(name, reverse, tuple(sorted(own))) for (name, reverse, _), own in parts.items())


def _read_genbank(path: Path, text: str) -> Annotation:
    from Bio import BiopythonParserWarning, SeqIO

    if not text.rstrip().endswith("//"):
        raise InputError(f"{path}: the last record has no closing //; is the file cut off?")
    genes, sequences = [], dict[str, Bytes]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BiopythonParserWarning)  # many tools write loose headers
        try:
            for record in SeqIO.parse(io.StringIO(text), "genbank"):
                if record.id in sequences:
                    raise ValueError(f"it is the second named '{record.id}'")
                for feature in (one for one in record.features if one.type == "CDS"):
                    if feature.location is None:
                        raise ValueError("the location of a CDS cannot be read")
                    exons = sorted((int(p.start), int(p.end)) for p in feature.location.parts)
                    genes.append(Gene(record.id, feature.location.strand == -1, tuple(exons)))
                sequences[record.id] = alphabet.encode(
                    str(record.seq) if record.seq.defined else ""
                )
        except (ValueError, AssertionError, IndexError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(
                f"{path}, record {len(sequences) + 1}: not valid GenBank: {cause}"
            ) from None
    has_bases = sequences and all(map(len, sequences.values()))
    return Annotation(
        path, list(dict.fromkeys(genes)), Reference.from_contigs(sequences) if has_bases else None
    )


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
