"""The interface that built-in aligners, installed tools and plug-ins all fit."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from alignbench_core.compiled.jit import compile_seconds
from alignbench_core.formats.sam.records import MAX_FRAGMENT, Recorded
from alignbench_core.parameters import MAX_SEED, Parameters, Real, Whole, idle_if
from alignbench_core.sequences.alignments import Alignments, check_alignments
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from alignbench_core.storage.hashes import code_version
from aligners.indexes.base import IndexSpec
from aligners.pairing import CANDIDATES, MateSearch, align_pairs
from aligners.pairing.fragments import SAMPLE_PAIRS, estimate
from aligners.tracing import Tracer

LearnFragment = Annotated[
    bool,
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

    def all_idle(self) -> dict[str, str]:
        given = self.fragment_mean is not None
        return super().all_idle() | idle_if(given, "learn_fragment", "fragment_mean is given")


class Cost(NamedTuple):
    """What aligning a batch took."""

    cpu_seconds: float
    wall_seconds: float
    peak_bytes: int | None = None
    """Known only for an aligner that runs in processes of its own."""
    watched_startup: tuple[float, float] | None = None
    """How much of the CPU and wall seconds was seen to be a tool's starting and ending."""


Params = TypeVar("Params", bound=Parameters)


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
    external: ClassVar[bool] = False
    """Whether it is an installed program, which is started once for a whole cell."""
    seeds: ClassVar[bool] = False
    """Whether it notes which reads were `SEEDED`."""
    has_dna_preset: bool = False
    """Whether it is run otherwise on DNA than on RNA."""
    wrapper: Path | None = None
    """A program of its own that may start others unseen."""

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

    def fitted(
        self, params: Params, reference: Reference, kind: ReadKind, annotation: Annotation | None
    ) -> "Aligner[Params]":
        """The aligner for one genome, and for such reads. Most are the same for all."""
        return self

    def has_annotation(self, params: Params) -> bool | None:
        """Whether, once `fitted`, it knows the annotation. None if that cannot be told."""
        return False

    def understood(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Parameters as an experiment file gives them, in the form that is checked and labelled."""
        return dict(values)

    def idle(self, params: Params, paired: bool) -> dict[str, str]:
        """The parameters that can have no effect on such reads, each with the reason."""
        single = "it applies to pairs, and these reads are single"
        names = params.for_pairs if isinstance(params, AlignerParams) else ""
        return params.all_idle() | idle_if(not paired, names, single)

    def threads(self, params: Params, paired: bool) -> int:
        """How many cores this setting keeps busy."""
        return 1

    def indexing_threads(self, params: Params) -> int:
        """The same while its index is built."""
        return 1

    def memory_estimate(self, params: Params, bases: int) -> int:
        """What a tool is said to need for a reference of so many bases, or 0."""
        return 0

    def streams(self, params: Params) -> bool:
        """Whether a tool is given a large cell through pipes."""
        return False

    def doubts(self, params: Params) -> list[str]:
        """What a user should know about this setting before it runs."""
        return []

    def why_unpaired(self, params: Params) -> str | None:
        """Why this setting would align mates as single reads, if it would."""
        return None

    def shell_command(self, params: Params, paired: bool) -> str | None:
        """What to type to run it, if that is not `alignbench align`."""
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

    def learns_fragment(self, params: Params) -> bool:
        """Whether `for_library` has anything to do."""
        learns = isinstance(params, AlignerParams) and params.learn_fragment
        return learns and params.fragment_mean is None  # type: ignore[attr-defined]

    def for_library(self, index: Any, sample: ReadBatch, params: Params) -> Params:
        """The parameters with the fragment length of a library's first `SAMPLE_PAIRS` pairs.

        All its batches are then run with those, so no result depends on how reads are batched.
        """
        if not (isinstance(params, AlignerParams) and self.learns_fragment(params)):
            return params
        sample = sample.part(0, min(sample.size, 2 * SAMPLE_PAIRS))
        learned = estimate(self.align(index, sample, params).primary, params.max_fragment)
        return params.but(fragment_mean=learned[0], fragment_sd=learned[1]) if learned else params

    def run(self, index: Any, reads: ReadBatch, params: Params, paired: bool) -> Alignments:
        """Align single reads, or pairs in which read `2 * i + 1` is the mate of read `2 * i`."""
        if not paired:
            return self.align(index, reads, params)
        assert isinstance(params, AlignerParams)
        several = params.model_copy(update={"alignments": max(params.alignments, CANDIDATES)})
        near = self.mate_search(index, params)
        return align_pairs(lambda mates: self.align(index, mates, several), near, reads, params)

    def measure(
        self, index: Any, reads: ReadBatch, params: Params, paired: bool
    ) -> tuple[Alignments, Cost]:
        """`run` under the clock. A run during which anything compiled is done again."""
        # A built-in uses one thread, so the other threads of a cluster's worker do not count.
        cpu_clock = time.thread_time if self.builtin else time.process_time
        self.warm_up(params)
        while True:
            compiled, cpu, wall = compile_seconds(), cpu_clock(), time.perf_counter()
            alignments = self.run(index, reads, params, paired)
            cost = Cost(cpu_clock() - cpu, time.perf_counter() - wall)
            if compile_seconds() == compiled:
                return alignments, cost

    def timed_records(
        self, reference: Reference, index: Any, reads: ReadBatch, params: Params, paired: bool
    ) -> tuple[Recorded, Cost]:
        """What a sweep stores: the alignments of `measure`, with a SAM record for each."""
        alignments, cost = self.measure(index, reads, params, paired)
        check_alignments(reference.genome, reads, alignments)
        longest = params.max_fragment if isinstance(params, AlignerParams) else MAX_FRAGMENT
        return Recorded.of(alignments, paired, longest), cost
