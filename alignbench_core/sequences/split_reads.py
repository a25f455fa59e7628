"""Secondary or supplementary: the one rule that tells a read's further alignments apart.

An alignment that *competes* with a better one places the same part of the read elsewhere, and is
secondary. One that competes with none places another part of the read, and is supplementary.
"""

from alignbench_core.compiled.jit import Record, inline

Span = tuple[int, int]
"""A stretch of a read as it was sequenced."""


@inline
def as_sequenced(start: int, end: int, reverse: bool, length: int) -> Span:
    """A stretch of the read as it lies on the forward strand, on the read as it was sequenced."""
    return (length - end, length - start) if reverse else (start, end)


@inline
def span_of(alignment: Record, length: int) -> Span:
    """The stretch that a record with `read_start`, `read_end` and `reverse` aligns."""
    return as_sequenced(alignment.read_start, alignment.read_end, alignment.reverse != 0, length)


@inline
def competes(span: Span, better: Span, by_shorter: bool) -> bool:
    """Whether a stretch is the same part of the read as a better alignment's.

    It is if the better one covers at least half of it. With `by_shorter`, as in minimap2, the two
    must share more than half of the shorter one, so a long stretch competes with a short one too.
    """
    shared, own = min(span[1], better[1]) - max(span[0], better[0]), span[1] - span[0]
    if by_shorter:
        return 2 * shared > min(own, better[1] - better[0])
    return 2 * shared >= own
