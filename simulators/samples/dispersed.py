"""A genome's dispersed repeats, found without a library: stretches dense with frequent words.

Only a few million bases are surveyed, so a family must be common to be seen. The words of its
youngest copies are the most frequent, and those are the copies that still move.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Floats, Ints, kernel, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.reference import Genome, Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.tandem_arrays import tandem_arrays

_WINDOWS, _WINDOW = 128, 1 << 16
_WORD, _ONE_WORD_IN, _FREQUENT = 16, 4, 4
_WIDEST_GAP = 100
"""Between two frequent words of one copy."""
_SHORTEST, _LONG, _LONGEST = 100, 1000, 10_000
_LONG_SHARE = 0.2
"""Of the copies that move, if there are both short and long ones."""


class Repeats(NamedTuple):
    """Copies of repeats among some bases, and how likely each is to be copied again."""

    bases: Bytes
    starts: Ints
    ends: Ints
    weights: Floats


@lru_cache(maxsize=2)
def dispersed_repeats(reference: Reference) -> Repeats:
    """There may be none."""
    survey = _survey(reference.genome.bases)
    places, counts = _frequent_words(survey)
    firsts = np.flatnonzero(np.diff(places, prepend=-2 * _WIDEST_GAP) > _WIDEST_GAP)
    words = np.diff(firsts, append=len(places))
    starts, ends = places[firsts], places[firsts + words - 1] + _WORD
    lengths, abundance = ends - starts, np.add.reduceat(np.log(counts), firsts) / words
    is_kept = (lengths >= _SHORTEST) & (lengths <= _LONGEST)
    is_kept &= np.array([N not in survey.bases[a:b] for a, b in zip(starts, ends)], bool)
    is_short, is_long = is_kept & (lengths < _LONG), is_kept & (lengths >= _LONG)
    # Short repeats that lie side by side pass for a long one, but for their commoner words.
    short = is_short * np.exp(3 * abundance) * words / lengths
    long = is_long * np.exp(-abundance) * words
    weights = (1 - _LONG_SHARE) * short / (short.sum() or 1) + _LONG_SHARE * long / (
        long.sum() or 1
    )
    return Repeats(survey.bases, starts[is_kept], ends[is_kept], weights[is_kept])


def _survey(bases: Bytes) -> Genome:
    """Evenly spaced windows, or all there is."""
    if len(bases) > _WINDOWS * _WINDOW:
        starts = np.arange(_WINDOWS) * (len(bases) // _WINDOWS)
        bases, _ = ragged.spans(bases, starts, starts + _WINDOW)
    return Reference.from_arrays(["survey"], bases, np.array([len(bases)])).genome


def _frequent_words(survey: Genome) -> tuple[Ints, Ints]:
    """Where they start, outside tandem arrays, and how often each occurs on either strand."""
    places, words = np.empty((2, 2 * len(survey.bases) // _ONE_WORD_IN), np.int64)
    count = _sample_words(survey.bases, places, words)
    outside = Regions(*tandem_arrays(survey)[:2]).rank(places[:count] + _WORD // 2) < 0
    places, words = places[:count][outside], words[:count][outside]
    _, kinds, counts = np.unique(words, return_inverse=True, return_counts=True)
    is_frequent = counts[kinds] >= _FREQUENT
    return places[is_frequent], counts[kinds[is_frequent]]


@kernel
def _sample_words(bases: Bytes, places: Ints, words: Ints) -> int:
    """A word's hash decides whether it is taken, so every copy gives the same ones."""
    count = known = forward = backward = wide(0)
    for at in range(len(bases)):
        base = wide(bases[at])
        known = (known + 1) * (base != N)
        forward = (forward << 2 | base & 3) & (4**_WORD - 1)
        backward = backward >> 2 | (~base & 3) << 2 * (_WORD - 1)
        word = min(forward, backward)
        if known >= _WORD and draw(word, 0) % _ONE_WORD_IN == 0 and count < len(words):
            places[count], words[count], count = at + 1 - _WORD, word, count + 1
    return count
