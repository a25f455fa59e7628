"""Predicted genes against an annotation, at the levels of Burset and Guigó (1996)."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from alignbench_core.sequences.regions import Regions
from contigs.genes.gene import Gene

_FEATURES: dict[str, Callable[[Gene], Iterable[Hashable]]] = {
    "exon": lambda gene: gene.exons,
    "gene": lambda gene: [gene.exons],
    "stop": lambda gene: [gene.start if gene.reverse else gene.end],
}


def accuracy(predicted: Sequence[Gene], annotated: Sequence[Gene]) -> pd.DataFrame:
    """A row for each level. All of them ask for the right strand, and exons for both ends."""
    ours, theirs = _coding_bases(predicted), _coding_bases(annotated)
    counts = {"nucleotide": (ours, theirs, ours + theirs - _coding_bases([*predicted, *annotated]))}
    for level, features in _FEATURES.items():
        found, known = (
            {(gene.sequence, gene.reverse, one) for gene in genes for one in features(gene)}
            for genes in (predicted, annotated)
        )
        counts[level] = len(found), len(known), len(found & known)
    rows = [(level, *own) for level, own in counts.items()]
    table = pd.DataFrame(rows, columns=["level", "predicted", "annotated", "shared"])
    table["sensitivity"] = table["shared"] / table["annotated"]
    table["precision"] = table["shared"] / table["predicted"]
    return table


def _coding_bases(genes: Sequence[Gene]) -> int:
    exons: dict[tuple[str, bool], list[tuple[int, int]]] = defaultdict(list)
    for gene in genes:
        exons[gene.sequence, gene.reverse].extend(gene.exons)
    return sum(Regions.covered(*np.transpose(own)).bases for own in exons.values())
