"""The commands that work on files of reads and alignments."""

import gc
import json
import sys
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from alignbench_core.errors import InputError
from alignbench_core.system.garbage import collector_paused
from harness import api
from harness.cli import options

app = Typer()


class NameStyle(StrEnum):
    """What simulated reads are called."""

    plain = "plain"
    rnf = "rnf"
    mapeval = "mapeval"


@app.command()
def simulate(
    simulator: Annotated[str, Argument(metavar="SIMULATOR", help="See list.")],
    reference: options.ReferenceName,
    prefix: Annotated[
        Path,
        options.output(
            "PREFIX",
            "Write PREFIX.truth.sam and PREFIX.fastq, or PREFIX_1.fastq and PREFIX_2.fastq.",
        ),
    ],
    assignments: options.ParamFlags = None,
    seed: Annotated[int, Option(min=0, max=2**63 - 1, metavar="N", help="Decides the reads.")] = 1,
    names: Annotated[
        NameStyle, Option(help="rnf and mapeval put the truth in the names.")
    ] = NameStyle.plain,
    interleaved: Annotated[bool, Option("--interleaved", help="Write pairs to one file.")] = False,
) -> None:
    """Write reads and their truth."""
    from harness.experiment.references import open_reference
    from harness.experiment.validation import assigned, from_command_line
    from harness.plan.anchors import NO_EXPERIMENT, bound
    from simulators.output import simulate_files
    from simulators.registry import SIMULATORS

    chosen = SIMULATORS.get(simulator)
    params = from_command_line(chosen.parameters, assignments or [])
    opened = open_reference(reference)
    header = NO_EXPERIMENT.model_copy(update={"seed": seed})
    chosen, opened = bound(chosen, params, opened, header, assigned(assignments or []), ())
    paths, remarks = simulate_files(
        chosen, params, opened.reference, seed, prefix, names.value, interleaved
    )
    print(*remarks, f"Wrote {', '.join(map(str, paths))}", sep="\n", file=sys.stderr)


@app.command()
def profile(
    reads: Annotated[
        Path,
        Argument(
            metavar="READS", help="SAM, BAM, CRAM or FASTQ of real reads; - for standard input."
        ),
    ],
    output: Annotated[Path, options.output("FILE", "The profile, as JSON.")],
    reference: Annotated[
        str | None,
        Option(
            metavar="REFERENCE", help="A FASTA file, or ecoli. With it, errors are learned too."
        ),
    ] = None,
    mates: options.MatesFile = None,
    aligner: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The built-in or tool that aligns the reads, even those of a BAM.  "
            "[default: blasr, for FASTQ]",
        ),
    ] = None,
    assignments: options.ParamFlags = None,
    vcf: Annotated[
        Path | None, Option(metavar="FILE", help="Known variants, which are then no errors.")
    ] = None,
    sample: Annotated[
        str | None, Option(metavar="NAME", help="Which of the VCF's samples, if it has several.")
    ] = None,
    quality_offset: options.QualityOffset = None,
) -> None:
    """Learn lengths, qualities and errors from real reads."""
    from harness.experiment.validation import assigned
    from harness.learning import Sources, write_profile

    if assignments and not aligner:
        raise InputError("-p sets a parameter of --aligner, which is missing")
    entry = aligner and {"aligner": aligner, **assigned(assignments or []).data}
    sources = Sources(reads, mates, quality_offset, reference, entry, vcf, sample)
    learned = write_profile(sources, output)
    wrote = f"Wrote {output}; simulate such reads with `profile: {output}`"
    print(*_in_words(learned), *learned["remarks"], wrote, sep="\n", file=sys.stderr)


def _in_words(learned: dict[str, Any]) -> Iterator[str]:
    yield f"{learned['reads']:,} reads of {learned['mean_length']:,.0f} bases on average"
    claimed = f"{100 * learned['claimed_errors']:.3g} errors"
    if learned["mismatches"] is None:
        yield f"their qualities claim {claimed} in 100 bases"
        return
    kinds = {"mismatches": "substituted", "insertions": "inserted", "deletions": "deleted"}
    rates = ", ".join(f"{100 * learned[kind]:.3g} {word}" for kind, word in kinds.items())
    yield f"in 100 bases of an average read: {rates}; the qualities claim {claimed}"
    if learned["mean_fragment"]:
        yield f"fragments have {learned['mean_fragment']:,.0f} bases on average"
    yield "coverage " + ("follows GC content" if learned["has_gc_bias"] else "shows no GC bias")


@app.command()
def strata(
    reference: options.ReferenceName,
    output: Annotated[Path, options.output("DIR", "Where to write them.")] = Path("strata"),
) -> None:
    """Write the built-in strata of a reference as BED files, and print their table's path."""
    print(api.strata(reference, output))


@app.command()
def index(
    aligner: options.AlignerName,
    reference: options.ReferenceName,
    assignments: options.ParamFlags = None,
) -> None:
    """Build and cache an index, and print its folder."""
    from alignbench_core.system.machine import in_words
    from harness.experiment.references import open_reference
    from harness.steps.indexes import build_index

    chosen, params = _setting(aligner, assignments)
    built = build_index(chosen.index(params), params, open_reference(reference).reference)
    print(f"{in_words(built.size)}, built in {built.build_seconds:.2f} s", file=sys.stderr)
    print(built.folder)


@app.command()
def align(
    aligner: options.AlignerName,
    reference: options.ReferenceName,
    reads: Annotated[
        Path, Argument(metavar="READS", help="FASTQ, FASTA, BAM or CRAM; - for standard input.")
    ],
    mates: Annotated[Path | None, Argument(metavar="[MATES]", help="For pairs.")] = None,
    assignments: options.ParamFlags = None,
    jobs: Annotated[int, Option("-j", "--jobs", min=1, max=4096, metavar="N", help="Threads.")] = 1,
    output: Annotated[Path, options.output("FILE", "Its suffix decides the format.")] = Path("-"),
    format: Annotated[str | None, Option(metavar="sam|bam|paf", help="[default: sam]")] = None,
    interleaved: Annotated[bool, Option("--interleaved", help="READS holds pairs.")] = False,
    quality_offset: options.QualityOffset = None,
) -> None:
    """Align reads, and write SAM, BAM or PAF."""
    with collector_paused():
        from alignbench_core.formats.content import open_content
        from alignbench_core.formats.reads.files import open_reads
        from harness.align_file import align_stream
        from harness.experiment.references import open_reference

        chosen, params = _setting(aligner, assignments)
        gc.freeze()  # all this lives to the end, so no later collection need look at it
    opened = open_reference(reference).reference
    content, remarks = open_content(reads, opened), list[str]()
    pairs = None if content.is_bam and not interleaved else interleaved  # BAM's flags tell
    batches, paired = open_reads(content, mates, pairs, quality_offset, remarks)
    align_stream(chosen, params, opened, batches, str(reads), paired, output, format, jobs, remarks)
    for remark in remarks:
        print(remark, file=sys.stderr)


@app.command()
def evaluate(
    alignments: Annotated[
        Path, Argument(metavar="ALIGNMENTS", help="SAM, BAM, CRAM or PAF, in any order.")
    ],
    reference: options.ReferenceOption,
    truth: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="SAM, BAM, CRAM, PAF, MAF, ART's .aln, or reads with the truth in their names.  "
            "[default: the names in ALIGNMENTS]",
        ),
    ] = None,
    reads: options.ReadsFile = None,
    mates: options.MatesFile = None,
    annotation: options.KnownGenes = None,
    rule: options.Rule = "overlap",
    tolerance: options.PositionTolerance = 20,
    min_mapq: options.MinMapq = 20,
    as_json: Annotated[
        bool, Option("--json", help="Print every count and measure, as JSON.")
    ] = False,
) -> None:
    """Score anyone's alignments against a truth."""
    result = api.evaluate(
        alignments,
        truth,
        reference,
        rule=rule,
        tolerance=tolerance,
        reads=reads,
        mates=mates,
        min_mapq=min_mapq,
        annotation=annotation,
    )
    for remark in result["remarks"]:
        print(remark, file=sys.stderr)
    if as_json:
        print(json.dumps(result))
    else:
        from harness.cli.summaries import show_evaluation

        show_evaluation(result)


def _setting(name: str, assignments: list[str] | None) -> tuple[Any, Any]:
    from aligners.registry import ALIGNERS
    from harness.experiment.validation import from_command_line

    if name not in ALIGNERS.own and name not in ALIGNERS.names():
        from aligners.external.definition import ToolDefinition

        if name in ToolDefinition.bundled():
            raise InputError(f"'{name}' is an installed tool: run it by itself, or in a sweep")
    aligner = ALIGNERS.get(name)
    return aligner, from_command_line(aligner.parameters, assignments or [])
