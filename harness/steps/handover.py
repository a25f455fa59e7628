"""The files that a program gets of the reference and of a cell's alignments."""

from collections.abc import Callable, Iterator
from pathlib import Path

from alignbench_core.formats.genome.indexed_fasta import indexed_fasta
from alignbench_core.formats.sam.read_groups import ReadGroups
from alignbench_core.formats.sam.records import Recorded
from harness.steps.base import Task
from harness.store.alignments import recorded_at
from harness.store.cell_files import RecordedReads, write_cell

REFERENCE = "reference.fa"
_FASTEST_LEVEL = 1
# Compressing the BAM file costs a sixth of aligning and calling, and halves its size.
# So a file is compressed only where it would take over a gigabyte.
_MOST_UNCOMPRESSED_BASES = 500_000_000


def link_reference(task: Task, folder: Path) -> None:
    """As `REFERENCE`, with its index."""
    fasta = indexed_fasta(task.context.reference)
    for suffix in ("", ".fai"):
        (folder / f"{REFERENCE}{suffix}").symlink_to(f"{fasta}{suffix}")


def header_of(task: Task) -> list[str]:
    """The lines that the records of its input need."""
    lines = (line for place in task.inputs.values() for line in place.facts["header"])
    return list(dict.fromkeys(lines))


def write_alignments(
    task: Task,
    path: Path,
    groups: ReadGroups,
    min_mapq: int = 0,
    sorts: bool = True,
    watch: Callable[[Recorded], None] = lambda _: None,
) -> None:
    """The task's input as BAM. `watch` is shown each piece."""
    source = task.source

    def batches() -> Iterator[RecordedReads]:
        for piece, place in task.inputs.items():
            names, reads = (
                source.names(piece.first, piece.reads),
                task.batch(piece, place.facts).reads,
            )
            watch(recorded := recorded_at(place))
            yield RecordedReads.of(names, reads, recorded, source.paired, min_mapq)

    level = _FASTEST_LEVEL * (task.bases > _MOST_UNCOMPRESSED_BASES)
    write_cell(path, task.context.reference, task.label, groups, batches(), True, level, sorts)
