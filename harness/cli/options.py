"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

FAILED = 1


def output(metavar: str, help: str) -> Any:
    """The option `-o`."""
    return Option("-o", "--output", metavar=metavar, help=help)


ExperimentFile = Annotated[Path, Argument(metavar="EXPERIMENT", help="An experiment's YAML file.")]
ReferenceName = Annotated[str, Argument(metavar="REFERENCE", help="A FASTA file, or ecoli.")]
AlignerName = Annotated[str, Argument(metavar="ALIGNER", help="A built-in or plug-in; see list.")]
ResultFolder = Annotated[Path | None, output("DIR", "The result folder.  [default: results/NAME]")]
Jobs = Annotated[
    int | None,
    Option(
        "-j", "--jobs", min=1, metavar="N", help="Threads at work at once.  [default: all cores]"
    ),
]


def _size(given: str | None) -> str | None:
    if given is not None:
        from alignbench_core.system.machine import parse_size

        parse_size(given, "--memory")
    return given


Memory = Annotated[
    str | None,
    Option(
        metavar="SIZE",
        callback=_size,
        help="The memory that the whole run may use, as in 16G.  [default: all that it can have]",
    ),
]
Overrides = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change the experiment, as in seed=2, reads=1000 or aligners.bwa.differences=[2,4].",
    ),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
ParamFlags = Annotated[
    list[str] | None,
    Option("-p", "--param", metavar="KEY=VALUE", help="Set a parameter; list shows them all."),
]
Report = Annotated[bool, Option(help="Draw the figures and the page.")]
ReferenceOption = Annotated[str, Option(metavar="REFERENCE", help="A FASTA file, or ecoli.")]
ReadsFile = Annotated[
    Path | None, Option(metavar="FILE", help="The reads, if no other file has their bases.")
]
MatesFile = Annotated[Path | None, Option(metavar="FILE", help="Their mates.")]
Rule = Annotated[str, Option(metavar="overlap|position", help="The scoring rule.")]
PositionTolerance = Annotated[int, Option(metavar="BASES", help="For the position rule.")]
MinMapq = Annotated[int, Option(metavar="N", help="The least MAPQ that counts as confident.")]
QualityOffset = Annotated[
    int | None, Option(metavar="33|64", help="The qualities' encoding, if it cannot be told.")
]
KnownGenes = Annotated[
    Path | None, Option(metavar="FILE", help="For reads of RNA: the known genes, as GTF or GFF3.")
]
