"""Spliced reads and synthetic genes, against gffread and a plain reading of each CIGAR."""

import re
from collections import Counter

import numpy as np
import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import write_fasta
from alignbench_core.formats.gff.transcripts import open_annotation
from alignbench_core.sequences.alphabet import decode
from alignbench_core.sequences.cigar import to_string
from simulators.genomes.synthetic import SyntheticGenome, annotation_file, gene_layout, synthesize
from simulators.rna import Rna
from simulators.rna.parameters import RnaParameters
from tests import rna
from tests.simulators.helpers import described, error_rates, letters, open_source, shape, simulate
from tests.support import replay_all, reverse_complement

GENOME = SyntheticGenome(
    length=150_000, contigs=2, genes=30, intron_length=200, small_exons=0.2, isoforms=3
)
REFERENCE, CLEAN = synthesize(GENOME, 1), {"profile": "noisy", "mismatch_shift": 93}
FLAWLESS = {"instrument": "hifi", "profile": "uniform", "accuracy": 1}


@pytest.fixture(scope="module")
def genes():
    return annotation_file(GENOME, 1)


@pytest.fixture(scope="module")
def transcripts(genes, tmp_path_factory):
    with (path := tmp_path_factory.mktemp("genome") / "g.fa").open("wb") as file:
        write_fasta(file, REFERENCE)
    return rna.transcripts_by_gffread(path, genes)


def introns_of(truth):
    for row in truth.rows:
        at = row["start"]
        for length, operation in re.findall(r"(\d+)(\D)", to_string(truth.cigar(row))):
            if operation == "N":
                yield REFERENCE.names[row["contig"]], at, at + int(length)
            at += int(length) * (operation in "MDN")


@pytest.mark.parametrize("params", [CLEAN, CLEAN | {"paired": True, "unspliced": 0.2}, FLAWLESS])
def test_a_true_cigar_spells_the_error_free_read(params, genes):
    reads, truth = simulate("rna", REFERENCE, annotation=genes, reads=600, **params)
    assert [one.matches for one in replay_all(REFERENCE, reads, truth)] == reads.lengths.tolist()
    assert len(crossed := set(introns_of(truth))) > 40
    assert crossed <= rna.introns_by_gffread(genes)


@pytest.mark.parametrize(
    "params",
    [
        {"indel_rate": 0.05, "poly_a": 60, "paired": True, "contaminants": 0.1},
        {"instrument": "clr", "poly_a": 20, "unspliced": 0.3, "reads": 100},
        {"sample": {"snp_rate": 0.01, "indel_rate": 0.01, "ploidy": 2}, "indel_rate": 0.01},
        {
            "sample": {"model": "uniform", "structural_variants": 12},
            "instrument": "nanopore",
            "reads": 100,
        },
    ],
)
def test_the_truth_holds_with_errors_and_samples_in_any_batch(params, genes):
    source = open_source("rna", REFERENCE, annotation=genes, **{"reads": 600} | params)
    reads, truth = whole = source.batch(0, source.size)
    replays = replay_all(REFERENCE, reads, truth)
    assert sum(one.mismatches for one in replays) < 0.05 * len(reads.bases)
    assert set(introns_of(truth)) <= rna.introns_by_gffread(genes)
    assert described(source.batch(40, 20)) == described(whole)[40:60]
    assert reads.longest <= shape("rna", REFERENCE, annotation=genes, **params).longest


@pytest.mark.parametrize(("stranded", "share"), [("forward", 1), ("reverse", 0), ("no", 0.5)])
def test_mates_are_the_two_ends_of_a_piece_of_a_transcript(stranded, share, genes, transcripts):
    def are_ends(left, right):
        rests = (text[text.index(left) :] for text in transcripts.values() if left in text)
        return any(reverse_complement(right) in rest for rest in rests)

    given = {"reads": 400, "paired": True, "stranded": stranded, **CLEAN}
    texts, senses = letters(simulate("rna", REFERENCE, annotation=genes, **given).reads), []
    for first, second in zip(texts[::2], texts[1::2]):
        found = [are_ends(first, second), are_ends(second, first)]
        assert sum(found) == 1
        senses.append(found[0])
    assert np.mean(senses) == pytest.approx(share, abs=0.1 * (share == 0.5))


def test_a_long_read_is_a_transcript_with_its_tail_clipped(genes, transcripts):
    given = {"reads": 200, "poly_a": 25, "stranded": "forward", **FLAWLESS}
    reads, truth = simulate("rna", REFERENCE, annotation=genes, **given)
    assert set(letters(reads)) <= {text + "A" * 25 for text in transcripts.values()}
    assert (truth.rows["read_end"] - truth.rows["read_start"] == reads.lengths - 25).all()
    assert (truth.rows["read_start"] == 25 * truth.rows["reverse"]).all()


@pytest.mark.parametrize("column", ["TPM", "counts"])
def test_reads_follow_a_table_of_abundances(column, genes, transcripts, tmp_path):
    by_length = sorted(
        (one for one in transcripts if one.endswith(".1")), key=lambda one: len(transcripts[one])
    )
    short, long = by_length[2], by_length[-1]
    (tmp_path / "t.tsv").write_text(f"name\t{column}\n{short}\t30\n{long}\t10\n")
    given = {"reads": 4000, "stranded": "forward", "abundances": tmp_path / "t.tsv", **CLEAN}
    texts = letters(simulate("rna", REFERENCE, annotation=genes, **given).reads)
    counts = [sum(text in transcripts[name] for text in texts) for name in (short, long)]
    places = [len(transcripts[name]) - 99 if column == "TPM" else 1 for name in (short, long)]
    share = 30 * places[0] / (30 * places[0] + 10 * places[1])
    assert (sum(counts), counts[0] / 4000) == (4000, pytest.approx(share, abs=0.025))


def test_expression_is_as_skewed_as_asked(genes):
    def spread(skew):
        given = {"reads": 3000, "stranded": "forward", "expression_skew": skew, **FLAWLESS}
        counts = Counter(letters(simulate("rna", REFERENCE, annotation=genes, **given).reads))
        return np.std(np.log(list(counts.values())))

    assert spread(0) < 0.3 < 0.8 < spread(1) < 1.25


def test_the_share_of_unspliced_reads_is_that_asked_for(genes):
    def introns_a_read(unspliced):
        given = {"reads": 6000, "unspliced": unspliced}
        return len(list(introns_of(simulate("rna", REFERENCE, annotation=genes, **given).truth)))

    assert introns_a_read(0.4) / introns_a_read(0) == pytest.approx(0.6, abs=0.05)
    assert introns_a_read(1) == 0


def test_errors_are_those_of_dna(genes):
    params = {"profile": "noisy", "mismatch_shift": -5, "indel_rate": 0.02, "length": 75}
    ours = simulate("rna", REFERENCE, annotation=genes, reads=4000, **params)
    theirs = simulate("illumina", REFERENCE, reads=4000, **params)
    assert error_rates(*ours) == pytest.approx(error_rates(*theirs), rel=0.02)


def test_hidden_junctions_leave_the_annotation_and_not_the_reads(genes):
    def told(share):
        params = RnaParameters(annotation=genes, hidden_junctions=share)
        return Rna().annotation(REFERENCE, params, 1)

    whole, some, more = (set(told(share).introns.tolist()) for share in (0, 0.25, 0.5))
    assert more < some < whole
    assert len(whole - some) == round(0.25 * len(whole))
    batches = (simulate("rna", REFERENCE, annotation=genes, hidden_junctions=x) for x in (0, 1))
    assert described(next(batches)) == described(next(batches))


def test_synthetic_genes_are_as_asked():
    given = {"genes": 300, "intron_length": 400, "intron_length_cv": 0.5, "small_exons": 0.25}
    params = SyntheticGenome(
        **given, length=1_500_000, minor_splice_sites=0.2, pseudogenes=5, pseudogene_divergence=0
    )
    reference, layout = synthesize(params, 2), gene_layout(params, 2)
    bases, whole = decode(reference.genome.bases), layout.genes
    _, starts, ends = whole.introns()
    assert (np.mean(ends - starts), np.std(ends - starts)) == pytest.approx((400, 200), rel=0.1)
    inner = np.delete(whole.ends - whole.starts, [*whole.offsets[:-1], *whole.offsets[1:] - 1])
    assert np.mean(inner <= 20) == pytest.approx(0.25, abs=0.04)
    own = open_annotation(annotation_file(params, 2), reference).transcripts
    assert 1.8 * 300 < own.size <= 2 * 300
    motifs = Counter()
    for exon, start, end in zip(*own.introns()):
        intron = (
            reverse_complement(bases[start:end])
            if own.reverse[own.owners[exon]]
            else bases[start:end]
        )
        motifs[intron[:2] + intron[-2:]] += 1
    assert set(motifs) == {"GTAG", "GCAG", "ATAC"}
    assert motifs["GTAG"] / motifs.total() == pytest.approx(0.8, abs=0.08)
    for gene, start in enumerate(layout.pseudogenes):
        exons = range(*whole.offsets[gene : gene + 2])
        assert bases[start:].startswith(
            "".join(bases[whole.starts[i] : whole.ends[i]] for i in exons)
        )


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"annotation": None}, "'annotation' is missing"),
        ({"length": 20_000}, "no transcript is long enough for these reads"),
        ({"regions": "contig1:1-150"}, "no transcript of the annotation lies wholly within"),
    ],
)
def test_what_cannot_be_read_is_refused_while_planning(params, message, genes):
    with pytest.raises(InputError, match=message):
        shape("rna", REFERENCE, **{"annotation": genes} | params)


@pytest.mark.parametrize(("intron", "cv", "exon"), [(40, 1, 30), (60, 1, 40), (10**5, 10, 150)])
def test_introns_and_exons_have_the_mean_asked_for_though_their_lengths_have_limits(
    intron, cv, exon
):
    given = {"intron_length": intron, "intron_length_cv": cv, "exon_length": exon}
    whole = gene_layout(SyntheticGenome(length=10**8, genes=50, **given), 1).genes
    _, starts, ends = whole.introns()
    inner = np.delete(whole.ends - whole.starts, [*whole.offsets[:-1], *whole.offsets[1:] - 1])
    assert (np.mean(ends - starts), inner.mean()) == pytest.approx((intron, exon), abs=0.5)
    assert (ends - starts).min() >= 40
