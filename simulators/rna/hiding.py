"""The annotation that aligners are given, when some true junctions are to be new to them."""

from functools import lru_cache

import numpy as np

from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names
from alignbench_core.sequences.transcripts import Annotation, Transcripts, intron_keys, is_among
from simulators.distributions import Purpose, draws, substream


@lru_cache(maxsize=8)
def with_junctions_hidden(annotation: Annotation, share: float, seed: int) -> Annotation:
    """A larger share hides the same junctions and more.

    A transcript is cut at each hidden junction, so that its others stay known. The exons at a cut
    lose their nearer halves, or their ends would give the splice sites away.
    """
    known, transcripts = annotation.introns, annotation.transcripts
    turns = np.argsort(draws(substream(seed, Purpose.HIDDEN), np.arange(len(known))))
    if not len(hidden := np.sort(known[turns[: round(share * len(known))]])):
        return annotation
    before, *introns = transcripts.introns()
    cuts = before[is_among(intron_keys(*introns), hidden)]
    starts, ends = transcripts.starts.copy(), transcripts.ends.copy()
    ends[cuts] -= (ends[cuts] - starts[cuts]) // 2
    starts[cuts + 1] += (ends[cuts + 1] - starts[cuts + 1]) // 2
    offsets = np.union1d(transcripts.offsets, cuts + 1)
    owners = transcripts.owners[offsets[:-1]]
    names, genes = (
        Names(*ragged.take(*own, owners)) for own in (annotation.names, annotation.genes)
    )
    pieces = Transcripts(starts, ends, offsets, transcripts.reverse[owners])
    return Annotation(pieces, names, genes, annotation.remarks)
