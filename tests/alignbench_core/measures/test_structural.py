"""Scoring structural variants: against Truvari, and at each of its limits."""

import numpy as np
import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats.bed import read_regions
from alignbench_core.formats.vcf.structural import read_structural
from alignbench_core.measures.structural.counting import CLASSES, counts_of
from alignbench_core.measures.structural.judgement import judge
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from tests.simulators.helpers import random_reference
from tests.structural import indexed, truvari, write_truth_and_calls
from tests.support import need, random_dna
from tests.variants import records_in, shell, write_vcf

RNG = np.random.default_rng(1)
REFERENCE = Reference.from_strings(
    {
        "a": random_dna(RNG, 90_000) + "ACGTTGCAGT" * 100 + random_dna(RNG, 500),
        "b": random_dna(RNG, 9000),
    }
)
WHOLE = Regions.whole(len(REFERENCE.genome.bases))


def judged(folder, truth, calls, regions=WHOLE, **more):
    stated = read_structural(write_vcf(folder / "t.vcf", *truth), REFERENCE)
    called = read_structural(write_vcf(folder / "c.vcf", *calls), REFERENCE, is_by_program=True)
    return judge(REFERENCE, stated.rows, regions, called.rows, **more)


def symbol(kind, position, size, genotype="0/1", contig="a"):
    return f"{contig} {position} N <{kind}> {genotype} INFO=SVLEN={size}"


def totals(table):
    return [table["outcome"].to_pylist().count(one) for one in ("tp", "fp", "fn")]


@pytest.mark.peer
@pytest.mark.parametrize("with_regions", [False, True])
def test_the_same_records_are_found_missed_and_false_as_by_truvari(with_regions, tmp_path):
    need("bcftools")
    reference = random_reference(900_000, 300_000)
    write_truth_and_calls(tmp_path, reference, 900, seed=int(with_regions))
    truth, calls = (
        read_structural(tmp_path / name, reference, is_by_program=name == "calls.vcf").rows
        for name in ("truth.vcf", "calls.vcf")
    )
    regions, bed = Regions.whole(1_200_000), with_regions and "r.bed"
    if bed:  # their edges lie at and beside those of variants
        edges = truth[truth["size"] < 300][::9][["contig", "start", "end"]].tolist()
        intervals = [
            (contig, start + n % 3 - 1 - 2000 * (n % 4 == 0), end + n % 5 - 2 + 4000 * (n % 2))
            for n, (contig, start, end) in enumerate(edges)
        ]
        lines = (f"{reference.names[c]}\t{max(0, s)}\t{e}\n" for c, s, e in intervals if s < e)
        (tmp_path / bed).write_text("".join(lines))
        regions = read_regions(tmp_path / bed, reference)[0]
    rows = judge(reference, truth, regions, calls).table.to_pandas()

    files = (indexed(tmp_path, name) for name in ("truth.vcf", "calls.vcf"))
    counts, summary = truvari(tmp_path, *files, bed)
    assert min(counts) > 30
    for outcome, file in {"tp": "tp-base", "fp": "fp", "fn": "fn"}.items():
        theirs = [one[:2] for one in records_in(shell(f"zcat bench/{file}.vcf.gz", tmp_path))]
        ours = rows[rows["outcome"] == outcome]
        assert sorted(zip(ours["contig"], ours["position"])) == sorted(theirs)
    assert rows["genotype_error"].sum() == summary["TP-base_FP-gt"]


@pytest.mark.parametrize(
    ("call", "counts", "cause"),
    [
        (symbol("DEL", 5000, 1000), [1, 0, 0], None),
        (symbol("DEL", 5000, 1000, "0/0"), [1, 0, 0], None),
        (symbol("DEL", 6500, 1000), [1, 0, 0], None),
        (symbol("DEL", 6501, 1000), [0, 1, 1], "nothing near"),
        (symbol("DEL", 5000, 700), [1, 0, 0], None),
        (symbol("DEL", 5000, 699), [0, 1, 1], "other size"),
        (symbol("INV", 5000, 1000), [0, 1, 1], "other kind"),
        (symbol("DEL", 5000, 1000, contig="b"), [0, 1, 1], "nothing near"),
        (symbol("DEL", 5000, 1000) + " FILTER=LowQual", [0, 0, 1], "filtered"),
        (symbol("DEL", 5000, 1000) + " QUAL=9", [0, 0, 1], "filtered"),
        (symbol("DEL", 5000, 49), [0, 0, 1], "other size"),
        (symbol("DEL", 5000, 50_001), [0, 0, 1], "nothing near"),
        ("a 5000 N <DEL> 0/1 INFO=END=6000", [1, 0, 0], None),
        ("a 5000 N N[a:6001[ 0/1", [1, 0, 0], None),
        ("a 5000 N N]a:6001] 0/1", [0, 1, 1], "nothing near"),
        ("a 5000 N <INV>,<DEL> 1/2 INFO=SVLEN=300,-1000", [1, 1, 0], None),
    ],
)
def test_a_call_of_a_deletion(call, counts, cause, tmp_path):
    table = judged(tmp_path, [symbol("DEL", 5000, 1000)], [call], min_quality=10).table
    assert totals(table) == counts
    assert table.to_pandas().query("outcome != 'fp'")["cause"].fillna("").item() == (cause or "")


def test_the_likest_of_two_calls_finds_the_variant_and_the_other_is_false(tmp_path):
    calls = [symbol("INS", 5000, 80), symbol("INS", 5030, 100, "1/1")]
    rows = judged(tmp_path, [symbol("INS", 5020, 100)], calls).table.to_pylist()
    assert [(one["position"], one["cause"], one["distance"]) for one in rows] == [
        (5000, "taken", None),
        (5020, None, 10),
    ]
    assert rows[1]["genotype_error"]


@pytest.mark.parametrize(("position", "distance"), [(5000, 0), (7000, 0), (9000, 0), (9040, 40)])
def test_a_duplication_may_be_an_insertion_anywhere_in_it(position, distance, tmp_path):
    table = judged(tmp_path, [symbol("DUP", 5000, 4000)], [symbol("INS", position, 4000)]).table
    assert table.select(["kind", "distance"]).to_pylist() == [
        {"kind": "duplication", "distance": distance}
    ]


def test_a_haploid_variant_that_is_called_homozygous_has_the_right_genotype(tmp_path):
    truth = [symbol("DEL", 1000, 99, "1"), symbol("DEL", 5000, 99, "1")]
    calls = [symbol("DEL", 1000, 99, "1/1"), symbol("DEL", 5000, 99, "0/1")]
    assert judged(tmp_path, truth, calls).table["genotype_error"].to_pylist() == [False, True]


def test_what_is_left_out_is_counted(tmp_path):
    odd = ["a 100 N <INS> 0/1", "a 200 N <DEL> 0/1 INFO=SVLEN=.", "a 300 N N. 0/1"]
    odd += [symbol("DEL", 400, 99, contig="z"), "a 500 N <INS> 0/1 FILTER=LowQual", "a 600 A C 0/1"]
    rows, left_out = read_structural(write_vcf(tmp_path / "odd.vcf", *odd), REFERENCE)
    assert not len(rows)
    assert {words[:19]: count for words, count in left_out.items()} == {
        "have no SVLEN or EN": 2,
        "are breakends that ": 1,
        "lie on contigs that": 1,
    }
    calls = [symbol("INV", 10, 60_000), "a 700 N N[b:5[ 0/1", symbol("DEL", 85_000, 99)]
    judgement = judged(tmp_path, [], [*calls, symbol("CNV", 900, 99)], Regions.whole(80_000))
    assert (totals(judgement.table), judgement.unassessed) == ([0, 2, 0], 2)
    assert sorted(words[:13] for words in judgement.of_calls.elements()) == [
        "are breakends",
        "are of no kin",
        "are of over 5",
    ]


def test_the_truth_is_what_one_person_carries(tmp_path):
    records = [symbol("DEL", 100, 99, "0/0 0/1"), symbol("DEL", 900, 99, "1/1 ./.")]
    path = write_vcf(tmp_path / "two.vcf", *records, people="she he")
    assert read_structural(path, REFERENCE, "she").rows["start"].tolist() == [899]
    assert read_structural(path, REFERENCE, "he").rows["start"].tolist() == [99]
    with pytest.raises(InputError, match="holds 2 samples"):
        read_structural(path, REFERENCE)


def test_each_variant_counts_in_one_class_of_each_way_and_in_its_strata(tmp_path):
    truth = [symbol("DEL", 1000, 99), symbol("DUP", 20_000, 10_000), symbol("INS", 90_500, 100)]
    truth += [symbol("INV", 84_000, 6900)]
    calls = [symbol("INS", 25_000, 9000), symbol("INS", 90_520, 100), symbol("DEL", 50_000, 1000)]
    strata = {"left": Regions.whole(20_001)}
    whole, by_stratum = counts_of(judged(tmp_path, truth, calls, strata=strata).table)

    def counted(name):
        return [whole.values[f"sv_{name}_{outcome}"].sum() for outcome in ("tp", "fp", "fn")]

    assert [[counted(one.name) for one in own] for own in CLASSES.values()] == [
        [[0, 1, 1], [1, 0, 0], [1, 0, 0], [0, 0, 1]],
        [[0, 0, 1], [1, 0, 0], [0, 1, 1], [1, 0, 0]],
        [[1, 0, 0], [1, 1, 2]],
    ]
    assert [whole.values[name].sum() for name in ("sv_precise", "sv_distances")] == [1, 20]
    assert [by_stratum.values[f"sv_{one}"].sum() for one in ("tp", "fp", "fn")] == [1, 0, 1]
