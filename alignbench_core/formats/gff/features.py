"""The lines of GFF3 and GTF that describe transcripts, as arrays.

The two formats differ in their ninth field alone. A human annotation has millions of lines, so
Arrow splits and searches a block at a time, and no line becomes a Python object.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.gff.attributes import values_of
from alignbench_core.storage.files import decode

EXON, CDS, STOP_CODON, UNTRANSLATED, TRANSCRIPT = range(5)
NONE = -1
_KINDS = {
    EXON: re.compile(r"(\w+_)?exon|so:0000147"),
    CDS: re.compile(r"cds|so:0000316"),
    STOP_CODON: re.compile(r"stop_codon"),
    UNTRANSLATED: re.compile(r"(five_prime_|three_prime_|[35]'?[-_]?)?utr|start_codon"),
    TRANSCRIPT: re.compile(r"\w*(rna|transcript|gene_segment)|so:0000234"),
}
_FIELDS = 9
_CONTIG, _TYPE, _START, _END, _STRAND, _PHASE, _ATTRIBUTES = 0, 2, 3, 4, 6, 7, 8
_SEQUENCES = re.compile(rb"^(##FASTA|>)", re.MULTILINE)
_NO_FEATURE = r'^(\s*$|[\s"]*#|(track|browser)\s[^\t]*\t*$)'
_NAMED = ("parent", "id", "gene")


class Features(NamedTuple):
    """A row for each line, and for each further parent that a line of GFF3 names.

    In GTF the parent of an exon is its `transcript_id`: the `id` of the transcript's own line.
    """

    path: Path
    line: Ints
    kind: Array
    contig: Ints
    """An index into `contigs`."""
    start: Ints
    end: Ints
    """Both are `NONE` unless they are numbers that make a stretch."""
    strand: Array
    """1, -1, or 0 if the line has none."""
    in_frame: Array
    """Whether its phase is 0 or is not given."""
    parent: Ints
    id: Ints
    gene: Ints
    """These three are indices into `names`, or `NONE`. Only GTF gives a `gene`."""
    contigs: list[str]
    names: list[str]
    circular: set[str]
    """The contigs that the file says are circular."""

    def place(self, row: int) -> str:
        """For a message."""
        return f"{self.path}, line {self.line[row]}"


def read_features(path: Path, texts: Iterable[bytes]) -> Features:
    """The exons, CDSs, UTRs and transcripts in a file's `text_blocks`, in their order."""
    blocks, circular, first_line = [], set[str](), 1
    for text in _before_sequences(texts):
        spaced = text.replace("\N{NO-BREAK SPACE}".encode(), b" ")
        lines = pc.split_pattern(pa.array([spaced], pa.binary()), "\n").flatten()
        is_feature = pc.invert(pc.match_substring_regex(lines, _NO_FEATURE))
        numbers = first_line + np.flatnonzero(np.asarray(is_feature))
        blocks.append(_parsed(path, lines.filter(is_feature), numbers, circular))
        first_line += len(lines) - 1
    table = pa.concat_tables(blocks)
    contig, contigs = _numbered(table["contig"])
    if len(nameless := np.flatnonzero(contig == NONE)):
        raise InputError(f"{path}, line {table['line'][nameless[0]]}: the contig's name is empty")
    named, names = _numbered(pa.chunked_array([c for one in _NAMED for c in table[one].chunks]))
    columns = {name: table[name].to_numpy() for name in table.column_names[len(_NAMED) + 1 :]}
    columns |= dict(zip(_NAMED, named.reshape(len(_NAMED), -1)))
    _tell_namesakes_apart(columns, names)
    is_kept = ~_is_of_a_protein(**columns)
    columns = {name: column[is_kept] for name, column in (columns | {"contig": contig}).items()}
    return Features(path, contigs=contigs, names=names, circular=circular, **columns)


def _tell_namesakes_apart(columns: dict[str, Array], names: list[str]) -> None:
    """Transcripts of several genes may share an ID, as NCBI's `unknown_transcript_1` do.

    Each then gets its gene's name in front.
    """
    is_whole, genes = columns["kind"] == TRANSCRIPT, columns["gene"]
    own = np.where(is_whole, columns["id"], columns["parent"])
    rows = np.flatnonzero((genes != NONE) & (own != NONE))
    a_gene = np.full(len(names), NONE)
    a_gene[own[rows]] = genes[rows]
    rows = rows[np.isin(own[rows], own[rows][a_gene[own[rows]] != genes[rows]])]
    pairs, numbers = np.unique([genes[rows], own[rows]], axis=1, return_inverse=True)
    own[rows] = len(names) + numbers.ravel()
    names += [f"{names[gene]}:{names[transcript]}" for gene, transcript in pairs.T.tolist()]
    columns["id"] = np.where(is_whole, own, columns["id"])
    columns["parent"] = np.where(is_whole, columns["parent"], own)


def _is_of_a_protein(line: Ints, kind: Array, parent: Ints, id: Ints, **_: Array) -> Array:
    """The rows for a parent that is no transcript, of lines that also name one that is.

    TAIR10 gives each CDS its protein as a second parent.
    """
    is_real = np.isin(parent, np.append(parent[kind == EXON], id[kind == TRANSCRIPT]))
    return ~is_real & (kind != TRANSCRIPT) & np.isin(line, line[is_real])


def _before_sequences(texts: Iterable[bytes]) -> Iterator[bytes]:
    """The blocks up to an embedded FASTA. There is at least one."""
    for text in texts:
        if b">" in text and (found := _SEQUENCES.search(text)):
            yield text[: found.start()]
            return
        yield text
    yield b""


def _parsed(path: Path, lines: pa.Array, numbers: Ints, circular: set[str]) -> pa.Table:
    """Also adds to the contigs that are `circular`."""
    split = pc.split_pattern(lines, "\t", max_splits=_FIELDS)
    counts = np.asarray(pc.list_value_length(split))
    if len(short := np.flatnonzero(counts < _FIELDS)):
        raise InputError(
            f"{path}, line {numbers[short[0]]}: GTF and GFF3 have {_FIELDS} fields between tabs, "
            f"not {counts[short[0]]}; is the file cut off, or of another format?"
        )
    firsts, values = np.asarray(split.offsets)[:-1], split.flatten()
    kinds = _kinds(values.take(firsts + _TYPE))
    others = lines.filter(kinds == NONE)
    marked = others.filter(pc.match_substring(others, "is_circular=true", ignore_case=True))
    circular |= {_name(line.partition(b"\t")[0]) for line in marked.to_pylist()}
    firsts, numbers, kinds = (column[kinds != NONE] for column in (firsts, numbers, kinds))

    def field(number: int) -> pa.Array:
        return values.take(firsts + number)

    start, end = _counts(field(_START)) - 1, _counts(field(_END))
    is_stretch = (start >= 0) & (start < end)
    parents, ids, genes = _owners(field(_ATTRIBUTES), kinds)
    table = pa.table(
        {
            "contig": field(_CONTIG),
            "id": ids,
            "gene": genes,
            "line": numbers,
            "kind": kinds,
            "start": np.where(is_stretch, start, NONE),
            "end": np.where(is_stretch, end, NONE),
            "strand": _is(field(_STRAND), r"\+").astype(np.int8) - _is(field(_STRAND), "-"),
            "in_frame": _is(field(_PHASE), "[0.]"),
        }
    )
    return table.take(pc.list_parent_indices(parents)).add_column(0, "parent", parents.flatten())


def _kinds(types: pa.Array) -> Array:
    encoded = types.dictionary_encode()
    words = (
        normalize("NFKC", _name(word)).lower().strip(" .")
        for word in encoded.dictionary.to_pylist()
    )
    kinds = [next((k for k, of in _KINDS.items() if of.fullmatch(word)), NONE) for word in words]
    return np.array(kinds, np.int8)[np.asarray(encoded.indices)]


def _owners(attributes: pa.Array, kinds: Array) -> tuple[pa.Array, pa.Array, pa.Array]:
    """Each line's list of parents, its own name and its gene. What is absent is empty."""
    empty = pa.repeat(pa.scalar(b""), len(attributes))

    def first(one: pa.Array, other: pa.Array) -> pa.Array:
        return pc.if_else(pc.equal(one, empty), other, one)

    parents, ids, transcripts, genes = values_of(attributes)
    is_transcript, is_gtf = pa.array(kinds == TRANSCRIPT), pc.equal(parents, empty)
    transcripts = first(pc.if_else(pc.equal(transcripts, b'""'), empty, transcripts), genes)
    ids = pc.if_else(is_transcript, first(ids, transcripts), ids)
    only_parent = pc.if_else(is_transcript, genes, transcripts)
    listed = pa.ListArray.from_arrays(np.arange(len(kinds) + 1, dtype=np.int32), only_parent)
    lists = pc.if_else(is_gtf, listed, pc.split_pattern(parents, ","))
    return lists, pc.if_else(pa.array(kinds == EXON), empty, ids), genes


def _is(fields: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(fields, rf'^[ "]*{pattern}[ "]*$'))


def _counts(fields: pa.Array) -> Ints:
    """0 for what is no whole number."""
    digits = pc.struct_field(pc.extract_regex(fields, r'^[ "]*(?P<n>\d{1,18})[ "]*$'), "n")
    return np.asarray(digits.fill_null(b"0").cast(pa.string()).cast(pa.int64()))


def _numbered(words: pa.ChunkedArray) -> tuple[Ints, list[str]]:
    """Each as an index into the distinct names, or as `NONE` if it is empty."""
    encoded = words.dictionary_encode()
    distinct = encoded.chunks[-1].dictionary.to_pylist() if encoded.chunks else []
    numbers = {"": NONE}
    codes = np.array([numbers.setdefault(_name(one), len(numbers) - 1) for one in distinct], int)
    indices = [np.zeros(0, np.int32), *(np.asarray(chunk.indices) for chunk in encoded.chunks)]
    return codes[np.concatenate(indices)], list(numbers)[1:]


def _name(word: bytes) -> str:
    return unquote(decode(word.strip(b' "')))
