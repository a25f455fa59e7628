"""A sample's true variants as VCF, with the structural ones as their callers write them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Ints
from alignbench_core.formats.vcf.writer import positions_of, spelled, vcf_text
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.structural import INVERTED, NEW, in_tandem_repeat, sources_of
from alignbench_core.sequences.variants import TrueVariants, Variants, left_aligned
from alignbench_core.storage.scratch import scratch_folder


def truth_text(
    reference: Reference, truth: TrueVariants, only_structural: bool = False
) -> Iterator[bytes]:
    """Insertions and deletions are spelled out. `<INV>` and `<DUP>` span their stretch."""
    given = truth.variants
    variants = left_aligned(reference.genome, given, past_others=False)
    sources, rows = _symbolic_sources(reference, given), variants.rows
    is_copy, is_inverted = sources >= 0, sources == INVERTED
    lengths = np.where(is_inverted, given.spans, given.growth)
    kinds = np.select(
        [~given.structural, is_copy, is_inverted, lengths > 0, lengths < 0], range(5), 0
    )
    # A symbolic record is written as an insertion of nothing, before its stretch.
    is_symbolic = is_copy | is_inverted
    rows["start"][is_copy] = sources[is_copy]
    ends = rows["start"] + lengths - reference.genome.starts[rows["contig"]]
    rows["end"][is_symbolic] = rows["start"][is_symbolic]
    rows["allele_end"][is_symbolic] = rows["allele_start"][is_symbolic]

    order = np.argsort(positions_of(reference, variants), kind="stable")
    order = order[given.structural[order]] if only_structural else order
    records = spelled(reference, variants.take(order), truth.ploidy, phased=True)
    if given.structural.any():
        kinds, is_symbolic = kinds[order], is_symbolic[order]
        types = pa.array([None, "DUP", "INV", "INS", "DEL"]).take(kinds)
        symbols = pc.binary_join_element_wise("<", types, ">", "")
        alleles = pc.if_else(is_symbolic, symbols, records["alt"])
        records = records.drop_columns("alt").append_column("alt", alleles)
        records = records.append_column("svtype", types)
        records = records.append_column("svlen", pa.array(lengths[order], mask=kinds == 0))
        records = records.append_column("end", pa.array(ends[order], mask=~is_symbolic))
    return vcf_text(zip(reference.names, reference.lengths), records, "sample")


def write_indexed(vcf: Path, compressed: Path, index: Path) -> None:
    """A copy as bgzip would write it, and its index as `tabix --csi` would."""
    import pysam

    with scratch_folder(compressed.parent) as folder:
        pysam.tabix_compress(str(vcf.absolute()), own := str(folder.absolute() / "vcf.gz"))
        pysam.tabix_index(own, preset="vcf", csi=True)
        Path(own).replace(compressed)
        Path(f"{own}.csi").replace(index)


def _symbolic_sources(reference: Reference, variants: Variants) -> Ints:
    """`sources_of`, but `NEW` for those that are better spelled out.

    A tandem repeat that grows is an insertion. A symbol needs a base before its stretch, and
    `<DUP>` puts the copy behind any variant within that.
    """
    sources, rows = sources_of(reference.genome, variants), variants.rows
    firsts = np.where(sources >= 0, sources, rows["start"])
    sources[firsts == reference.genome.starts[rows["contig"]]] = NEW
    following = np.append(rows["start"][1:], len(reference.genome.bases))
    sources[(sources == rows["start"]) & (following < sources + variants.sizes)] = NEW
    if len(copies := np.flatnonzero(sources >= 0)):
        starts = sources[copies]
        sources[copies[in_tandem_repeat(reference, starts, starts + variants.sizes[copies])]] = NEW
    return sources
