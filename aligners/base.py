"""The interface of a method that runs in our process: a built-in or a plug-in."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import Field, model_validator

from alignbench_core.formats.sam.records import MAX_FRAGMENT
from alignbench_core.parameters import MAX_SEED, OnlyIf, Parameters, Real, Whole
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.storage.hashes import code_version
from aligners.indexes.base import IndexSpec
from aligners.pairing import CANDIDATES, MateSearch, align_pairs
from aligners.pairing.fragments import SAMPLE_PAIRS, estimate
from aligners.tracing import Tracer

LearnFragment = Annotated[
    bool,
    OnlyIf(lambda own: own.fragment_mean is None, "fragment_mean is given"),
    Field(
        title="Fragment length learned",
        description="For pairs: learn fragment_mean and fragment_sd from the first 500 pairs.",
    ),
]


class AlignerParams(Parameters):
    """The parameters that every built-in and plug-in has."""

    alignments: Whole = Field(
        1, ge=1, description="Report up to this many placements of a read, the best first."
    )
    max_fragment: Whole = Field(
        MAX_FRAGMENT, ge=1, description="For pairs: the longest fragment that counts as concordant."
    )
    learn_fragment: LearnFragment = False
    fragment_mean: Real | None = Field(
        None,
        gt=0,
        description="For pairs: the fragments' mean length. Of two placements that fit equally "
        "well, the one nearer to it wins. It needs fragment_sd.",
    )
    fragment_sd: Real | None = Field(
        None, gt=0, description="For pairs: the standard deviation of the fragments' lengths."
    )
    tie_seed: Whole = Field(
        1,
        ge=0,
        le=MAX_SEED,
        description="Hashed with a read's bases to break ties. A sweep sets it to its own seed.",
    )

    for_pairs: ClassVar[str] = "max_fragment learn_fragment fragment_mean fragment_sd"
    """The parameters that single reads have no use for."""

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.fragment_mean is None) != (self.fragment_sd is None):
            raise ValueError("fragment_mean and fragment_sd go together: give both, or neither")
        if self.fragment_mean and self.fragment_mean > self.max_fragment:
            raise ValueError(f"fragment_mean is above max_fragment, which is {self.max_fragment}")
        return self

    @property
    def learns_fragment(self) -> bool:
        """Whether `Aligner.for_library` has anything to do."""
        return self.learn_fragment and self.fragment_mean is None


Params = TypeVar("Params", bound=AlignerParams)


class Aligner(ABC, Generic[Params]):
    """An alignment method. It holds no state: the index and the parameters are passed in."""

    name: str
    summary: str
    """One line for `list`."""
    parameters: type[Params]
    version: ClassVar[int] = 1
    """It is in the key of every cell. Raise it when a built-in's alignments or speed change."""
    tracer: ClassVar[Tracer] = Tracer()
    builtin: ClassVar[bool] = False
    seeds: ClassVar[bool] = False
    """Whether it notes which reads were `SEEDED`."""
    is_slow: ClassVar[bool] = False
    """Whether `reads: auto` would take it hours, so that it grows only if a limit is given."""

    @abstractmethod
    def index(self, params: Params) -> IndexSpec[Any]:
        """The index that `align` needs."""

    @abstractmethod
    def align(self, index: Any, reads: ReadBatch, params: Params) -> Alignments:
        """Align each read. Its result must not depend on the other reads of the batch.

        Several threads may be in this method at once, with the same index.
        """

    def warm_up(self, params: Params) -> None:
        """Do what belongs with the index and not under the clock, such as fitting statistics."""

    def refusal(self, params: Params, read_length: int, reference_length: int) -> str | None:
        """Why reads this long cannot be aligned in any useful time, if that is so."""
        return None

    def label(self) -> str:
        """The name in results and figures, where a reimplementation must not pass for the tool."""
        return f"{self.name} ({'built-in' if self.builtin else 'plug-in'})"

    def identity(self) -> Any:
        """What decides the results besides the parameters, as JSON values."""
        return [self.name, code_version(self)]

    def mate_search(self, index: Any, params: Params) -> MateSearch | None:
        """How this setting looks for a mate near its partner, if it does."""
        return None

    def for_library(self, index: Any, sample: ReadBatch, params: Params) -> Params:
        """The parameters with the fragment length of a library's first `SAMPLE_PAIRS` pairs.

        All its batches are then run with those, so no result depends on how reads are batched.
        """
        if not params.learns_fragment:
            return params
        sample = sample.part(0, min(sample.size, 2 * SAMPLE_PAIRS))
        learned = estimate(self.align(index, sample, params).primary, params.max_fragment)
        return params.but(fragment_mean=learned[0], fragment_sd=learned[1]) if learned else params

    def run(self, index: Any, reads: ReadBatch, params: Params, paired: bool) -> Alignments:
        """Align single reads, or pairs in which read `2 * i + 1` is the mate of read `2 * i`."""
        if not paired:
            return self.align(index, reads, params)
        several = params.model_copy(update={"alignments": max(params.alignments, CANDIDATES)})
        near = self.mate_search(index, params)
        return align_pairs(lambda mates: self.align(index, mates, several), near, reads, params)
