"""Simulating, indexing, scoring, sweeping and reporting."""

import os
import shutil
from functools import partial
from unittest import mock

import pandas as pd
import pytest

from alignbench_core.measures.table import HEADLINE
from experiments import FOLDER
from reports.text import duration, size
from tests.benchmarks.racing import cpu_in_process, cpu_of, run
from tests.benchmarks.test_aligners import SHORT
from tests.harness.lab import experiment, illumina
from tests.reports.browser import chromium, visit


def fresh(command, folder, *outputs):
    """Run a command after deleting what it made before."""
    for output in outputs:
        shutil.rmtree(folder / output, ignore_errors=True)
    return run(command, folder)


def cache_in(folder):
    return mock.patch.dict(os.environ, ALIGNBENCH_CACHE=str(folder / "cache"))


def tiny_genome(folder):
    """Indexing tiny.fa costs start-up alone."""
    (folder / "tiny.fa").write_text(">tiny\nACGTTGCAGGATCGATCGATTAGCTAGCTAGGCAT\n")
    return folder


def test_simulator(genomes, bench):
    folder = genomes("E. coli").folder
    ours = "alignbench simulate illumina genome.fa -p reads={0} -p length=100 -o ours{0}"
    theirs = "art_illumina -q -ss HS25 -i genome.fa -l 100 -c {0} -sam -na -o art{0}"

    def seconds(command, reads):
        for old in [*folder.glob(f"ours{reads}.*"), *folder.glob(f"art{reads}.*")]:
            old.unlink()
        return cpu_of(command.format(reads), folder)

    seconds(ours, 1)
    peer, peer_start, own, own_start = bench.medians(
        *(partial(seconds, command, reads) for command in (theirs, ours) for reads in (10**6, 1))
    )
    job = "simulate: a million reads with truth"
    bench.ratio(job, own - own_start, "ART", peer - peer_start, 10)
    bench.ratio(f"{job}, start-up included", own, "ART", peer, 5)
    assert (folder / "ours1000000.fastq").stat().st_size > 2e8


def test_fm_index(genomes, bench, tmp_path):
    folder = tiny_genome(genomes("E. coli").folder)

    def ours(genome):
        for kind in ("indexes", "references"):
            shutil.rmtree(tmp_path / "cache" / kind, ignore_errors=True)
        return cpu_of(f"alignbench index bwa {genome}", folder)

    with cache_in(tmp_path):
        ours("tiny.fa")
        own, start, peer = bench.medians(
            partial(ours, "genome.fa"),
            partial(ours, "tiny.fa"),
            partial(cpu_of, "bwa index -p other genome.fa", folder),
        )
    bench.ratio("FM-index: E. coli", own - start, "bwa index", peer, 2)
    assert len(list(tmp_path.glob("cache/indexes/fm-*"))) == 1


@pytest.mark.parametrize(
    "name", ["bwa", "wave", "wave -p index=suffix_array", "wave -p index=minimizer"]
)
def test_indexing_chromosome_x(name, genomes, bench, tmp_path):
    genome = genomes("chrX")
    with cache_in(tmp_path):
        genome.once(f"alignbench index {name} ecoli")
        idle = run(f"alignbench index {name} tiny.fa", tiny_genome(tmp_path))
        done = run(f"alignbench index {name} genome.fa", genome.folder)
    stored = max(
        sum(f.stat().st_size for f in one.iterdir()) for one in tmp_path.glob("cache/indexes/*-v?")
    )
    bases = 70e6
    peak, added = done.peak_bytes / bases, (done.peak_bytes - idle.peak_bytes) / bases
    value = f"{duration(done.cpu_seconds)}; bytes a base: {stored / bases:.1f} stored, "
    value += f"{peak:.1f} at the peak, {added:.1f} without start-up"
    bench.figure(f"index {name}: chrX, one run", value, "12 at the peak", peak < 12)
    assert stored > bases


def test_scoring(genomes, bench):
    genome, count = genomes("E. coli"), 1_000_000
    stem = genome.reads(SHORT[0], count, *SHORT[1:])
    run(f"minimap2 -ax sr -o scored.sam genome.fa {stem}.fastq", genome.folder)
    scored = genome.score("scored.sam", stem)
    lacking = [name for name in HEADLINE if scored.get(name, 0) is None]
    assert (scored["reads"], lacking) == (count, ["junction_recall", "junction_precision"])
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


@pytest.mark.parametrize(
    "command",
    [
        "simulate illumina ecoli -p reads={n} -p length=50 -o r{n}",
        "align bowtie ecoli r{n}.fastq -o r{n}.sam",
        "evaluate r{n}.sam --truth r{n}.truth.sam --reference ecoli",
        "sweep e.yaml --set reads={n} -j 1 -o out{n}",
        "export out{n} --cell 0 -o cell{n}.bam",
    ],
    ids=lambda command: command.split()[0],
)
def test_streaming(command, genomes, bench):
    genome = genomes("E. coli")
    experiment(genome.folder, illumina(length=50), reference="ecoli")
    runs = []
    for n in (1000, 10**6, 10**7):
        if "r{n}.fastq" in command or "r{n}.sam" in command:
            genome.once(f"alignbench simulate illumina ecoli -p reads={n} -p length=50 -o r{n}")
        if "evaluate" in command and not (genome.folder / f"r{n}.sam").exists():
            genome.once(f"alignbench align bowtie ecoli r{n}.fastq -o r{n}.sam")
        if "export" in command and not (genome.folder / f"out{n}").exists():
            genome.once(f"alignbench sweep e.yaml --set reads={n} -o out{n} --no-report")
        runs.append(run(f"alignbench {command.format(n=n)}", genome.folder))
    _, small, large = runs
    value = "; ".join(f"{duration(r.cpu_seconds)} and {size(r.peak_bytes)}" for r in runs[1:])
    met = large.cpu_seconds < 12 * small.cpu_seconds and large.peak_bytes < 1.5 * small.peak_bytes
    bench.figure(
        f"{command.split()[0]}: 1 and 10 million reads, one run",
        value,
        "tenfold time, level memory",
        met,
    )
    assert large.cpu_seconds > small.cpu_seconds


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


def test_a_large_plan(bench, tmp_path):
    grid = illumina(reads=2, mismatch_shift={"from": 0, "to": 49}, length={"from": 40, "to": 539})
    experiment(tmp_path, grid, [{"aligner": "bowtie", "mismatches": [0, 1, 2, 3]}])
    (seconds,) = bench.medians(
        lambda: run("alignbench sweep e.yaml --dry-run", tmp_path, "plan").wall_seconds
    )
    bench.figure("planning 100,000 cells", duration(seconds), "seconds", seconds < 10)
    assert "100,000 cells" in (tmp_path / "plan").read_text()


def test_help(bench, tmp_path):
    (seconds,) = bench.medians(lambda: run("alignbench --help", tmp_path, "help").wall_seconds)
    bench.figure("--help", duration(seconds), "0.5 s", seconds < 0.5)
    assert "sweep" in (tmp_path / "help").read_text()


def test_smoke(bench, tmp_path):
    command = f"alignbench sweep '{FOLDER / 'smoke.yaml'}' -o out"
    with cache_in(tmp_path):
        cold, warm = bench.medians(
            lambda: fresh(command, tmp_path, "out", "cache").wall_seconds,
            lambda: fresh(command, tmp_path, "out").wall_seconds,
        )
    value = f"{duration(cold)} cold, {duration(warm)} warm"
    bench.figure("smoke.yaml: wall time", value, "60 s, about 10 s", cold < 60 and warm < 12)
    assert (tmp_path / "out/report.html").exists()


def test_the_main_job_and_its_report(bench, tmp_path):
    command = f"alignbench sweep '{FOLDER / 'illumina.yaml'}' -o out"
    with cache_in(tmp_path):
        cold, again = run(command, tmp_path), run(command, tmp_path)
        value = f"{duration(cold.wall_seconds)} and {size(cold.peak_bytes)} cold"
        value += f", {duration(again.wall_seconds)} unchanged"
        met = cold.wall_seconds < 200 and cold.peak_bytes < 1.5e9
        bench.figure("illumina.yaml: wall time, one run", value, "about 3 min, 1.5 GB", met)
        (seconds,) = bench.medians(
            lambda: fresh("alignbench report out", tmp_path, "out/figures").wall_seconds
        )
    page = (tmp_path / "out/report.html").stat().st_size
    bench.figure(
        "its report",
        f"{duration(seconds)}, {size(page)}",
        "about 20 s, 10 MB",
        seconds < 22 and page < 1e7,
    )
    assert len(pd.read_parquet(tmp_path / "out/results.parquet")) == 2590


def test_a_report_of_ten_times_the_cells(bench, tmp_path):
    grid = illumina(
        reads=20,
        mismatch_shift={"from": -14, "to": 30, "step": 2},
        length={"from": 50, "to": 140, "step": 10},
    )
    grid["indel_rate"] = {"from": 0, "to": 0.05, "step": 0.005}
    experiment(
        tmp_path, grid, [{"aligner": "bwa", "differences": [0, 1, 2, 3, 4], "gaps": [False, True]}]
    )
    run("alignbench sweep e.yaml -o out --no-report", tmp_path)
    seconds, page = (
        run("alignbench report out", tmp_path).wall_seconds,
        tmp_path / "out/report.html",
    )
    with chromium(tmp_path) as driver:
        visit(driver, page)
    bench.figure(
        "a report of 25,300 cells, one run",
        f"{duration(seconds)}, {size(page.stat().st_size)}",
        "opens",
    )
    assert len(list((tmp_path / "out/store").rglob("*"))) < 500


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
