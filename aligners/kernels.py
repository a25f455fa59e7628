"""From a built-in's parameters to a run of its kernel."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from alignbench_core.parameters import Parameters
from alignbench_core.sequences.alignments import Alignments, Sink, collect
from alignbench_core.sequences.reads import ReadBatch

Settings = TypeVar("Settings", bound=NamedTuple)


def settings_of(kind: type[Settings], params: Parameters, **converted: Any) -> Settings:
    """What a kernel takes. A field that is not `converted` is the parameter of its name."""
    return kind._make(
        converted[name] if name in converted else getattr(params, name) for name in kind._fields
    )


def run_kernel(
    kernel: Callable[..., int], index: Any, reads: ReadBatch, settings: Any, scratch: Any
) -> Alignments:
    """Align a batch, with more room each time that the sink or the `scratch` class fills up."""

    def run(sink: Sink, first: int, room: int) -> int:
        memory = scratch.with_room(reads.longest, settings, room)
        return kernel(index, reads, settings, memory, sink, first)

    return collect(reads, run)
