"""GFF3 by its specification, and as it is commonly written."""

import pytest

from alignbench_core.errors import InputError
from alignbench_core.sequences.alphabet import decode
from alignbench_core.sequences.reference import Reference
from contigs.genes.annotation import read_annotation

WHOLE, OPEN, INTRON = "ATG" + "GCC" * 8 + "TAA", "ATG" + "GCC" * 9, "GT" + "C" * 16 + "AG"
TWO_GENES, ONE_GENE = WHOLE + INTRON + WHOLE, OPEN + INTRON + WHOLE
APART, JOINED = [((0, 30),), ((50, 80),)], [((0, 30), (50, 80))]


def genes(folder, bases, *features):
    lines = [f"c\t.\t{kind}\t{a}\t{b}\t.\t+\t0\t{tags}\n" for kind, a, b, tags in features]
    (folder / "g.gff").write_text("##gff-version 3\n" + "".join(lines))
    return read_annotation(folder / "g.gff").on(Reference.from_strings({"c": bases}))


@pytest.mark.parametrize(
    ("bases", "first", "second", "expected"),
    [
        (TWO_GENES, "ID=a;Parent=t", "ID=b;Parent=t", APART),
        (OPEN + "C" * 20 + WHOLE, "ID=a;Parent=t", "ID=b;Parent=t", APART),
        (ONE_GENE, "ID=a;Parent=t", "ID=b;Parent=t", JOINED),
        (TWO_GENES, "ID=a;Parent=t", "ID=a;Parent=t", JOINED),
        (ONE_GENE, "ID=a", "ID=a", JOINED),
        (ONE_GENE, "Parent=t", "Parent=t", JOINED),
        (ONE_GENE, "ID=a;Parent=t,u", "ID=a;Parent=u", [((0, 30),), *JOINED]),
    ],
    ids=["operon", "stops left out", "an ID a part", "one ID", "no parent", "no ID", "isoforms"],
)
def test_which_lines_are_one_cds(bases, first, second, expected, tmp_path):
    found = genes(tmp_path, bases, ("CDS", 1, 30, first), ("CDS", 51, 80, second))
    assert [gene.exons for gene in found] == expected


@pytest.mark.parametrize(("exons", "expected"), [([(1, 80)], APART), ([(1, 30), (51, 80)], JOINED)])
def test_the_files_own_exons_decide_first(exons, expected, tmp_path):
    parts = [("CDS", 1, 30, "ID=a;Parent=t"), ("SO:0000316", 51, 80, "ID=b;Parent=t")]
    found = genes(tmp_path, ONE_GENE, *parts, *(("exon", *span, "Parent=t") for span in exons))
    assert [gene.exons for gene in found] == expected


def test_a_cds_crosses_the_origin_of_a_circular_sequence_only(tmp_path):
    bases, across = WHOLE[10:] + "C" * 40 + WHOLE[:10], ("CDS", 61, 90, "ID=a")
    (gene,) = genes(tmp_path, bases, ("region", 1, 70, "ID=c;Is_circular=true"), across)
    assert decode(gene.spliced(Reference.from_strings({"c": bases}).contig(0))) == WHOLE
    with pytest.raises(InputError, match="past the end"):
        genes(tmp_path, bases, across)
