"""How much the placement of a sample of contigs changes with the gap costs."""

import numpy as np
import pandas as pd

from alignbench_core.errors import InputError
from alignbench_core.sequences.reference import Reference
from contigs.parameters import PlaceParams
from contigs.placement import Placement, Placer, spans_of

GAP_COSTS = ((0, 0.5), (0, 2.5), (2, 1), (5, 2), (10, 1))
"""Pairs of `gap_open` and `gap_extend`. The first is Garzón Alfonso's (2012) d = e = 0.5."""
_SAMPLE, _LONGEST = 300, 5000


def sensitivity(contigs: Reference, reference: Reference, params: PlaceParams) -> pd.DataFrame:
    """A row for each pair of costs, `params`' own first, counting the contigs that differ."""
    chosen = np.random.default_rng(params.seed).permutation(len(contigs.names))[:_SAMPLE]
    sample = [contigs.contig(number)[:_LONGEST] for number in chosen]
    own, rows = (params.gap_open, params.gap_extend), []
    quick = params.but(method="blast", max_cells=None)
    usual: list[Placement] = []
    for gap_open, gap_extend in dict.fromkeys([own, *GAP_COSTS]):
        row = {"gap_open": gap_open, "gap_extend": gap_extend, "contigs": len(sample)}
        try:
            placer = Placer(reference, quick.but(gap_open=gap_open, gap_extend=gap_extend))
        except InputError:
            rows.append(row | {"meaningful": False})
            continue
        found = placer.place(sample)
        usual = usual or found
        moved = [one.candidates != old.candidates for one, old in zip(found, usual)]
        shifted = [_place(one) != _place(old) for one, old in zip(found, usual)]
        row |= {"meaningful": True, "placed": sum(len(one.candidates) == 1 for one in found)}
        rows.append(row | {"other_chromosome": sum(moved), "other_span": sum(shifted)})
    counts = ["placed", "other_chromosome", "other_span"]
    return pd.DataFrame(rows).astype(dict.fromkeys(counts, "Int64"))


def _place(placement: Placement) -> list[tuple[int, int, int]]:
    return [(hit.contig, hit.start, spans_of(hit)[1]) for hit in placement.hits[:1]]
