"""Starting, scoring, sweeping and reporting."""

import shutil
from functools import partial

import pandas as pd

from alignbench_core.measures.table import headline
from experiments import FOLDER
from reports.text import duration, size
from tests.benchmarks.racing import SHORT, cache_in, cpu_in_process, cpu_of, fresh, run
from tests.harness.lab import experiment, illumina


def test_scoring(genomes, bench):
    genome, count = genomes("E. coli"), 1_000_000
    stem = genome.reads(SHORT[0], count, *SHORT[1:])
    run(f"minimap2 -ax sr -o scored.sam genome.fa {stem}.fastq", genome.folder)
    scored = genome.score("scored.sam", stem)
    lacking = [one.name for one in headline() if scored.get(one.name, 0) is None]
    expected = ["junction_f1", "false_mapping_rate", "junction_recall", "junction_precision"]
    assert (scored["reads"], lacking) == (count, expected)
    (seconds,) = bench.medians(lambda: cpu_in_process(lambda: genome.score("scored.sam", stem)))
    bench.figure(
        "evaluate: minimap2's SAM",
        f"{count / seconds:,.0f} reads/s, all measures",
        "400,000",
        seconds < 2.5,
    )


def test_overhead_beside_a_tool(genomes, bench, tmp_path):
    import harness

    genome, entry = genomes("E. coli"), {"tool": "minimap2", "options": {"-x": "sr"}}
    data = illumina(reads=200_000, length=100, mismatch_shift=2, indel_rate=0.002)
    path, stem = (
        experiment(tmp_path, data, [entry], reference="ecoli"),
        genome.reads(SHORT[0], 200_000, *SHORT[1:]),
    )
    genome.once("minimap2 -x sr -d sr.mmi genome.fa")

    def own():
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        return cpu_in_process(lambda: harness.sweep(path, tmp_path / "out", jobs=1, report=False))

    own()
    tool = partial(cpu_of, f"minimap2 -t 1 -ax sr sr.mmi {stem}.fastq", genome.folder, "peer.out")
    added, alone = bench.medians(own, tool)
    value = f"{duration(added)}, {added / alone:.0%} of the tool's {duration(alone)}"
    bench.figure(
        "a sweep's own work around minimap2: 200,000 reads", value, "15%", added < 0.15 * alone
    )
    assert pd.read_parquet(tmp_path / "out/results.parquet")["hit_rate"][0] > 0.9


def test_two_workers(bench, tmp_path):
    experiment(
        tmp_path,
        illumina(reads=1200, length=100, mismatch_shift={"from": -20, "to": 29}),
        ["bwtsw"],
        reference="ecoli",
    )

    def wall(jobs):
        return fresh(
            f"alignbench sweep e.yaml -j {jobs} -o out{jobs} --no-report", tmp_path, f"out{jobs}"
        ).wall_seconds

    run("alignbench sweep e.yaml --set reads=2 -o warm --no-report", tmp_path)
    two, one = bench.medians(partial(wall, 2), partial(wall, 1))
    bench.ratio("sweep -j 2: wall time", two, "-j 1", one, 1.8)
    assert pd.read_parquet(tmp_path / "out1/reads").equals(pd.read_parquet(tmp_path / "out2/reads"))


def test_help(bench, tmp_path):
    (seconds,) = bench.medians(lambda: run("alignbench --help", tmp_path, "help").wall_seconds)
    bench.figure("--help", duration(seconds), "0.5 s", seconds < 0.5)
    assert "sweep" in (tmp_path / "help").read_text()


def test_starting(genomes, bench):
    genome = genomes("E. coli")
    stem = genome.reads("illumina", 2, "paired=true")
    command = f"alignbench align blasr genome.fa {stem}_1.fastq {stem}_2.fastq"
    run(command, genome.folder, "one.sam")
    (seconds,) = bench.medians(lambda: run(command, genome.folder, "one.sam").wall_seconds)
    bench.figure("`align blasr` on one pair: wall time", duration(seconds), "1 s", seconds < 1)
    assert genome.score("one.sam", stem)["hit_rate"] == 1


def test_smoke(bench, tmp_path):
    command = f"alignbench sweep '{FOLDER / 'smoke.yaml'}' -o out"
    with cache_in(tmp_path):
        cold, warm = bench.medians(
            lambda: fresh(command, tmp_path, "out", "cache").wall_seconds,
            lambda: fresh(command, tmp_path, "out").wall_seconds,
        )
    value = f"{duration(cold)} cold, {duration(warm)} warm"
    bench.figure("smoke.yaml: wall time", value, "60 s, 10 s", cold <= 60 and warm <= 10)
    assert (tmp_path / "out/report.html").exists()


def test_the_main_job_and_its_report(bench, tmp_path):
    command = f"alignbench sweep '{FOLDER / 'illumina.yaml'}' -o out"
    with cache_in(tmp_path):
        cold, again = run(command, tmp_path), run(command, tmp_path)
        value = f"{duration(cold.wall_seconds)} and {size(cold.peak_bytes)} cold"
        value += f", {duration(again.wall_seconds)} unchanged"
        met = cold.wall_seconds <= 180 and cold.peak_bytes < 1.5e9
        bench.figure("illumina.yaml: wall time, one run", value, "3 min, 1.5 GB", met)
        (seconds,) = bench.medians(
            lambda: fresh("alignbench report out", tmp_path, "out/figures").wall_seconds
        )
    page = (tmp_path / "out/report.html").stat().st_size
    bench.figure(
        "its report",
        f"{duration(seconds)}, {size(page)}",
        "20 s, 10 MB",
        seconds <= 20 and page < 1e7,
    )
    assert len(pd.read_parquet(tmp_path / "out/results.parquet")) == 2590


def test_tune_against_the_full_grid(bench, tmp_path):
    import harness

    path = FOLDER / "tune.yaml"
    tuned, grid = (
        harness.tune(path, tmp_path / "tuned", report=False),
        harness.sweep(path, tmp_path / "grid", report=False),
    )
    best = grid.loc[grid["cpu_seconds_per_read"] <= 200e-6, "hit_rate"].max()
    behind = 100 * (best - grid.loc[grid["command"] == tuned.command, "hit_rate"].item())
    work = tuned.summary.split("reads aligned, ")[1].split(" of")[0]
    met = behind <= 0.2 and float(work[:-1]) <= 20
    bench.figure(
        "tune.yaml against its whole grid",
        f"{work} of the alignments",
        "20%, 0.2 points",
        met,
        f"{behind:.2f} points behind the best",
    )
    assert len(grid) == 768
