"""Samples from a VCF and from a second genome."""

from itertools import pairwise

import numpy as np
import pytest

import harness
from alignbench_core.errors import InputError
from alignbench_core.formats.bed import read_regions
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.alignments import NO_ORIGIN
from alignbench_core.sequences.reference import Reference
from simulators.fragments.targets import target_regions
from simulators.samples import sample_of
from simulators.samples.parameters import SampleGenome
from tests.harness.lab import cli, experiment, illumina, sweep
from tests.simulators.helpers import (
    FLAWLESS,
    letters,
    letters_of,
    open_source,
    random_reference,
    shape,
    simulate,
)
from tests.support import (
    CHOLERA,
    THOUSAND_GENOMES,
    edits,
    need,
    random_dna,
    replay_all,
    reverse_complement,
)
from tests.variants import chromosome_20, normal_records, save_fasta, shell, write_vcf

REFERENCE = random_reference(6000)
GENOME = alphabet.decode(REFERENCE.genome.bases)


def haplotypes(reference, regions=None, **params):
    sample = sample_of(target_regions(reference, regions, 0), SampleGenome(**params), 1)
    bases, starts = letters_of(sample), sample.template.starts
    return [bases[start:end] for start, end in pairwise(starts)], sample


def at(position, length=1):
    return GENOME[position - 1 : position - 1 + length]


def other(position):
    return "C" if at(position) == "A" else "A"


@pytest.mark.peer
def test_a_person_of_1000_genomes_equals_bcftools_consensus(tmp_path):
    need("bcftools", THOUSAND_GENOMES)
    start, end, whole = 1_000_000, 4_000_000, chromosome_20()
    ours, sample = haplotypes(whole, f"20:{start + 1}-{end}", vcf=THOUSAND_GENOMES, name="HG00096")
    part = Reference.from_contigs({f"20:{start + 1}-{end}": whole.genome.bases[start:end]})
    save_fasta(tmp_path / "part.fa", part)
    for number, own in enumerate(ours, 1):
        command = f"bcftools consensus -f part.fa -s HG00096 -H {number} {THOUSAND_GENOMES}"
        is_equal = own == "".join(shell(command, tmp_path).split()[1:])
        assert is_equal
    assert len(ours) == 2
    assert (sample.truth.variants.growth != 0).sum() > 100


@pytest.mark.slow
@pytest.mark.parametrize("ploidy", [1, 2])
def test_bcftools_makes_the_sample_again_from_the_true_vcf(ploidy, tmp_path):
    need("bcftools")
    params = {"snp_rate": 0.01, "indel_rate": 0.01, "structural_variants": 2, "ploidy": ploidy}
    params |= {"structural_length": 300, "model": "uniform"}
    flags = [word for key, value in params.items() for word in ("-p", f"sample.{key}={value}")]
    cli(
        "simulate",
        "illumina",
        "-pprofile=noisy",
        save_fasta(tmp_path / "g.fa", REFERENCE),
        "-o",
        tmp_path / "s",
        *flags,
    )
    shell("bcftools view -Oz -o t.vcf.gz s.truth.vcf; bcftools index t.vcf.gz", tmp_path)
    theirs = [
        "".join(shell(f"bcftools consensus -f g.fa -H {n + 1} t.vcf.gz", tmp_path).split()[1:])
        for n in range(ploidy)
    ]
    assert theirs == haplotypes(REFERENCE, **params)[0]
    assert theirs == haplotypes(REFERENCE, vcf=tmp_path / "s.truth.vcf")[0]
    whole, small = (
        read_regions(tmp_path / f"s.truth.{name}", REFERENCE)[0] for name in ("bed", "small.bed")
    )
    assert whole.bases == pytest.approx(6000 - 2 * 98, abs=5)  # less the ends
    assert small.bases == pytest.approx(6000 - 300 - 2 * 98, abs=5)  # and a deletion


@pytest.mark.parametrize(
    ("symbol", "change"),
    [("DEL", lambda part: ""), ("INV", reverse_complement), ("DUP", lambda part: 2 * part)],
)
def test_structural_variants_written_out_or_symbolic(symbol, change, tmp_path):
    part = GENOME[1000:1400]
    for number, alleles in enumerate(
        [f"{at(1000)} <{symbol}> INFO=END=1400", f"{at(1000, 401)} {at(1000)}{change(part)}"]
    ):
        vcf = write_vcf(tmp_path / str(number), f"c0 1000 {alleles} 0|1")
        assert haplotypes(REFERENCE, vcf=vcf)[0] == [GENOME, GENOME.replace(part, change(part))]
        params = {"reads": 600, "length": 200, **FLAWLESS, "sample": {"vcf": vcf}}
        reads, truth = simulate("illumina", REFERENCE, **params)
        replay_all(REFERENCE, reads, truth)
        assert (len(truth.rows) > 600, edits(truth.rows).any(), truth.notes.any()) == (1, 0, 0)


def test_a_deletion_that_reaches_into_a_region_is_cut_to_it(tmp_path):
    vcf = write_vcf(tmp_path / "v", f"c0 1000 {at(1000)} <DEL> INFO=END=3500 1")
    own, sample = haplotypes(REFERENCE, "c0:501-1500 c0:2001-2500 c0:3001-4000", vcf=vcf)
    assert own == [GENOME[500:1000], "", GENOME[3500:4000]]
    assert np.array(sample.truth.assessed).tolist() == [[500, 3500], [1000, 4000]]


def test_overlapping_and_unphased_variants_are_told_of(tmp_path):
    records = [f"c0 100 {at(100, 9)} {at(100)} 1|0", f"c0 104 {at(104)} {other(104)} 1|1"]
    records += [f"c0 200 {at(200, 9)} {at(200)} 0/1", f"c0 204 {at(204)} {other(204)} 0/1"]
    records += [f"c0 {n} {at(n)} {other(n)} 0/1" for n in range(300, 5300, 50)]
    (first, second), sample = haplotypes(REFERENCE, vcf=write_vcf(tmp_path / "v", *records))
    assert (first[100:110], second[100:104]) == (GENOME[108:118], at(101, 3) + other(104))
    carried = sample.truth.variants.rows["haplotypes"]
    assert sorted(carried[2:4]) == [1, 2]
    assert 35 < np.count_nonzero(carried[4:] == 1) < 65
    assert [text[:22] for text in sample.remarks] == [
        "v: 1 variants overlap ",
        "v: 102 variants are no",
    ]
    with pytest.raises(InputError, match="heterozygous variants, so ploidy is not 1"):
        shape("illumina", REFERENCE, sample={"vcf": tmp_path / "v", "ploidy": 1})


@pytest.fixture(scope="module")
def strains(tmp_path_factory):
    """A reference with a repeat, a strain whose changes are known, and the strain's island."""
    rng, folder = np.random.default_rng(5), tmp_path_factory.mktemp("strains")
    repeat, island = random_dna(rng, 3000), random_dna(rng, 4000)
    text = repeat.join(random_dna(rng, 20_000) for _ in range(3))
    reference = Reference.from_strings({"chromosome": text})
    (changed,), sample = haplotypes(reference, snp_rate=0.02, indel_rate=0.002)
    first, second = changed[:30_000], changed[30_000:]
    contigs = {"b": reverse_complement(second), "a": first[:10_000] + island + first[10_000:]}
    save_fasta(folder / "strain.fa", Reference.from_strings(contigs))
    return reference, sample.truth.variants, folder / "strain.fa", island


def test_a_strain_gives_back_the_variants_that_made_it(strains):
    reference, planted, path, _ = strains
    truth = haplotypes(reference, genome=path)[1].truth
    ours, theirs = (set(normal_records(reference, own)) for own in (truth.variants, planted))
    assert len(ours & theirs) > 0.97 * len(ours | theirs)  # neighbours can be written otherwise
    assert truth.assessed.bases > 0.997 * len(reference.genome.bases)  # both repeat copies too


@pytest.mark.parametrize("regions", [None, "chromosome:8001-12000 chromosome:29001-45000"])
def test_reads_from_a_strains_island_have_no_origin(regions, strains):
    reference, _, path, island = strains
    params = {"regions": regions, "coverage": 4, **FLAWLESS, "sample": {"genome": path}}
    source = open_source("illumina", reference, **params)
    reads, truth = source.batch(0, source.size)
    replay_all(reference, reads, truth)
    assert edits(truth.rows).mean() < 3
    both = island + reverse_complement(island)
    inside = np.array([read in both for read in letters(reads)])
    touching = np.array([read[:20] in both or read[-20:] in both for read in letters(reads)])
    lost = truth.notes == NO_ORIGIN
    assert (inside.sum() > 100, lost[inside].all(), lost[~touching].any()) == (True, True, False)
    assert set(truth.rows["read"]) == set(np.flatnonzero(~lost))
    assert source.size == pytest.approx(4 * (24_000 if regions else 70_000) / 100, rel=0.01)


@pytest.mark.slow
def test_reads_without_an_origin_are_counted_apart_in_a_sweep_and_from_files(strains, tmp_path):
    reference, _, path, _ = strains
    genome = save_fasta(tmp_path / "g.fa", reference)
    data = illumina(reads=2000, length=100, contaminants=0.1, sample={"genome": str(path)})
    cells, reads, _ = sweep(experiment(tmp_path, data, ["blasr"], reference="g.fa"))
    cell, lost = cells.iloc[0], reads["outcome"].isna()
    assert 60 < cell["reads_without_origin"] == lost.sum() == (lost & ~reads["contaminant"]).sum()
    assert cell["reads"] + cell["contaminant_reads"] + lost.sum() == 2000
    assert (cell["false_mapping_rate"], cell["mapped_rate"] > 0.99) == (0, True)
    assert "have no single counterpart" in cell["remarks"]
    shown = cli("explain", tmp_path / "out", "--read", reads["read"][lost].iloc[0]).out
    assert "it has no origin" in shown

    flags = [
        "-pprofile=noisy",
        "-p",
        "reads=2000",
        "-p",
        "contaminants=0.1",
        "-p",
        f"sample.genome={path}",
    ]
    cli("simulate", "illumina", genome, "-o", tmp_path / "s", *flags)
    files = harness.export(tmp_path / "out", 0, tmp_path / "a.sam"), tmp_path / "s.truth.sam"
    compared = harness.compare(
        files[0], genome, tmp_path / "c", truth=files[1], jobs=1, report=False
    )
    names = ["reads", "reads_without_origin", "contaminant_reads", "hit_rate"]
    for result in (harness.evaluate(*files, genome), compared.iloc[0]):
        assert [result[name] for name in names] == cell[names].tolist()


@pytest.mark.slow
def test_a_pair_counts_only_if_both_mates_have_an_origin(strains, tmp_path):
    reference, _, path, _ = strains
    save_fasta(tmp_path / "g.fa", reference)
    data = illumina(reads=4000, length=100, paired=True, sample={"genome": str(path)})
    cells, reads, _ = sweep(experiment(tmp_path, data, ["bowtie"], reference="g.fa"))
    mates = reads["outcome"].to_numpy(object, na_value="none").reshape(-1, 2)
    assert (mates == "none")[:, 0].sum() > (mates == "none").all(axis=1).sum()
    hits = (mates[(mates != "none").all(axis=1)] == "correct").sum(axis=1)
    counts = cells[["pairs", "pairs_correct", "pairs_half_correct"]].iloc[0].tolist()
    assert counts == [len(hits), (hits == 2).sum(), (hits == 1).sum()]


def test_an_unrelated_genome_is_refused(strains):
    with pytest.raises(InputError, match=r"strain.fa: this genome is unrelated .* only 0.0%"):
        shape("illumina", REFERENCE, sample={"genome": strains[2]})


@pytest.mark.peer
def test_bwa_mem_agrees_with_the_truth_of_a_second_cholera_strain(tmp_path):
    need("bwa", CHOLERA)
    reference, strain = (str(CHOLERA / f"references/{name}.fasta.gz") for name in ("O395", "H1"))
    data = illumina(reads=10_000, length=150, profile="clean", sample={"genome": strain})
    cells, reads, _ = sweep(experiment(tmp_path, data, ["bwa-mem"], reference=reference))
    sure = reads[(reads["mapq"] == 60) & reads["true_contig"].notna()]
    assert len(sure) > 8500
    assert (sure["outcome"] == "correct").mean() >= 0.99
    assert 300 < cells["reads_without_origin"][0] < 700
    assert cells["contaminant_reads"][0] == 0
