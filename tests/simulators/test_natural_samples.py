"""Natural samples, by counting in plain Python on the VCF that is written for them."""

import gzip
from collections import Counter
from itertools import pairwise
from statistics import mean
from typing import NamedTuple

import numpy as np
import pytest

from alignbench_core.formats.fastx import read_reference
from alignbench_core.formats.vcf.writer import spelled, vcf_text
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from simulators.anchored.planting import Plant, planted_reference
from simulators.fragments.targets import target_regions
from simulators.samples import sample_of, with_sample
from simulators.samples.parameters import SampleGenome
from simulators.sequencing.nominal import Measured, Nominal, departures
from tests.simulators.helpers import letters_of, random_reference, simulate
from tests.support import PLASMODIUM, THOUSAND_GENOMES, VIRUSES, need, random_dna
from tests.support import reverse_complement as other_strand
from tests.variants import applied, chromosome_20, edits_of, records_in, save_fasta, shell


def drawn(size, shares, seed=0):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), size, p=shares))


def with_repeats(size):
    """A repeat of 12 to 16 bases in every 500."""
    units = ["A" * 13, "CA" * 8, "T" * 12, "GATA" * 4]
    rng = np.random.default_rng(2)
    return "".join(random_dna(rng, 486) + units[i % 4] for i in range(size // 500))


GENOMES = {
    "plain": drawn(200_000, [0.25] * 4),
    "rich in AT": drawn(200_000, [0.41, 0.09, 0.09, 0.41]),
    "rich in CpG": drawn(200_000, [0.15, 0.35, 0.35, 0.15]),
    "repeats": with_repeats(200_000),
}
REFERENCES = {name: Reference.from_strings({"c": text}) for name, text in GENOMES.items()}


class Indel(NamedTuple):
    growth: int
    unit: int
    tract: int
    """The reference's bases there that repeat the unit."""

    @property
    def is_slip(self):
        return self.unit <= 6 and self.tract >= max(6, 2 * self.unit)


def sample(reference, seed=1, regions=None, **params):
    return sample_of(target_regions(reference, regions, 0), SampleGenome(**params), seed)


def vcf_of(reference, made):
    records = spelled(reference, made.truth.variants, made.truth.ploidy, True)
    contigs = zip(reference.names, np.diff(reference.genome.starts).tolist())
    return b"".join(vcf_text(contigs, records, "me")).decode()


def records(reference, **params):
    return records_in(vcf_of(reference, sample(reference, **params)))


def snps(found):
    return [(at - 1, ref + alt) for _, at, ref, alt, *_ in found if len(ref) == len(alt) == 1]


def is_transition(change):
    return change in ("AG", "GA", "CT", "TC")


def ts_tv(found):
    counts = Counter(is_transition(change) for _, change in snps(found))
    return counts[True] / counts[False]


def indels(found, genome):
    result = []
    for _, at, ref, alt, *_ in found:
        if len(ref) != len(alt):
            gap, right, left = max(ref, alt, key=len)[1:], 0, 0
            while genome[at + right : at + right + 1] == gap[right % len(gap)]:
                right += 1
            while left < at and genome[at - 1 - left] == gap[(-1 - left) % len(gap)]:
                left += 1
            result.append(Indel(len(alt) - len(ref), (2 * gap).find(gap, 1), left + right))
    return result


def share(flags):
    flags = list(flags)
    return sum(flags) / len(flags)


def gaps(found):
    return [second[1] - first[1] for first, second in pairwise(found)]


@pytest.mark.parametrize("name", GENOMES)
@pytest.mark.parametrize(("snp_rate", "indel_rate"), [(0.004, 0.002), (0.05, 0.02), (0.5, 0.2)])
def test_the_rates_and_the_transitions_come_out_on_any_genome(name, snp_rate, indel_rate):
    size = 200_000 if snp_rate < 0.1 else 30_000
    rates = {"snp_rate": snp_rate, "indel_rate": indel_rate}
    found = records(REFERENCES[name], regions=f"c:1-{size}", **rates)
    growths = [one.growth for one in indels(found, GENOMES[name])]
    assert len(snps(found)) == pytest.approx(snp_rate * size, rel=0.02)
    assert len(growths) == pytest.approx(indel_rate * size, rel=0.02)
    assert share(growth > 0 for growth in growths) == pytest.approx(0.5, abs=0.07)
    assert mean(map(abs, growths)) == pytest.approx(2.74, rel=0.05)
    assert 2.2 < ts_tv(found) < 2.5


def test_the_rates_are_those_of_the_readable_bases_however_they_are_cut_up():
    text = GENOMES["plain"]
    contigs = {f"c{i}": text[i : i + 60] for i in range(0, 100_000, 60)}
    contigs |= {"one": "C", "gappy": "N" * 90_000 + text[100_000:] + "N" * 50_000}
    found = records(Reference.from_strings(contigs), snp_rate=0.01, indel_rate=0.005)
    for is_gappy in (False, True):
        own = [record for record in found if (record[0] == "gappy") == is_gappy]
        assert len(snps(own)) == pytest.approx(1000, rel=0.06)
        assert len(own) - len(snps(own)) == pytest.approx(500, rel=0.12)
    assert not any("N" in ref + alt for _, _, ref, alt, _ in found)


@pytest.mark.parametrize(("model", "expected"), [("natural", 11), ("uniform", 1)])
def test_cpg_sites_draw_transitions(model, expected):
    genome, found = GENOMES["plain"], records(REFERENCES["plain"], snp_rate=0.02, model=model)
    at_cpg = Counter(
        genome[at : at + 2] if change[0] == "C" else genome[at - 1 : at + 1]
        for at, change in snps(found)
        if is_transition(change)
    )
    sites = 2 * genome.count("CG")
    elsewhere = (at_cpg.total() - at_cpg["CG"]) / (len(genome) - sites)
    assert at_cpg["CG"] / sites / elsewhere == pytest.approx(expected, rel=0.2)


def test_indels_slip_in_repeats_or_else_often_copy_their_neighbours():
    genome, reference = GENOMES["repeats"], REFERENCES["repeats"]
    natural = [
        one
        for seed in range(10)
        for one in indels(records(reference, seed=seed, indel_rate=0.0004), genome)
    ]
    uniform = indels(records(reference, indel_rate=0.004, model="uniform"), genome)
    for sign in (1, -1):
        assert share(one.is_slip for one in natural if one.growth * sign > 0) > 0.6
    assert share(one.is_slip for one in uniform) < 0.05
    assert {1, 2, 4} <= {one.unit for one in natural if one.tract >= 12}
    plain = indels(records(REFERENCES["plain"], indel_rate=0.01), GENOMES["plain"])
    assert 0.25 < share(one.tract >= one.growth for one in plain if one.growth > 3) < 0.6


def lengths(**params):
    found = records(REFERENCES["plain"], **params)
    return [abs(len(ref) - len(alt)) for _, _, ref, alt, _ in found]


def test_lengths_have_a_heavy_tail_that_stops_short_of_structural_variants():
    found = lengths(indel_rate=0.02)
    assert share(length == 1 for length in found) == pytest.approx(0.55, abs=0.03)
    assert share(length >= 10 for length in found) == pytest.approx(0.045, abs=0.01)
    assert 40 < max(found) < 50
    assert mean(lengths(indel_rate=0.02, model="uniform")) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("asked", [1, 1.5, 4, 20, 200])
def test_a_mean_length_that_is_asked_for_comes_out(asked):
    found = lengths(indel_rate=0.001, indel_length=asked)
    assert (len(found), mean(found)) == pytest.approx((200, asked), rel=0.05)


def test_variants_cluster_and_share_haplotypes_while_each_region_keeps_its_count():
    reference, given = random_reference(3_000_000), {"snp_rate": 0.00125, "ploidy": 2}
    natural, uniform = (records(reference, model=one, **given) for one in ("natural", "uniform"))
    for within, times in (10, 2.5), (100, 1.6):
        near = [share(gap <= within for gap in gaps(found)) for found in (natural, uniform)]
        assert near[0] > times * near[1]
    counts = Counter((record[1] - 1) // 100_000 for record in natural).values()
    assert 75 < min(counts) <= max(counts) < 175
    assert share(record[4] == "11" for record in natural) == pytest.approx(1 / 3, abs=0.04)
    assert share(one[4] == other[4] for one, other in pairwise(natural)) > 0.75


def test_a_sample_follows_its_seed():
    def made(seed, genome):  # a reference of its own, or the sample would be remembered
        reference = Reference.from_strings({"c": genome})
        return records(reference, seed=seed, snp_rate=0.01, indel_rate=0.002)

    first, other, again = (made(seed, GENOMES["plain"][:20_000]) for seed in (1, 2, 1))
    assert first == again
    assert len(set(first) & set(other)) < 20


def test_an_inverted_stretch_has_its_slips_and_cpg_sites_too():
    genome, reference = GENOMES["repeats"], REFERENCES["repeats"]
    inversion = {"structural_kind": "inversion", "structural_length": 190_000}
    made = sample(reference, snp_rate=0.005, indel_rate=0.0005, structural_variants=1, **inversion)
    variants = made.truth.variants
    ((start, end, _),) = edits_of(variants.take(variants.structural))
    small = edits_of(variants.take(~variants.structural))
    changed = applied(genome, small)
    left, right = (
        edge + sum(len(own) - (to - at) for at, to, own in small if at < edge)
        for edge in (start, end)
    )
    assert letters_of(made) == changed[:left] + other_strand(changed[left:right]) + changed[right:]
    found = [record for record in records_in(vcf_of(reference, made)) if len(record[2]) < 99]
    assert share(one.is_slip for one in indels(found, genome)) > 0.5
    assert share("CG" in genome[at - 1 : at + 2] for at, _ in snps(found)) > 0.4


@pytest.mark.slow
@pytest.mark.parametrize("ploidy", [1, 2])
@pytest.mark.parametrize(("snp_rate", "indel_rate"), [(0.01, 0.004), (0.5, 0.2)])
def test_bcftools_spells_the_haplotypes_from_the_vcf(ploidy, snp_rate, indel_rate, tmp_path):
    need("bcftools")
    text = GENOMES["repeats"]
    contigs = {"a": text[:70_000] + "N" * 40 + text[70_000:75_000], "b": "CG", "c": "A" * 300}
    reference = Reference.from_strings(contigs)
    made = sample(reference, snp_rate=snp_rate, indel_rate=indel_rate, ploidy=ploidy)
    save_fasta(tmp_path / "g.fa", reference)
    (tmp_path / "t.vcf").write_text(vcf_of(reference, made))
    shell("bcftools view -Oz -o t.vcf.gz t.vcf; bcftools index t.vcf.gz", tmp_path)
    shell("bcftools norm --check-ref e -f g.fa t.vcf.gz", tmp_path)
    commands = (f"bcftools consensus -f g.fa -H {n + 1} t.vcf.gz" for n in range(ploidy))
    lines = [line for command in commands for line in shell(command, tmp_path).split()]
    is_equal = "".join(line for line in lines if line[0] != ">") == letters_of(made)
    assert is_equal


@pytest.mark.parametrize("model", ["natural", "uniform"])
def test_insertions_may_hold_more_bases_than_the_reference(model):
    reference = random_reference(300)
    for seed in range(5):
        made = sample(reference, seed, indel_rate=0.25, indel_length=150, model=model)
        genome = alphabet.decode(reference.genome.bases)
        assert applied(genome, edits_of(made.truth.variants)) == letters_of(made) != genome


def test_long_indels_in_a_small_genome_raise_no_false_alarm():
    reference, given = random_reference(10_000), {"snp_rate": 0.001, "indel_rate": 0.0002}
    nominal, seen = with_sample(Nominal(0, 0), SampleGenome(**given)), []
    for seed in range(300):
        found = records(reference, seed=seed, **given)
        seen.append(sum(abs(len(ref) - len(alt)) for _, _, ref, alt, _ in found))
        measured = Measured(10_000, 1e6, 100 * len(snps(found)), 100 * seen[-1])
        assert not departures(nominal, measured, 10_000)
    assert max(seen) > 40
    assert mean(seen) / 10_000 == pytest.approx(nominal.indels, rel=0.15)


def test_the_model_is_idle_without_variants():
    assert "model" in SampleGenome().idle()
    assert "model" not in SampleGenome(structural_variants=5).idle()
    assert "random sample" in SampleGenome(vcf=__file__).idle()["model"]
    assert "model" not in SampleGenome(diverged_stretches=1).idle()
    assert "model" in Plant().idle()


@pytest.mark.parametrize(("model", "expected"), [({}, 0.7), ({"model": "uniform"}, 1 / 3)])
def test_planted_variants_follow_the_model(model, expected):
    copy = planted_reference(REFERENCES["plain"], Plant(snp_rate=0.01, **model), 1)
    planted = alphabet.decode(Reference.from_cache(copy).genome.bases)
    changes = [one + other for one, other in zip(GENOMES["plain"], planted) if one != other]
    assert len(changes) == pytest.approx(2000, rel=0.07)
    assert share(map(is_transition, changes)) == pytest.approx(expected, abs=0.04)


def test_contigs_stay_uniform():
    genome, given = GENOMES["plain"], {"reads": 50, "indel_share": 0, "divergence": 0.05}
    reads, truth = simulate("contigs", REFERENCES["plain"], **given)
    changes = []
    for row in truth.rows:
        own = alphabet.decode(reads.part(row["read"], row["read"] + 1).bases)
        pairs = zip(genome[row["start"] : row["end"]], other_strand(own) if row["reverse"] else own)
        changes += [one + other for one, other in pairs if one != other]
    assert share(map(is_transition, changes)) == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.peer
@pytest.mark.parametrize("path", [PLASMODIUM, VIRUSES / "genomes/dwv.fasta.gz"])
def test_the_rates_come_out_on_real_genomes(path):
    need(path)
    reference = read_reference(path)
    found = records(reference, snp_rate=0.01, indel_rate=0.005)
    readable = np.count_nonzero(reference.genome.bases != alphabet.N)
    assert len(snps(found)) == pytest.approx(0.01 * readable, rel=0.04)
    assert len(found) - len(snps(found)) == pytest.approx(0.005 * readable, rel=0.04)
    assert 2 < ts_tv(found) < 2.5


def traits(people, genome):
    found = [record for person in people for record in person]
    own = indels(found, genome)
    return {
        "ts/tv": ts_tv(found),
        "at CpG": share("CG" in genome[at - 1 : at + 2] for at, _ in snps(found)),
        "slips": share(one.is_slip for one in own),
        "in long repeats": share(one.is_slip and one.tract >= 12 for one in own),
        "of one base": share(abs(one.growth) == 1 for one in own),
        "mean length": mean(abs(one.growth) for one in own),
        "within 100 bases": share(gap <= 100 for person in people for gap in gaps(person)),
    }


@pytest.mark.peer
def test_a_natural_sample_is_like_people_whom_it_was_not_fitted_to():
    need(THOUSAND_GENOMES)
    reference, people = chromosome_20(), {"HG00096": [], "HG00341": [], "NA06986": []}
    with gzip.open(THOUSAND_GENOMES, "rt") as file:
        rows = (line.split() for line in file if not line.startswith("##"))
        header = next(rows)
        for row in rows:
            for name, own in people.items():
                if "1" in row[header.index(name)]:
                    own.append((row[0], int(row[1]), row[3], row[4]))
    genome = alphabet.decode(reference.genome.bases)
    given = {"snp_rate": 0.00105, "indel_rate": 0.00011, "regions": "20:1000001-4000000"}
    natural = traits([records(reference, seed=seed, **given) for seed in range(8)], genome)
    assert natural == pytest.approx(traits(people.values(), genome), rel=0.1)
    whole = records(reference, indel_rate=0.00011)
    assert share(one.is_slip for one in indels(whole, genome)) > 0.5
