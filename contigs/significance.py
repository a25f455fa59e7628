"""Could chance have given a contig its score? Compare it with scores against chance sequences.

The best of many local scores follows Gumbel's law, whose tail is far heavier than a normal one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from alignbench_core.compiled.jit import Bytes, Floats
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Genome, Reference
from aligners.blast import Blast
from aligners.dp.search import best_scores
from contigs.parameters import SignificanceParams

_LONGEST_QUERY = 1000
_BASES_AT_ONCE = 1 << 24


class Significance(NamedTuple):
    """A contig's best score on either strand of the reference, against chance."""

    score: float
    method: str
    """Whether the score is `exact`, or from `blast` because the table would be too large."""
    p_value: float
    """The contig's rank among the chance scores. Equal scores are ranked by lot."""
    p_conservative: float
    """The same with every equal score ranked above the contig's."""
    gumbel_location: float
    gumbel_scale: float
    p_gumbel: float
    p_normal: float
    """What a normal distribution would claim."""
    normality_p: float
    """D'Agostino and Pearson's test. If it is small, the chance scores are not normal."""
    shift: float
    """Added to the chance scores, for having come from smaller tables than the contig's."""


def assess(
    contig: Bytes, reference: Reference, params: SignificanceParams
) -> tuple[Significance, Floats]:
    """The verdict, and the chance scores."""
    rng = np.random.default_rng([params.seed, *contig[:64].tolist(), len(contig)])
    score, method = _real_score(contig, reference, params)
    bases = reference.genome.bases
    query = contig[:_LONGEST_QUERY]
    length = min(
        len(bases), max(int(params.max_cells / (2 * params.trials * len(query))), len(query))
    )
    batch, scoring = ReadBatch.from_arrays([query]), params.scoring()
    targets = _chance_sequences(bases, length, params, rng)
    scores = np.concatenate([best_scores(batch, one, scoring, "local", True)[0] for one in targets])

    # Moments, with Sheppard's correction: chance scores are nearly all on a coarse lattice.
    step = math.gcd(scoring.match, int(scoring.matrix[0, 1])) / scoring.scale
    spread = math.sqrt(max(scores.var(ddof=1) - step**2 / 12, step**2 / 12))
    scale = spread * math.sqrt(6) / math.pi
    shift = scale * math.log(len(contig) * len(bases) / (len(query) * length))
    scores = scores + shift
    location = scores.mean() - np.euler_gamma * scale
    # A shift takes the scores off the lattice, so those within half a step count as equal.
    above, equal = (scores >= score + step / 2).sum(), (abs(scores - score) < step / 2).sum()
    return Significance(
        score,
        method,
        p_value=(above + rng.integers(equal + 1) + 1) / (len(scores) + 1),
        p_conservative=(above + equal + 1) / (len(scores) + 1),
        gumbel_location=location,
        gumbel_scale=scale,
        p_gumbel=stats.gumbel_r.sf(score - step / 2, location, scale),
        p_normal=stats.norm.sf(score - step / 2, scores.mean(), spread),
        normality_p=stats.normaltest(scores).pvalue if np.ptp(scores) else math.nan,
        shift=shift,
    ), scores


def _real_score(
    contig: Bytes, reference: Reference, params: SignificanceParams
) -> tuple[float, str]:
    batch, search = ReadBatch.from_arrays([contig]), params.blast(evalue=10)
    search.statistics()  # refuses costs under which local alignment means nothing
    if 2 * len(contig) * len(reference.genome.bases) > params.max_cells:
        rows = Blast().align(Blast().index(search).open(reference), batch, search).primary
        if len(rows):
            return float(rows["score"][0]), "blast"
    scores = best_scores(batch, reference.genome, params.scoring(), "local", True)
    return float(scores.max()), "exact"


def _chance_sequences(
    bases: Bytes, length: int, params: SignificanceParams, rng: np.random.Generator
) -> Iterator[Genome]:
    at_once = max(1, _BASES_AT_ONCE // length)
    for first in range(0, params.trials, at_once):
        count = min(at_once, params.trials - first)
        if params.chance == "random":
            pool = bases[rng.integers(len(bases), size=1 << 16)] if len(bases) > 1 << 16 else bases
            parts = [pool[rng.integers(len(pool), size=length)] for _ in range(count)]
        else:
            starts = rng.integers(len(bases) - length + 1, size=count)
            parts = [rng.permutation(bases[start : start + length]) for start in starts]
        yield Genome(np.concatenate(parts), np.arange(count + 1) * length)
