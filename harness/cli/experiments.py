"""The commands that work on experiments and their results."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from alignbench_core.errors import InputError
from alignbench_core.storage.command import require_writable
from harness import api
from harness.cli import options

if TYPE_CHECKING:
    from harness.sweeping import Options

app = Typer()


@app.command()
def sweep(
    experiment: options.ExperimentFile,
    output: options.ResultFolder = None,
    jobs: options.Jobs = None,
    memory: options.Memory = None,
    overrides: options.Overrides = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Give the cells, reads, memory and disk; run nothing.")
    ] = False,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
) -> None:
    """Run or resume an experiment, and write its report."""
    from harness.cli import summaries
    from harness.store.folder import claim
    from harness.sweeping import conclude, run_plan

    plan = api.plan_of(experiment, _assigned(overrides))
    folder, how = output or plan.experiment.default_output(), _how(jobs, scheduler, memory)
    if dry_run:
        from harness.cli.dry_run import show_plan

        show_plan(plan, folder, how)
        return
    with claim(folder):
        results = run_plan(plan, folder, how)
        failed = summaries.show_failures(results, how.progress)
        if report:
            how.progress.say("Drawing the report")
        summaries.show_answer(folder, conclude(folder, report))
    raise Exit(options.FAILED if failed else 0)


@app.command()
def compare(
    alignments: Annotated[
        list[Path],
        Argument(
            metavar="ALIGNMENTS...", help="SAM, BAM, CRAM or PAF of the same reads, in any order."
        ),
    ],
    reference: options.ReferenceOption,
    output: Annotated[Path, options.output("DIR", "The result folder.")] = Path("results/compare"),
    truth: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="As for evaluate.  [default: the reads' names, if they hold one]"
        ),
    ] = None,
    reads: options.ReadsFile = None,
    mates: options.MatesFile = None,
    annotation: options.KnownGenes = None,
    vcf: Annotated[
        Path | None,
        Option(metavar="FILE", help="The sample's true variants: call each file, and score that."),
    ] = None,
    sample: Annotated[
        str | None, Option(metavar="NAME", help="Which sample of that file, if it has several.")
    ] = None,
    regions: Annotated[
        str | None,
        Option(metavar="BED", help="Assess calls only here: a file, or as in chr20:1-2000000."),
    ] = None,
    caller: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="With --vcf: as in calling. Repeat it.  [default: bcftools, or for a truth of "
            "structural variants alone, sniffles or delly]",
        ),
    ] = None,
    steps: Annotated[
        list[str] | None,
        Option("--step", metavar="STEP", help="An entry of steps, such as markdup. Repeat it."),
    ] = None,
    strata: Annotated[
        list[str] | None,
        Option(metavar="KIND|FILE", help="An entry of strata. Repeat it.  [default: the built-in]"),
    ] = None,
    objective: Annotated[
        str | None, Option(metavar="MEASURE", help="The measure to rank by; see list measures.")
    ] = None,
    against: Annotated[
        str | None, Option(metavar="NAME", help="The file of today's pipeline: may you switch?")
    ] = None,
    margins: Annotated[
        list[str] | None,
        Option("--margin", metavar="MEASURE=SHARE", help="What is too small to matter."),
    ] = None,
    rule: options.Rule = "overlap",
    tolerance: options.PositionTolerance = 20,
    min_mapq: options.MinMapq = 20,
    jobs: options.Jobs = None,
    memory: options.Memory = None,
    report: options.Report = True,
) -> None:
    """Rank alignments that you already have, with or without a truth."""
    from harness.cli import summaries
    from harness.compare.comparer import compare_files
    from harness.compare.inputs import ComparedFiles

    callers = _entries(caller, "--caller")
    files = ComparedFiles(
        alignments, reference, truth, reads, mates, vcf, sample, regions, callers, annotation
    )
    how = _how(jobs, None, memory)
    scoring = {"rule": rule, "tolerance": tolerance, "min_mapq": min_mapq}
    keys: dict[str, Any] = {"objective": objective, "scoring": scoring, "against": against}
    keys |= {"margins": _assigned(margins, "--margin")}
    keys |= {"steps": _entries(steps, "--step"), "strata": _entries(strata, "--strata")}
    results, page = compare_files(files, keys, output, how, report)
    failed = summaries.show_failures(results, how.progress)
    summaries.show_answer(output, page)
    raise Exit(options.FAILED if failed else 0)


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A result folder.")],
    beside: Annotated[
        Path | None, Argument(metavar="[OTHER]", help="A newer one. Changes are OTHER minus DIR.")
    ] = None,
    between: Annotated[
        tuple[str, str] | None,
        Option(
            metavar="SETTING SETTING",
            help="Set these two side by side, with the reads that differ. Part of a name will do.",
        ),
    ] = None,
    titles: Annotated[bool, Option(help="Give the figures titles.")] = True,
) -> None:
    """Rebuild the figures and the page from stored results."""
    from reports.analysis.results import remarks_in

    page = api.report(folder, beside, between=between, titles=titles)
    for one in filter(None, (folder, beside)):
        for remark in remarks_in(one):
            print(f"{one}: {remark}", file=sys.stderr)
    print(f"Report: {page}")


@app.command()
def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A result folder.")],
    cell: Annotated[int, Option(metavar="N", help="The cell's number in the results.")],
    output: Annotated[
        Path, options.output("FILE", "NAME.sam, NAME.bam, or - for SAM on standard output.")
    ] = Path("-"),
    bases: Annotated[
        bool, Option(help="Make the reads again, to write their bases and qualities.")
    ] = True,
) -> None:
    """Write a cell's alignments as SAM, or as sorted and indexed BAM."""
    api.export(folder, cell, output, bases=bases)
    if output != Path("-"):
        print(f"Wrote {output}", file=sys.stderr)


@app.command()
def check(
    experiment: options.ExperimentFile,
    baseline: Annotated[
        Path | None, Option(metavar="FILE", help="[default: NAME.baseline.json beside NAME.yaml]")
    ] = None,
    update: Annotated[bool, Option("--update", help="Write the baseline from this run.")] = False,
    markdown: Annotated[Path | None, Option(metavar="FILE", help="Also write Markdown.")] = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")] = None,
    output: Annotated[Path | None, options.output("DIR", "Keep the results here.")] = None,
    jobs: options.Jobs = None,
    memory: options.Memory = None,
    overrides: options.Overrides = None,
) -> None:
    """Fail if any cell has become less accurate than in a baseline."""
    from alignbench_core.storage.files import open_output
    from harness.gate import summary
    from harness.gate.check import check_plan

    plan = api.plan_of(experiment, _assigned(overrides), grows=False)
    require_writable(markdown, junit)  # now, since the gate takes long
    verdict = check_plan(plan, baseline, update, output, _how(jobs, None, memory))
    if not (update and verdict.passed):
        print(summary.as_text(verdict), end="", flush=True)
    for path, render in ((markdown, summary.as_markdown), (junit, summary.as_junit)):
        if path:
            with open_output(path) as file:
                file.write(render(verdict).encode())
    raise Exit(0 if verdict.passed else options.FAILED)


@app.command()
def tune(
    experiment: options.ExperimentFile,
    output: Annotated[Path | None, options.output("DIR", "[default: results/NAME-tuned]")] = None,
    jobs: options.Jobs = None,
    memory: options.Memory = None,
    overrides: options.Overrides = None,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
) -> None:
    """Search one aligner's parameters, where a grid would be too large."""
    from harness.plan.reading import read_experiment
    from harness.tune import tuner

    read = read_experiment(experiment, _assigned(overrides))
    tuning = tuner.tune(read, output, _how(jobs, scheduler, memory), report)
    page = [f"Report: {tuning.report}"] if tuning.report else []
    print(f"Results: {tuning.folder}", *page, tuning.summary, sep="\n")
    raise Exit(0 if tuning.met else options.FAILED)


@app.command()
def init(
    target: Annotated[
        Path | None,
        Argument(
            metavar="[DIR|FILE.yaml]",
            help="Where to write.  [default: experiments, or . with --reference]",
        ),
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="FASTA|ecoli", help="Write a starter for this genome.")
    ] = None,
    reads: Annotated[
        str | None,
        Option(metavar="KIND", help="paired, single, hifi, nanopore or clr.  [default: paired]"),
    ] = None,
    purpose: Annotated[
        str | None,
        Option(
            metavar="WORD",
            help="placement, variants or rna.  [default: placement, or rna with --annotation]",
        ),
    ] = None,
    annotation: options.KnownGenes = None,
) -> None:
    """Write a starter for your own case, or copy the ready experiments. No file is overwritten."""
    if reference is not None:
        path = api.init(
            target or ".", reference=reference, reads=reads, purpose=purpose, annotation=annotation
        )
        print(path)
        word = shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
        print(f"Next: alignbench sweep {word}", file=sys.stderr)
    elif (reads, purpose, annotation) != (None, None, None):
        raise InputError("--reads, --purpose and --annotation need --reference: FASTA or ecoli")
    else:
        _copy_ready(target or Path("experiments"))


def _copy_ready(folder: Path) -> None:
    from alignbench_core.storage.files import write_text
    from experiments import FOLDER

    for source in sorted([*FOLDER.glob("*.yaml"), *FOLDER.glob("*.baseline.json")]):
        target = folder / source.name
        if target.exists() or target.is_symlink():
            print(f"{target} exists, and is left as it is", file=sys.stderr)
        else:
            write_text(target, source.read_text(encoding="utf-8"))
            print(target)
    print(f"Next: alignbench sweep {folder / 'smoke.yaml'}", file=sys.stderr)


def _assigned(overrides: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    from harness.experiment.document import parse_assignment

    return dict(parse_assignment(one, flag) for one in overrides or [])


def _entries(texts: list[str] | None, flag: str) -> list[Any] | None:
    """Each is a word, or else YAML."""
    from harness.experiment.document import parse_value

    return [parse_value(text.strip(), f"{flag} {text}") for text in texts] if texts else None


def _how(jobs: int | None, scheduler: str | None, memory: str | None) -> "Options":
    from harness.run.progress import Progress
    from harness.sweeping import Options

    return Options(jobs, scheduler, Progress(), memory)
