"""The gene that each read is from, which is the independent unit for RNA."""

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Aligned
from alignbench_core.measures.placement.records import NONE
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.transcripts import Annotation


def genes_of(batch: Aligned) -> Array:
    """Each read's by its origin, or `NONE`. Genes that overlap count as one."""
    genes, known = np.full(batch.reads.size, NONE, np.int32), batch.known
    if known.annotation and batch.truth is not None:
        if "genes" not in known.derived:
            known.derived["genes"] = _spans(known.annotation)
        rows, (starts, ends) = batch.truth.primary, known.derived["genes"]
        first = batch.genome.starts[rows["contig"]]
        nearest = np.searchsorted(ends, first + rows["start"], "right")
        is_inside = np.append(starts, np.iinfo(np.int64).max)[nearest] < first + rows["end"]
        genes[rows["read"][is_inside]] = nearest[is_inside]
    return genes


def _spans(annotation: Annotation) -> Regions:
    """A transcript is cut where a junction is hidden, so its neighbour of one name goes with it."""
    (starts, ends), names = annotation.transcripts.spans, annotation.names
    labels = np.array([names.at(number) for number in range(len(starts))], object)
    goes_on = np.flatnonzero((labels[1:] == labels[:-1]) & (ends[:-1] < starts[1:]))
    return Regions.covered(np.append(starts, ends[goes_on]), np.append(ends, starts[goes_on + 1]))
