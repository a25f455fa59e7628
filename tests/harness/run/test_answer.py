"""The answer of real sweeps: its rule, `objective`, `max_reads` and the clocks."""

import json
import re
import tarfile
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import harness
from alignbench_core.measures import table
from alignbench_core.sequences import alphabet
from aligners.base import Aligner
from tests.harness.lab import cli, experiment, illumina, refused, sweep
from tests.reports.test_report import text_of
from tests.support import PACBIO_READS, need

KEYS = "dataset", "objective", "best", "fastest", "caveats", "settled", "command"


def answers(folder):
    return json.loads((folder / "out/answer.json").read_text())


@pytest.mark.peer
def test_an_aligner_that_breaks_up_indels_is_not_offered(ecoli, tmp_path):
    need("bwa", "minimap2")
    (tmp_path / "g.fa").write_text(f">ecoli\n{alphabet.decode(ecoli.contig(0)[:300_000])}\n")
    sample = {"snp_rate": 0.01, "indel_rate": 0.001, "model": "uniform"}
    reads = illumina(reads=40_000, length=150, paired=True, profile="clean", sample=sample)
    wave = {"aligner": "wave", "realign": False, "left_align": False}
    blast = {"aligner": "blast", "gapped": False}
    aligners = [wave, blast, "bwa-mem", {"tool": "minimap2", "options": "-x sr"}]
    cells = sweep(experiment(tmp_path, reads, aligners, reference="g.fa"))[0]
    assert cells["hit_rate"].max() - cells["hit_rate"].min() < 0.001
    assert cells["indel_recall"][:2].max() < cells["indel_recall"][2:].min() - 0.1
    (answer,) = answers(tmp_path)
    assert list(answer) == [*KEYS, "worse_in", "as_good", "worse", "undecided"]
    assert {answer["best"], answer["fastest"]} <= set(cells["setting"][2:])
    assert list(cells["io_seconds"].notna()) == [True, True, False, False]
    assert not any("reading FASTQ" in caveat for caveat in answer["caveats"])


@pytest.mark.peer
def test_real_long_reads_are_ranked_by_their_aligned_bases(tmp_path):
    need("minimap2", PACBIO_READS)
    with tarfile.open(PACBIO_READS) as archive:
        member = next(one for one in archive if one.name.endswith(".fastq"))
        (tmp_path / "r.fastq").write_bytes(b"".join(islice(archive.extractfile(member), 4 * 150)))
    tool = {"tool": "minimap2", "options": ["-x sr", "-x map-hifi"]}
    path = experiment(tmp_path, {"simulator": "file", "path": "r.fastq"}, [tool], reference="ecoli")
    cells = sweep(path)[0]
    assert cells["mapped_rate"][0] > cells["mapped_rate"][1]
    (answer,) = answers(tmp_path)
    assert (answer["objective"], answer["best"]) == ("aligned_base_rate", cells["setting"][1])
    text = text_of(harness.report(tmp_path / "out"))
    assert all(words in text for words in ("By read length", "Head to head", "is unknown"))
    binned = pd.read_csv(tmp_path / "out/figures/file-by-read-length.csv")
    reads = pd.read_parquet(tmp_path / "out/reads").query(
        "cell == 0 and 10000 <= read_length < 15000"
    )
    drawn = binned.query("measure == 'aligned_base_rate' and read_length == '10,000 to 14,999'")
    assert drawn["value"].iloc[0] == pytest.approx(
        reads["aligned_bases"].sum() / reads["read_length"].sum()
    )


@pytest.mark.slow
def test_the_objective_decides_and_a_winner_that_is_behind_elsewhere_is_told(tmp_path, monkeypatch):
    reads = illumina(reads=2000, length=100, indel_rate=0.005)
    path = experiment(tmp_path, reads, ["bowtie", "blasr"])
    bowtie, blasr = sweep(path)[0]["setting"]
    assert answers(tmp_path)[0]["best"] == blasr
    monkeypatch.setattr(Aligner, "run", lambda *_: pytest.fail("aligned again"))
    sweep(path, None, "--set", "objective=identity", "--set", "scoring.min_mapq=1")
    (answer,) = answers(tmp_path)
    assert (answer["objective"], answer["best"], answer["fastest"]) == ("identity", bowtie, bowtie)
    assert f"{bowtie} is clearly behind on fair hit rate" in " ".join(answer["caveats"])


@pytest.mark.slow
def test_a_leader_gives_way_to_no_setting_that_is_not_shown_to_be_as_good(tmp_path):
    reads = illumina(reads=30, length=100, indel_rate=0.01)
    cells = sweep(experiment(tmp_path, reads, ["bowtie", "blasr"], objective="identity"))[0]
    (bowtie, blasr), (higher, lower) = cells["setting"], cells["identity"]
    (answer,) = answers(tmp_path)
    assert (answer["best"], answer["undecided"], higher > lower) == (bowtie, [blasr], True)


@pytest.mark.slow
def test_no_disagreement_in_300_reads_is_undecided(tmp_path):
    twins = [{"aligner": "blasr", "name": name} for name in ("one", "other")]
    cells = sweep(experiment(tmp_path, illumina(reads=300), twins))[0]
    (answer,) = answers(tmp_path)
    assert (answer["settled"], answer["as_good"], answer["worse"]) == (False, [], [])
    assert {answer["best"], *answer["undecided"]} == set(cells["setting"])
    assert answer["fastest"] == answer["best"]
    assert "up to 1.3 points worse" in answer["caveats"][0]  # 1.96² of 300


@pytest.mark.slow
def test_each_rival_of_the_setting_in_use_gets_yes_no_or_undecided(tmp_path):
    aligners = ["blasr", {"aligner": "blasr", "name": "twin"}, "bowtie"]
    aligners.append({"aligner": "blasr", "name": "few", "max_reads": 20})
    margins = {one.name: 0.02 for one in table.headline()}
    reads = illumina(reads=1000, length=100, indel_rate=0.005)
    path = experiment(tmp_path, reads, aligners, against="blasr", margins=margins)
    printed = cli("sweep", path, "-o", tmp_path / "out", "-j", 1).out
    blasr, twin, bowtie, few = pd.read_parquet(tmp_path / "out/results.parquet")["setting"]
    (answer,) = answers(tmp_path)
    assert (answer["against"], answer["settled"]) == (blasr, False)
    assert (answer["as_good"], answer["worse"], answer["undecided"]) == ([twin], [bowtie], [few])
    told = f"safe to switch from {blasr}?", f"Undecided: {few}", f"Yes: {twin}", f"No: {bowtie}"
    assert sorted(told, key=printed.index) == list(told)
    assert f"Undecided for {few}. Yes for {twin}. No for {bowtie}." in text_of(
        tmp_path / "out/report.html"
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"against": "bwa"}, "fits several settings; choose 'bwa (built-in) gaps=false' or"),
        ({"against": "minimap2"}, "no setting is 'minimap2'; choose 'bwa (built-in) gaps=false', "),
        ({"margins": {"hit_rat": 0.01}}, "did you mean 'hit_rate'? The choices are hit_rate, "),
        ({"margins": {"speed": 0.01}}, "base_accuracy"),
        ({"margins": {"hit_rate": 5}}, "less than 1"),
        ({"replicates": 0}, "replicates is 0"),
    ],
)
def test_a_bad_key_of_the_answer_is_refused_with_the_choices(keys, words, tmp_path):
    path = experiment(tmp_path, None, [{"aligner": "bwa", "gaps": [False, True]}, "blasr"], **keys)
    message = refused("sweep", path, "-o", tmp_path / "out")
    assert (f"{path}, line " in message, (tmp_path / "out").exists()) == (True, False)
    assert words in message


@pytest.mark.slow
def test_an_upgrade_works_out_the_answer_again(tmp_path, monkeypatch):
    sweep(path := experiment(tmp_path))
    (tmp_path / "out/answer.json").write_text("[]")
    monkeypatch.setattr("reports.terminal.source_digest", lambda _: "a later version")
    assert (sweep(path)[2], len(answers(tmp_path))) == (0, 1)


@pytest.mark.slow
def test_contaminants_decide(tmp_path):
    reads = illumina(reads=2000, length=100, mismatch_shift=30, contaminants=0.3)
    eager = {"aligner": "sw", "min_score": 1}
    cells = sweep(experiment(tmp_path, reads, [eager, "blasr"]))[0]
    assert list(cells["fair_hit_rate"]) == [1, 1]
    assert cells["false_mapping_rate"][0] > 0.5
    margins = "margins={hit_rate: 0.01}"
    printed = cli(
        "sweep", tmp_path / "e.yaml", "-o", tmp_path / "out", "--no-report", "--set", margins
    ).out
    assert answers(tmp_path)[0]["worse"] == [cells["setting"][0]]
    assert "is worse on false-mapping rate" in printed


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("indel_recall", "in the data set 'illumina', the truth holds no indels"),
        ("pair_hit_rate", "the reads are not pairs"),
        ("false_mapping_rate", "no read is a contaminant"),
        ("optimal_rate", "the exhaustive search"),
        ("seeded_rate", "no aligner says which reads had a seed"),
        ("split_rate", "neither more nor less"),
        ("cpu_seconds_per_read", "no paired test"),
        ("hitrate", "did you mean 'hit_rate'"),
    ],
)
def test_an_objective_that_the_data_cannot_give_is_refused(objective, words, tmp_path):
    path = experiment(tmp_path, objective=objective)
    message = refused("sweep", path, "-o", tmp_path / "out")
    assert f"{path}, line " in message
    assert words in message
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_one_data_set_that_lacks_the_objective_is_told_of_and_ranked_otherwise(tmp_path):
    datasets = [illumina(name="plain"), illumina(name="gapped", indel_rate=[0, 0.01])]
    path = experiment(tmp_path, datasets, objective="indel_recall")
    assert "'plain' is not ranked by indel_recall" in cli("sweep", path, "--dry-run").err
    sweep(path)
    plain, gapped = answers(tmp_path)
    assert (plain["objective"], gapped["objective"]) == ("hit_rate", "indel_recall")
    assert "No setting has the objective" in plain["caveats"][0]


@pytest.mark.slow
def test_max_reads_aligns_the_first_reads_and_is_compared_on_those(tmp_path):
    reads = illumina(reads=400, paired=True, mismatch_shift=[-5, 0])
    limited = {"aligner": "bowtie", "name": "few", "max_reads": 41}
    path = experiment(tmp_path, reads, ["bowtie", limited, {"aligner": "sw", "max_reads": 10}])
    cells, rows, _ = sweep(path)
    assert list(cells["reads"]) == [400, 42, 10] * 2
    whole, few = (
        rows[rows["cell"] == n].drop(columns="cell").reset_index(drop=True) for n in (0, 1)
    )
    pd.testing.assert_frame_equal(few, whole[:42])
    assert list(cells["reads_with_optimum"]) == [10] * 6
    assert "few" in cli("explain", tmp_path / "out").out
    assert "0 to 41" in refused("explain", tmp_path / "out", "--cell", 1, "--read", 50)
    page = harness.report(tmp_path / "out", between=("bowtie (built-in)", "few"))
    assert "They agree on all 84 reads." in text_of(page)
    assert sweep(path, None, "--set", "aligners.few.max_reads=60")[2] == 2
    printed = cli("sweep", path, "-o", tmp_path / "out", "--no-report").out
    assert "first 42 reads a cell" in printed.partition("ranked by")[0]
    assert "max_reads is 0" in refused("sweep", path, "--set", "max_reads=0")


@pytest.mark.slow
def test_easy_first_reads_flatter_no_setting_in_any_table_or_figure(tmp_path):
    twin = {"aligner": "bowtie", "name": "few", "max_reads": 4}
    reads = illumina(reads=400, mismatch_shift=[-1, 0], indel_rate=[0, 0.001])
    printed = cli(
        "sweep", experiment(tmp_path, reads, ["bowtie", twin]), "-o", tmp_path / "out"
    ).out
    cells, figures = pd.read_parquet(tmp_path / "out/results.parquet"), tmp_path / "out/figures"
    whole, few = cells.groupby("setting")["fair_hit_rate"].mean()
    assert few > whole + 0.02
    assert f"≈{whole:.2%}" in printed
    assert f"≈{whole:.2%}" in text_of(tmp_path / "out/report.html")
    assert list(pd.read_csv(figures / "illumina-ranking.csv")["fair_hit_rate"]) == pytest.approx(
        [whole] * 2
    )
    for name in ("miss-rate", "by-indel-rate", "mapq"):
        assert list(pd.read_csv(figures / f"illumina-{name}.csv")["setting"].unique()) == [
            cells["setting"][0]
        ]
        both = pd.read_csv(figures / f"illumina-{name}-first-reads.csv")
        both = both[both["measure"] != "cpu_seconds_per_read"] if "measure" in both else both
        first, second = (
            own.drop(columns="setting").reset_index(drop=True) for _, own in both.groupby("setting")
        )
        pd.testing.assert_frame_equal(first, second)


@pytest.mark.slow
def test_two_settings_come_with_the_reads_that_differ(tmp_path):
    path = experiment(tmp_path, illumina(reads=300), [{"aligner": "bowtie", "mismatches": [0, 2]}])
    _, reads, _ = sweep(path)
    out = tmp_path / "out"
    assert "several settings" in refused("report", out, "--between", "bowtie", "=2")
    cli("report", out, "--between", "=0", "=2")
    first, second = (reads[reads["cell"] == n]["outcome"].to_numpy() for n in (0, 1))
    listed = pd.read_csv(out / "comparison.csv").query("first_outcome != second_outcome")
    assert list(listed["read"]) == list((first != second).nonzero()[0])
    text = text_of(out / "comparison.html")
    assert f"{len(listed)} in outcome" in text
    fits = [np.isin(side, ["correct", "equivalent"]) for side in (first, second)]
    wins = re.search(r"=0 does better on (\d+), and .*?=2 on (\d+)", text).groups()
    assert (
        0 < (fits[1] & ~fits[0]).sum() <= int(wins[1]) <= len(pd.read_csv(out / "comparison.csv"))
    )
    assert "is better on" in text
    turned = text_of(harness.report(out, between=("=2", "=0")))
    assert f"=2 does better on {wins[1]}, and bowtie (built-in) mismatches=0 on {wins[0]}" in turned
    assert "Worse: against" in turned


@pytest.mark.peer
def test_threads_give_a_speed_up_and_options_are_told_in_words(tmp_path):
    need("bowtie2")
    tool = {"tool": "bowtie2", "options": {"--very-sensitive": [None, True]}, "threads": [1, 2]}
    cells = harness.sweep(
        experiment(tmp_path, illumina(reads=4000), [tool]), tmp_path / "out", jobs=1
    )
    drawn = pd.read_csv(tmp_path / "out/figures/illumina-threads.csv").set_index("setting")
    wall = cells.set_index("setting")["wall_seconds"]
    assert drawn["speed_up"][wall.index[1]] == pytest.approx(wall.iloc[0] / wall.iloc[1])
    text = text_of(tmp_path / "out/report.html")
    assert all(
        words in text for words in ("adding --very-sensitive", "threads from 1 to 2", "Speed-up")
    )
    assert "options." not in text.partition("Methods Aligners")[0]
    assert list(pd.read_csv(tmp_path / "out/figures/memory.csv")["peak_bytes"]) == list(
        cells["peak_bytes"]
    )


@pytest.mark.slow
def test_a_winner_that_places_nothing_is_said_to(tmp_path):
    sweep(
        experiment(tmp_path, illumina(mismatch_shift=-40), [{"aligner": "bwa", "differences": 0}])
    )
    assert "No setting placed any read correctly" in answers(tmp_path)[0]["caveats"][0]
