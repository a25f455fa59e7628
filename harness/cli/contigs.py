"""The commands under `contigs`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from alignbench_core.errors import InputError
from harness.cli.options import Jobs

if TYPE_CHECKING:
    from harness.contigs.workspace import Workspace

app = Typer(help="From assembled contigs to chromosomes and genes.", no_args_is_help=True)
_FIRST_ASSESSED = 3

ContigFile = Annotated[Path, Argument(metavar="CONTIGS", help="FASTA or FASTQ.")]
References = Annotated[
    list[str], Argument(metavar="REFERENCE...", help="One or several FASTA files, or ecoli.")
]
Folder = Annotated[Path, Option("-o", "--output", metavar="DIR", help="Steps may share one.")]
Assignments = Annotated[
    list[str] | None,
    Option(
        "-p", "--param", metavar="KEY=VALUE", help="Set a parameter; `list contigs-run` has all."
    ),
]
Method = Annotated[
    str | None, Option(metavar="blast|exact", help="exact runs Smith-Waterman for every contig.")
]
KnownFile = Annotated[Path | None, Option(metavar="FASTA", help="Known genes.")]
OtherFile = Annotated[Path | None, Option(metavar="FASTA", help="Sequences that are not genes.")]


@app.command()
def run(
    contigs: ContigFile,
    reference: References,
    output: Folder,
    assignments: Assignments = None,
    method: Method = None,
    annotation: Annotated[
        Path | None, Option(metavar="FILE", help="The reference's genes, as GFF3, GTF or GenBank.")
    ] = None,
    known: KnownFile = None,
    other: OtherFile = None,
    jobs: Jobs = None,
) -> None:
    """Run or resume every step, and write a report."""
    from harness.contigs import inputs, pipeline

    params = _params("RunParams", assignments, method and f"place.method={method}")
    if other and not known:
        raise InputError("--other needs --known")
    pieces, genome = _inputs(contigs, reference)
    remarks: list[str] = []
    genes = inputs.load_known(annotation, genome, remarks.append) if annotation else None
    for remark in remarks:
        inputs.tell(remark)
    database = inputs.load_database(known, other) if known else None
    for step in (params.place, params.significance, params.support):
        step.blast().statistics()  # refuses meaningless costs before any work
    with _workspace(output, jobs) as space:
        summaries = []
        for summary in pipeline.run_all(space, pieces, genome, params, genes, database):
            print(summary, flush=True)
            summaries.append(summary)

        from reports.page.contigs import write_report

        space.progress.say("Drawing the report")
        lengths = dict(zip(genome.names, genome.lengths.tolist()))
        print(f"Report: {write_report(output, contigs.name, lengths, summaries, remarks)}")


@app.command("gap-costs")
def gap_costs(
    contigs: ContigFile, reference: References, output: Folder, assignments: Assignments = None
) -> None:
    """Fit gap costs to the contigs' alignments."""
    from harness.contigs.chromosome_steps import fit_costs

    params, inputs = _params("GapCostParams", assignments), _inputs(contigs, reference)
    with _workspace(output) as space:
        summary = fit_costs(space, *inputs, params)["summary"]
    print((output / "gap_costs.tsv").read_text() + summary)


@app.command()
def significance(
    contigs: ContigFile,
    reference: References,
    output: Folder,
    contig: Annotated[
        list[str] | None, Option(metavar="NAME", help="Which to test.  [default: the first three]")
    ] = None,
    assignments: Assignments = None,
    jobs: Jobs = None,
) -> None:
    """Set contigs' scores against those of chance sequences."""
    from harness.contigs.chromosome_steps import assess
    from reports.figures.contigs import write_histograms

    params = _params("SignificanceParams", assignments)
    (pieces, genome) = _inputs(contigs, reference)
    with _workspace(output, jobs) as space:
        print(assess(space, pieces, genome, contig or pieces.names[:_FIRST_ASSESSED], params))
        print(f"Histograms: {write_histograms(output)}")


@app.command()
def place(
    contigs: ContigFile,
    reference: References,
    output: Folder,
    method: Method = None,
    assignments: Assignments = None,
    jobs: Jobs = None,
) -> None:
    """Give each contig its chromosome."""
    from harness.contigs import chromosome_steps

    params = _params("PlaceParams", assignments, method and f"method={method}")
    inputs = _inputs(contigs, reference)
    with _workspace(output, jobs) as space:
        print(chromosome_steps.place(space, *inputs, params))


@app.command()
def rebuild(
    contigs: ContigFile,
    reference: References,
    output: Folder,
    placements: Annotated[
        Path | None, Option(metavar="FILE", help="PAF, SAM or BAM.  [default: DIR/placements.paf]")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Lay the contigs on the chromosomes, and fill the rest from the reference."""
    from harness.contigs import chromosome_steps

    params, inputs = _params("RebuildParams", assignments), _inputs(contigs, reference)
    placed = placements or output / "placements.paf"
    with _workspace(output) as space:
        print(chromosome_steps.rebuild(space, *inputs, placed, params))


@app.command()
def genes(
    sequences: Annotated[str, Argument(metavar="SEQUENCES", help="FASTA, GenBank, or ecoli.")],
    output: Folder,
    train: Annotated[
        Path | None,
        Option(metavar="FILE", help="Known genes: GenBank, or GFF3 or GTF on SEQUENCES."),
    ] = None,
    similar: Annotated[
        Path | None, Option(metavar="FASTA", help="For weight=alignment: what to align to.")
    ] = None,
    window: Annotated[
        str | None, Option(metavar="NAME:START-END[:-]", help="Write this window's graph.")
    ] = None,
    assignments: Assignments = None,
    jobs: Jobs = None,
) -> None:
    """Find genes on both strands."""
    from harness.contigs import gene_steps, inputs

    params = _params("GeneParams", assignments)
    if (params.weight == "alignment") != (similar is not None):
        raise InputError("--similar and -p weight=alignment go together")
    genome = inputs.load_sequences(sequences)
    known = inputs.load_known(train, genome, inputs.tell) if train else None
    others = inputs.load_sequences(similar) if similar else None
    with _workspace(output, jobs) as space:
        print(gene_steps.find_genes(space, genome, params, known, others, window))


@app.command()
def score(
    predicted: Annotated[Path, Argument(metavar="PREDICTED", help="GFF3, GTF or GenBank.")],
    annotation: Annotated[Path, Argument(metavar="ANNOTATION", help="GFF3, GTF or GenBank.")],
    sequences: Annotated[
        str | None, Argument(metavar="[SEQUENCES]", help="Unless ANNOTATION holds them.")
    ] = None,
) -> None:
    """Score predicted genes by nucleotide, exon, gene and stop codon."""
    from contigs.genes.accuracy import accuracy
    from contigs.genes.annotation import read_annotation
    from harness.contigs import inputs

    found, truth = read_annotation(predicted, may_be_empty=True), read_annotation(annotation)
    genome = inputs.load_sequences(sequences) if sequences else truth.sequences
    if genome is None:
        raise InputError(f"{annotation}: holds no sequences, so give them as a third argument")
    table = accuracy(found.on(genome, inputs.tell), truth.on(genome, inputs.tell))
    print(table.to_csv(sep="\t", index=False, float_format="%.4f"), end="")


@app.command()
def support(
    predicted: Annotated[Path, Argument(metavar="GENES", help="FASTA.")],
    output: Folder,
    known: Annotated[Path, Option(metavar="FASTA", help="Known genes.")],
    other: OtherFile = None,
    assignments: Assignments = None,
) -> None:
    """Count how many of each gene's hits in a database are known genes."""
    from harness.contigs import gene_steps, inputs

    params, found = _params("SupportParams", assignments), inputs.load_sequences(predicted)
    database = inputs.load_database(known, other)
    with _workspace(output) as space:
        print(gene_steps.support(space, found, *database, params))


def _params(model: str, assignments: list[str] | None, more: str | None = None) -> Any:
    from contigs import parameters
    from harness.experiment.validation import from_command_line

    return from_command_line(
        getattr(parameters, model), [*(assignments or []), *filter(None, [more])]
    )


def _inputs(contigs: Path, reference: list[str]) -> tuple[Any, Any]:
    from harness.contigs.inputs import load_reference, load_sequences

    return load_sequences(contigs), load_reference(reference)


@contextmanager
def _workspace(folder: Path, jobs: int | None = None) -> Iterator["Workspace"]:
    from harness.contigs.workspace import Workspace
    from harness.run.progress import Progress
    from harness.store.folder import STEPS, claim

    with claim(folder, STEPS):
        yield Workspace(folder, jobs, Progress())
