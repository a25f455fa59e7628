"""What the aligners that search the FM-index have in common."""

from typing import Annotated, ClassVar, TypeVar

from pydantic import Field

from alignbench_core.compiled.jit import Bytes, inline
from alignbench_core.parameters import OnlyIf, Whole
from alignbench_core.sequences.alignments import GAVE_UP, Sink, finish_read, out_of_room
from alignbench_core.sequences.alphabet import N
from aligners.base import Aligner, AlignerParams
from aligners.fm_search.hits import OUT_OF_ROOM, OUT_OF_STEPS, UNLIMITED
from aligners.indexes.fm_build import FmIndexSpec

LONGEST_READ = 1000
_NOT_ALL = OnlyIf(lambda own: own.report != "all", "report: all gives every one")


class FmParams(AlignerParams):
    """The parameters of the index. Each method adds its own, and a `report`."""

    alignments: Annotated[Whole, _NOT_ALL] = Field(
        1, ge=1, description=AlignerParams.model_fields["alignments"].description
    )
    sa_sample: Whole = Field(
        4,
        ge=1,
        le=1024,
        title="Suffix array sampling (bases)",
        description="Keep one in this many suffix array entries. More is smaller and slower.",
    )


Params = TypeVar("Params", bound=FmParams)


class FmAligner(Aligner[Params]):
    """An aligner for short reads that walks the FM-index."""

    builtin = True
    long_read_trouble: ClassVar[str]

    def index(self, params: Params) -> FmIndexSpec:
        return FmIndexSpec(params.sa_sample)

    def refusal(self, params: Params, read_length: int, reference_length: int) -> str | None:
        if read_length <= LONGEST_READ:
            return None
        return (
            f"{self.name} is for reads of up to {LONGEST_READ:,} bases, not {read_length:,}: "
            f"{self.long_read_trouble}"
        )


def places_wanted(report: str, alignments: int) -> int:
    """How many places of a read to report."""
    return UNLIMITED if report == "all" else min(alignments, UNLIMITED)


@inline
def has_bases(read: Bytes) -> bool:
    """Whether a read is more than Ns. A few Ns would otherwise fit anywhere, as mismatches."""
    for base in read:
        if base != N:
            return True
    return False


@inline
def close_read(sink: Sink, read: int, outcome: int, steps: int) -> bool:
    """Note how a read's search ended, and `finish_read`."""
    sink.work[read] = steps
    if outcome == OUT_OF_STEPS:
        sink.notes[read] = GAVE_UP
    elif outcome == OUT_OF_ROOM:
        out_of_room(sink)
    return finish_read(sink)
