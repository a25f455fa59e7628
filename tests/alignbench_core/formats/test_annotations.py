"""Annotations as people have them, against gffread."""

import gzip
import random

import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import read_reference
from alignbench_core.formats.gff import writer
from alignbench_core.formats.gff.transcripts import open_annotation, read_transcripts
from alignbench_core.sequences.alphabet import decode
from tests import rna
from tests.simulators.helpers import random_reference
from tests.support import SMUT, need, reverse_complement

REFERENCE = random_reference(1000, 1000)
EXONS = {"t1": ("c0", "+", [(11, 100), (201, 300)]), "t2": ("c1", "-", [(1, 50), (951, 1000)])}
EXONS |= {f"t{n}": ("c0", "+", [(100 * n + 1, 100 * n + 90)]) for n in range(3, 7)}


def lines(kind, attributes, transcripts=EXONS):
    return [
        f"{contig}\t.\t{kind}\t{start}\t{end}\t.\t{strand}\t.\t{attributes.format(name)}\n"
        for name, (contig, strand, exons) in transcripts.items()
        for start, end in exons
    ]


OF_GTF = 'gene_id "g{0}"; transcript_id "{0}";'
GTF, GFF = lines("exon", OF_GTF), lines("exon", "Parent={}")
SPANS = {name: (*own[:2], [(own[2][0][0], own[2][-1][1])]) for name, own in EXONS.items()}
PARENTS = lines("mRNA", "ID={0};Parent=g{0}", SPANS)


def read(folder, content):
    path = folder / "genes"
    path.write_bytes(content if isinstance(content, bytes) else "".join(content).encode())
    return read_transcripts(path, REFERENCE)


def spelled(annotation, reference):
    own, found = annotation.transcripts, {}
    for number, name in enumerate(annotation.names.strings()):
        exons = range(own.offsets[number], own.offsets[number + 1])
        text = "".join(decode(reference.genome.bases[own.starts[i] : own.ends[i]]) for i in exons)
        found[name] = reverse_complement(text) if own.reverse[number] else text
    return found


@pytest.mark.peer
@pytest.mark.parametrize("files", [rna.spike_ins, lambda to: rna.smut(to, ["chr01", "chr23"])])
def test_transcripts_equal_gffreads_on_both_strands_and_when_written_again(files, tmp_path):
    genome, genes = files(tmp_path)
    reference, expected = read_reference(genome), rna.transcripts_by_gffread(genome, genes)
    annotation = open_annotation(genes, reference)
    assert spelled(annotation, reference) == expected
    assert 0.2 < annotation.transcripts.reverse.mean() < 0.8
    arguments = annotation, reference.names, reference.genome.starts
    for name, written in {"again.gtf": writer.gtf_lines, "again.bed": writer.bed_lines}.items():
        (tmp_path / name).write_text("".join(written(*arguments)))
        assert rna.transcripts_by_gffread(genome, tmp_path / name) == expected
    sites = [line.split() for line in writer.splice_site_lines(*arguments)]
    assert {(c, int(a) + 1, int(b)) for c, a, b, _ in sites} == rna.introns_by_gffread(genes)


@pytest.mark.parametrize(
    "content",
    [
        ["##gff-version 3\n", *PARENTS, *GFF],
        [*GFF, *PARENTS],
        [*PARENTS, *lines("CDS", "ID=cds-{0};Parent={0}")],
        [*PARENTS, *GFF, "##FASTA\n>c0\nACGT\n"],
        [*PARENTS, *GFF, ">c0\nACGT\n"],
        random.Random(1).sample(GTF, len(GTF)),
        ["#!genome-build x\n", "\n", *GTF, *lines("CDS", OF_GTF), *GTF[:1]],
        gzip.compress("".join(GTF).encode()),
        ("\ufeff" + "".join(GTF)).replace("\n", "\r\n").rstrip().encode(),
    ],
)
def test_every_way_to_write_an_annotation_gives_the_same(content, tmp_path):
    annotation, clean = read(tmp_path, content), read(tmp_path, GTF)
    assert (annotation.digest, annotation.remarks) == (clean.digest, ())
    bases = decode(REFERENCE.contig(1))
    assert spelled(annotation, REFERENCE)["t2"] == reverse_complement(bases[:50] + bases[950:])


@pytest.mark.parametrize(
    ("exons", "cause"),
    [
        (
            ("c0", "+", [(1, 50), (990, 1001)]),
            "an exon past the end of its contig, the first at line 10",
        ),
        (("c0", "+", [(1, 50), (40, 90)]), "exons that overlap"),
        (("c0", "+", [(50, 1)]), "not numbers in ascending order"),
        (("plasmid", "+", [(1, 50)]), "contigs that the reference lacks, such as 'plasmid'"),
    ],
)
def test_a_broken_transcript_among_good_ones_is_counted_and_left_out(exons, cause, tmp_path):
    annotation = read(tmp_path, GTF + lines("exon", OF_GTF, {"bad": exons}))
    (remark,) = annotation.remarks
    assert remark.startswith("1 of 7 transcripts")
    assert cause in remark
    assert annotation.digest == read(tmp_path, GTF).digest


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([], "holds no transcript"),
        (lines("gene", "ID={}"), "holds no transcript"),
        ([line.replace("c", "chrc", 1) for line in GTF], "line 1: .*'chrc0'"),
        (
            [line.replace("\t.\t+", "00\t.\t+") for line in GTF],
            "line 1: .*past the end of its contig",
        ),
        ([*GTF, "c0\t.\texon\t5"], "line 9: .*9 fields between tabs, not 4"),
    ],
)
def test_a_useless_annotation_is_refused_with_the_cause(content, message, tmp_path):
    with pytest.raises(InputError, match=f"genes.*{message}"):
        read(tmp_path, content)


@pytest.mark.peer
def test_contigs_under_longer_names_are_pointed_out():
    need(SMUT)
    with pytest.raises(InputError, match=r"line \d+: .*'chr\d+'.*Umaydis:chr"):
        read_transcripts(SMUT / "Umaydis.gff3.gz", read_reference(SMUT / "Umaydis.fasta.gz"))


def test_a_protein_that_is_a_second_parent_is_no_transcript(tmp_path):
    proteins = lines("protein", "ID={0}-Protein;Derives_from={0}", SPANS)
    coding = lines("CDS", "Parent={0},{0}-Protein;")
    for content in ([*PARENTS, *proteins, *GFF, *coding], [*GFF, *coding], [*PARENTS, *coding]):
        annotation = read(tmp_path, content)
        assert spelled(annotation, REFERENCE) == spelled(read(tmp_path, GTF), REFERENCE)
        assert annotation.remarks == ()


@pytest.mark.parametrize("kinds", [["CDS"], ["exon"], ["transcript", "exon", "CDS"]])
def test_genes_that_share_a_transcript_s_id_are_not_fused(kinds, tmp_path):
    shared = 'gene_id "g{0}"; transcript_id "unknown_transcript_1";'
    content = [
        line for kind in kinds for line in lines(kind, shared, SPANS if kind[0] == "t" else EXONS)
    ]
    annotation, clean = read(tmp_path, content), read(tmp_path, GTF)
    assert list(spelled(annotation, REFERENCE).values()) == [*spelled(clean, REFERENCE).values()]
    assert (annotation.genes.strings(), annotation.remarks) == (clean.genes.strings(), ())


@pytest.mark.parametrize("kind", ["exon\N{NO-BREAK SPACE}", " Exon.", "\uff45\uff58\uff4f\uff4e"])
def test_a_type_as_an_editor_spells_it_loses_no_exon(kind, tmp_path):
    content = [GTF[0].replace(" ", "\N{NO-BREAK SPACE}").replace("exon", kind), *GTF[1:]]
    assert spelled(read(tmp_path, content), REFERENCE) == spelled(read(tmp_path, GTF), REFERENCE)
