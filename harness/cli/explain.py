"""The command `explain`."""

import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from alignbench_core.errors import InputError
from harness.cli.options import ParamFlags

if TYPE_CHECKING:
    from harness.explain.cells import Chosen, ExplainedSweep

app = Typer()
_CELLS_LISTED = 10


@app.command()
def explain(
    folder: Annotated[str, Argument(metavar="DIR", help="A result folder, or a text to search.")],
    word: Annotated[
        str | None, Argument(metavar="[WORD]", help="Trace bwa's search for this in that text.")
    ] = None,
    cell: Annotated[int | None, Option(metavar="N", help="Only the cell of this number.")] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Only cells like this, as in aligner=bwa or length=100."),
    ] = None,
    read: Annotated[int | None, Option(metavar="N", help="Show this read of one cell.")] = None,
    call: Annotated[
        str | None,
        Option(metavar="CONTIG:POSITION", help="Show one cell's calls here, with the reads."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Where a read's dot plot goes: PNG, SVG or PDF.")
    ] = None,
    steps: Annotated[int, Option(min=0, metavar="N", help="The most steps of a trace.")] = 300,
    parameters: ParamFlags = None,
) -> None:
    """Show why reads, junctions or variants were missed, or trace one search.

    With two texts, as in `explain googol lol`, -p takes differences (1), gaps and lower_bound.
    """
    if word is not None:
        if where or plot or call or cell is not None or read is not None:
            raise InputError(
                "--cell, --where, --read, --call and --plot need a result folder alone"
            )
        _trace(folder, word, parameters or [], steps)
        return
    if parameters:
        raise InputError("-p is for tracing two texts; to choose cells, use --where")
    if plot and read is None:
        raise InputError("--plot needs --read")
    if call and read is not None:
        raise InputError("give --read or --call, not both")

    from harness.explain.cells import ExplainedSweep

    sweep = ExplainedSweep(Path(folder))
    cells = sweep.choose(cell, where or [])
    if sweep.about["lacking"]:
        print(sweep.about["lacking"], file=sys.stderr)
    if read is None and not call:
        _summarize(sweep, cells)
    elif len(cells) > 1:
        listed = "".join(f"\n  {one.name}" for one in cells[:_CELLS_LISTED])
        flag = "--call" if call else "--read"
        raise InputError(f"{flag} needs one cell of these {len(cells):,}; use --cell:{listed}")
    elif read is None:
        _show_place(sweep, cells[0], str(call))
    elif not cells[0].has_truth:
        raise InputError(f"{cells[0].name}: the reads have no truth, so none is a miss")
    else:
        from harness.explain.one_read import OneRead

        one = OneRead(sweep, cells[0], read)
        drawn = one.dot_plot(plot)
        print(*one.lines(steps), *([f"\nDot plot: {drawn}"] if drawn else []), sep="\n")


def _trace(text: str, word: str, assignments: Sequence[str], steps: int) -> None:
    from alignbench_core.parameters import Parameters, Whole
    from aligners.bwa.trace import Trace
    from harness.experiment.validation import from_command_line

    class TraceParams(Parameters):
        differences: Whole = 1
        gaps: bool = True
        lower_bound: bool = True

    params = from_command_line(TraceParams, assignments)
    print(*Trace(text, word, **params.model_dump()).lines(steps), sep="\n")


def _show_place(sweep: "ExplainedSweep", chosen: "Chosen", typed: str) -> None:
    from harness.explain.domain import EXPLAINERS, Place

    if chosen.row.get("caller") is None:
        raise InputError(f"{chosen.name}: no variants were called; add calling to the experiment")
    place = Place.of(typed, chosen.reference)
    print(chosen.name)
    parts = (one.at_place(sweep, chosen, place) for one in EXPLAINERS.loaded if one.applies(chosen))
    print(*filter(None, map("\n".join, parts)), sep="\n\n")


def _summarize(sweep: "ExplainedSweep", cells: Sequence["Chosen"]) -> None:
    from harness.explain.domain import EXPLAINERS

    if with_truth := [one for one in cells if one.has_truth]:
        _show_causes(sweep, with_truth)
    else:
        print(*(one.name for one in cells), sep="\n")
    for explainer in (one for one in EXPLAINERS.loaded if any(map(one.applies, cells))):
        if len(cells) > 1:
            print(f"For {explainer.subject}, choose one cell with --cell N.")
        else:
            print(*explainer.summary(sweep, cells[0]), sep="\n")


def _show_causes(sweep: "ExplainedSweep", cells: Sequence["Chosen"]) -> None:
    from harness.cli.tables import show_table
    from harness.explain.causes import causes_with, count_misses
    from harness.explain.domain import EXPLAINERS

    misses = count_misses(sweep, cells)
    if len(cells) == 1:
        tally = misses[cells[0].number]
        title = f"{tally.counts.total():,} of {cells[0].row['reads']:,} reads missed"
        print(cells[0].name, title, *tally.lines(causes_with(EXPLAINERS.loaded)), sep="\n")
        return
    totals: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for one in cells:
        own = misses[one.number].counts
        total = totals[one.row["dataset"], one.row["setting"]]
        total.update(own, cells=1, reads=one.row["reads"], missed=own.total())
    causes = causes_with(one for one in EXPLAINERS.loaded if any(map(one.applies, cells)))
    numbers = ["cells", "reads", "missed", *causes]
    rows = ([*names, *(f"{total[key]:,}" for key in numbers)] for names, total in totals.items())
    show_table("Misses by cause", ["data set", "setting"], numbers, rows)
    if len(cells) <= _CELLS_LISTED:
        print(*(one.name for one in cells), sep="\n")
    print("For example reads, choose one cell with --cell N or --where KEY=VALUE.")
