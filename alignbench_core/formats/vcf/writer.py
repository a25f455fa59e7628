"""Variants as VCF spells them: from position 1, and with an anchor base beside each indel."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Bytes, Ints
from alignbench_core.sequences import alphabet, ragged
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import BOTH, FIRST, SECOND, Variants

SOURCE = "##source=alignbench"
_GENOTYPES = {FIRST: "1{}0", SECOND: "0{}1", BOTH: "1{}1"}
_RECORDS_A_BLOCK = 50_000
_FIELDS = {
    "svtype": ("String", "The kind of structural variant"),
    "svlen": ("Integer", "Its length, which is negative for a deletion"),
    "end": ("Integer", "The last base of its stretch"),
}


def positions_of(reference: Reference, variants: Variants) -> Ints:
    """The global position of each record's first base."""
    return variants.rows["start"] - _anchors(reference, variants)[0]


def spelled(reference: Reference, variants: Variants, ploidy: int, phased: bool) -> pa.Table:
    """The columns `contig`, `position`, `ref`, `alt`, `genotype` and `quality`."""
    rows, genome = variants.rows, reference.genome
    before, after = _anchors(reference, variants)
    starts, ends = rows["start"] - before, rows["end"] + after
    parts = [
        ragged.spans(genome.bases, starts, rows["start"]),
        ragged.spans(variants.bases, rows["allele_start"], rows["allele_end"]),
        ragged.spans(genome.bases, rows["end"], ends),
    ]
    bases, offsets = ragged.take(
        *ragged.concatenate(parts), np.arange(3 * len(rows)).reshape(3, -1).T.ravel()
    )
    words = ["", *(_GENOTYPES[bits].format("/|"[phased]) for bits in (FIRST, SECOND, BOTH))]
    words[FIRST] = words[FIRST if phased else SECOND]
    words[BOTH] = words[BOTH] if ploidy > 1 else "1"
    return pa.table(
        {
            "contig": pa.array(reference.names).take(rows["contig"]),
            "position": starts - genome.starts[rows["contig"]] + 1,
            "ref": _strings(*ragged.spans(genome.bases, starts, ends)),
            "alt": _strings(bases, offsets[::3].copy()),
            "genotype": pa.array(words).take(rows["haplotypes"]),
            "quality": pa.array(rows["quality"], mask=np.isnan(rows["quality"])),
        }
    )


def vcf_text(
    contigs: Iterable[tuple[str, int]],
    records: pa.Table,
    person: str,
    flags: Mapping[str, str] = {},
) -> Iterator[bytes]:
    """A whole file, from the columns of `spelled`.

    `flags` names further columns of true and false, each with its meaning, which go into INFO.
    So do the columns `svtype`, `svlen` and `end`, if there are such.
    """
    fields = {name: own for name, own in _FIELDS.items() if name in records.column_names}
    header = [
        "##fileformat=VCFv4.2",
        SOURCE,
        *(f"##contig=<ID={name},length={length}>" for name, length in contigs),
        *(
            f'##INFO=<ID={name.upper()},Number=0,Type=Flag,Description="{meaning}">'
            for name, meaning in flags.items()
        ),
        *(
            f'##INFO=<ID={name.upper()},Number=1,Type={kind},Description="{meaning}">'
            for name, (kind, meaning) in fields.items()
        ),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t" + "_".join(person.split()),
    ]
    yield "\n".join([*header, ""]).encode()
    names, keys = ["contig", "position", "ref", "alt", "quality", "genotype"], [*fields, *flags]
    for block in records.select([*names, *keys]).to_batches(_RECORDS_A_BLOCK):
        rows = zip(*(column.to_pylist() for column in block.columns))
        yield "".join(_line(row, keys) for row in rows).encode()


def _line(row: Sequence[Any], keys: Sequence[str]) -> str:
    contig, position, ref, alt, quality, genotype, *values = row
    given = ((key.upper(), value) for key, value in zip(keys, values) if value)
    info = ";".join(key if value is True else f"{key}={value}" for key, value in given) or "."
    quality = "." if quality is None else f"{quality:g}"
    return f"{contig}\t{position}\t.\t{ref}\t{alt}\t{quality}\tPASS\t{info}\tGT\t{genotype}\n"


def _anchors(reference: Reference, variants: Variants) -> tuple[Ints, Ints]:
    """The bases to add before and after. Only at a contig's start does the anchor follow."""
    rows, starts = variants.rows, reference.genome.starts
    needed = (variants.spans == 0) | (variants.sizes == 0)
    before = needed & (rows["start"] > starts[rows["contig"]])
    after = needed & ~before & (rows["end"] < starts[rows["contig"] + 1])
    return before.astype(np.int64), after.astype(np.int64)


def _strings(bases: Bytes, offsets: Ints) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(alphabet.LETTERS[bases])]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers).cast(pa.string())
