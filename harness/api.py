"""The public functions. Each does what the command of its name does, and prints nothing."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from alignbench_core.storage.command import command

if TYPE_CHECKING:
    import pandas as pd

    from harness.gate.verdict import Verdict
    from harness.plan.cells import Plan
    from harness.tune.tuner import Tuning

StrPath = str | PathLike[str]


@command()
def sweep(
    experiment: StrPath,
    output: StrPath | None = None,
    *,
    jobs: int | None = None,
    memory: str | int | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> "pd.DataFrame":
    """Run or resume an experiment, and return `results.parquet`: a row per cell.

    `overrides` is `--set`, and `memory` is in bytes or as in "16G". A failed cell raises nothing:
    look at the `status` column.
    """
    from harness.store.folder import claim
    from harness.sweeping import Options, conclude, run_plan

    plan = plan_of(experiment, overrides)
    folder = _path(output) or plan.experiment.default_output()
    with claim(folder):
        results = run_plan(plan, folder, Options(jobs, scheduler, memory=memory))
        conclude(folder, report)
    return results.to_pandas()


@command()
def compare(
    alignments: StrPath | Sequence[StrPath],
    reference: StrPath,
    output: StrPath = "results/compare",
    *,
    truth: StrPath | None = None,
    reads: StrPath | None = None,
    mates: StrPath | None = None,
    annotation: StrPath | None = None,
    vcf: StrPath | None = None,
    sample: str | None = None,
    regions: StrPath | None = None,
    caller: str | Mapping[str, Any] | Sequence[Any] | None = None,
    steps: Sequence[Any] | None = None,
    strata: StrPath | Sequence[Any] | None = None,
    objective: str | None = None,
    against: str | None = None,
    margins: Mapping[str, float] | None = None,
    rule: str = "overlap",
    tolerance: int = 20,
    min_mapq: int = 20,
    jobs: int | None = None,
    memory: str | int | None = None,
    report: bool = True,
) -> "pd.DataFrame":
    """Make a result folder from files of alignments, and return `results.parquet`: a row a file.

    `caller`, `steps` and `strata` are written as an experiment's `calling`, `steps` and `strata`.
    """
    from harness.compare.comparer import compare_files
    from harness.compare.inputs import ComparedFiles
    from harness.sweeping import Options

    paths = [alignments] if isinstance(alignments, str | PathLike) else alignments
    files = ComparedFiles([*map(Path, paths)], str(reference), _path(truth), _path(reads))
    files = files._replace(mates=_path(mates), annotation=_path(annotation), vcf=_path(vcf))
    files = files._replace(sample=sample, regions=_text(regions), caller=_plain(caller))
    scoring = {"rule": rule, "tolerance": tolerance, "min_mapq": min_mapq}
    keys = {
        "objective": objective,
        "scoring": scoring,
        "against": against,
        "margins": margins or {},
        "steps": _plain(steps),
        "strata": _plain(strata),
    }
    results, _ = compare_files(files, keys, Path(output), Options(jobs, memory=memory), report)
    return results.to_pandas()


@command()
def report(
    folder: StrPath,
    beside: StrPath | None = None,
    *,
    between: tuple[str, str] | None = None,
    titles: bool = True,
) -> Path:
    """Rebuild a folder's figures and page, or set two folders side by side. Returns the page.

    `between` sets two settings side by side instead. The second is from `beside`, if that is given.
    """
    from harness.sweeping import recover_tables
    from reports.build import build_report

    for one in filter(None, (folder, beside)):
        recover_tables(Path(one))
    return build_report(Path(folder), _path(beside), between, titles)


@command()
def export(folder: StrPath, cell: int, output: StrPath, *, bases: bool = True) -> Path:
    """Write a cell's alignments as SAM, or as sorted and indexed BAM. Returns the file."""
    from harness.sweeping import recover_tables
    from harness.tables.export import export_cell

    recover_tables(Path(folder))
    export_cell(Path(folder), cell, Path(output), bases)
    return Path(output)


@command()
def check(
    experiment: StrPath,
    baseline: StrPath | None = None,
    *,
    update: bool = False,
    jobs: int | None = None,
    memory: str | int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> "Verdict":
    """Run the accuracy gate. The result has `passed`, and `cells` with what changed."""
    from harness.gate.check import check_plan
    from harness.sweeping import Options

    plan = plan_of(experiment, overrides, grows=False)
    return check_plan(plan, _path(baseline), update, None, Options(jobs, memory=memory))


@command()
def tune(
    experiment: StrPath,
    output: StrPath | None = None,
    *,
    jobs: int | None = None,
    memory: str | int | None = None,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> "Tuning":
    """Search one aligner's parameters. See `met`, `verdict`, `parameters`, `command`, `trials`."""
    from harness.plan.reading import read_experiment
    from harness.sweeping import Options
    from harness.tune import tuner

    read = read_experiment(Path(experiment), overrides or {})
    return tuner.tune(read, _path(output), Options(jobs, scheduler, memory=memory), report)


@command()
def evaluate(
    alignments: StrPath,
    truth: StrPath | None,
    reference: StrPath,
    *,
    rule: str = "overlap",
    tolerance: int = 20,
    reads: StrPath | None = None,
    mates: StrPath | None = None,
    min_mapq: int = 20,
    annotation: StrPath | None = None,
) -> dict[str, Any]:
    """Score SAM, BAM, CRAM or PAF. Without a `truth` file, the truth must be in the names.

    With an `annotation`, reads without any truth give the measures that need none.
    """
    from alignbench_core.formats.gff.transcripts import open_annotation
    from alignbench_core.measures.evaluation import evaluate_files
    from alignbench_core.measures.placement.outcomes import Scoring
    from harness.experiment.document import Document
    from harness.experiment.references import open_reference
    from harness.experiment.validation import validate

    given = {"rule": rule, "tolerance": tolerance, "min_mapq": min_mapq}
    scoring = validate(Scoring, given, Document("scoring"))
    opened = open_reference(str(reference)).reference
    genes = None if annotation is None else open_annotation(Path(annotation), opened)
    return evaluate_files(
        Path(alignments), _path(truth), opened, scoring, _path(reads), _path(mates), genes
    )


@command()
def profile(
    reads: StrPath,
    output: StrPath,
    *,
    reference: StrPath | None = None,
    mates: StrPath | None = None,
    aligner: str | Mapping[str, Any] | None = None,
    vcf: StrPath | None = None,
    sample: str | None = None,
    quality_offset: int | None = None,
) -> dict[str, Any]:
    """Learn a profile from reads or alignments, and save it. Returns a summary, with `remarks`.

    Errors are learned only with a `reference`. `aligner` is written as an entry of `aligners`.
    """
    from harness.learning import Sources, write_profile

    given = Path(reads), _path(mates), quality_offset, _text(reference)
    return write_profile(Sources(*given, aligner, _path(vcf), sample), Path(output))


@command()
def strata(reference: StrPath, output: StrPath) -> Path:
    """Write the built-in strata as BED files into a folder. Returns the table that lists them."""
    from alignbench_core.measures.strata.definition import write_built_in
    from harness.experiment.references import open_reference

    return write_built_in(open_reference(str(reference)).reference, Path(output))


@command()
def init(
    target: StrPath = ".",
    *,
    reference: StrPath,
    reads: str | None = None,
    purpose: str | None = None,
    annotation: StrPath | None = None,
) -> Path:
    """Write a starter experiment. `target` is a folder or a `.yaml` file. Returns the file."""
    from harness.starter import write_starter

    return write_starter(Path(target), str(reference), reads, purpose, _path(annotation))


def plan_of(experiment: StrPath, overrides: Mapping[str, Any] | None, grows: bool = True) -> "Plan":
    """Not public: the plan of an experiment file."""
    from harness.plan.planner import make_plan
    from harness.plan.reading import read_experiment

    return make_plan(read_experiment(Path(experiment), overrides or {}), grows)


def _path(path: StrPath | None) -> Path | None:
    return None if path is None else Path(path)


def _plain(value: Any) -> Any:
    """As YAML would give it."""
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return str(value) if isinstance(value, PathLike) else value


def _text(path: StrPath | None) -> str | None:
    return None if path is None else str(path)
