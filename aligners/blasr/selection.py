"""Ranking a read's placements, and reporting each with a confidence that its rivals decide."""

import math
from typing import NamedTuple

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline, wide
from alignbench_core.compiled.sort import item_of, rank_key, sort_keys
from alignbench_core.sequences.alignments import SUPPLEMENTARY, Sink, emit
from alignbench_core.sequences.alphabet import N
from alignbench_core.sequences.cigar import MATCH, Cigar, on_read, on_reference, unpack
from alignbench_core.sequences.reference import Genome
from aligners.blasr.parameters import Settings
from aligners.dp.scoring import ScoreScheme
from aligners.grading import MAX_MAPQ, UNREPORTED
from aligners.seeding.sieve import least_weight


class Hidden(NamedTuple):
    """How the sieve may have hidden a rival."""

    least_voted: int
    """One with fewer bases than this in the words that voted was not followed."""
    lost_per_difference: int
    """How many such bases one difference can take."""
    frequent: float
    """Of the read's words that occur, the share that was too frequent to vote."""
    k: int


@helper
def coincide(one: Record, other: Record, elements: Cigar) -> bool:
    """Whether two alignments of mostly the same bases put any of them in the same place."""
    if one.reverse != other.reverse or one.end <= other.position or other.end <= one.position:
        return False
    shared = min(one.read_end, other.read_end) - max(one.read_start, other.read_start)
    if 2 * shared < min(one.read_end - one.read_start, other.read_end - other.read_start):
        return False
    at, start, position = one.cigar_start, one.read_start, one.position
    other_start, other_position = other.read_start, other.position
    for element in elements[other.cigar_start : other.cigar_end]:
        other_operation, other_length = unpack(element)
        other_end = other_start + other_length
        while other_operation == MATCH and at < one.cigar_end and start < other_end:
            operation, length = unpack(elements[at])
            same_diagonal = position - start == other_position - other_start
            if operation == MATCH and same_diagonal and start + length > other_start:
                return True
            if on_read(operation) and start + length > other_end:
                break
            start += length * on_read(operation)
            at, position = at + 1, position + length * on_reference(operation)
        other_start += other_length * on_read(other_operation)
        other_position += other_length * on_reference(other_operation)
    return False


@inline
def rank(placements: Array, tie: int, ranking: Ints, spare: Ints) -> None:
    """Fill `ranking` with the placements' keys, the best first."""
    for number in range(len(placements)):
        ranking[number] = rank_key(placements[number].merit, tie, number)
    sort_keys(ranking, spare)


@inline
def _lead_over_hidden(placement: Record, hidden: Hidden) -> float:
    """By how many differences a placement is taken to lead a rival that the sieve dropped.

    In unique sequence there is most likely no such rival. A frequent repeat has so many copies that
    a read's error can make it look like the wrong one.
    """
    voted, least = placement.voted, hidden.least_voted
    if placement.kind == SUPPLEMENTARY:  # its words were sifted by its own band, not the heaviest
        least = min(least, max(least_weight(voted, hidden.k), 3 * hidden.k))
    to_drop_out = (voted - least) / hidden.lost_per_difference + 1
    return max(to_drop_out + 1 - 3 * hidden.frequent, 0.0)


@inline
def _mapq(
    placements: Array,
    leader: int,
    hidden: Hidden,
    passed_over: int,
    chance: int,
    scoring: ScoreScheme,
) -> int:
    """The chance that a leader is wrong, on the Phred scale.

    A rival with one more difference is less likely by the odds of that error, which the leader's
    own score tells. A match by chance is always among the rivals, and so is a hidden one.
    """
    best = placements[leader]
    if best.chain_score <= passed_over or best.voted == 0:
        return 0
    span, per_difference = best.read_end - best.read_start, scoring.match - scoring.matrix[N, N]
    differences = (span * scoring.match - best.score) / per_difference
    error_rate = min(0.5, (differences + 1) / span)
    slope = math.log(3 * (1 - error_rate) / error_rate) / per_difference
    odds = math.exp(-slope * max(0, best.score - chance))
    odds += math.exp(-slope * per_difference * _lead_over_hidden(best, hidden))
    for number in range(len(placements)):
        if number != leader and placements[number].leader == leader:
            lead = best.merit - placements[number].merit
            if lead == 0:
                return 0
            odds += math.exp(-slope * lead)
    wrong = max(odds / (1 + odds), 10 ** (-MAX_MAPQ / 10))
    return round(-10 * math.log10(wrong))


@inline
def report(
    sink: Sink,
    genome: Genome,
    read: int,
    strands: Bytes,
    placements: Array,
    ranking: Ints,
    elements: Cigar,
    hidden: Hidden,
    passed_over: int,
    settings: Settings,
) -> None:
    """Emit the ranked placements. `passed_over` is the best chain that went unaligned."""
    length, scoring = len(strands) // 2, settings.scoring
    chance = wide(scoring.match * math.log2(2.0 * len(genome.bases) * length) / 2)
    for key in ranking:
        number = item_of(key)
        placement, mapq = placements[number], 0
        if placement.kind == UNREPORTED:
            continue
        if placement.leader == number:
            mapq = _mapq(placements, number, hidden, passed_over, chance, scoring)
        reverse, start, clip = placement.reverse, placement.position, placement.read_start
        oriented, score = strands[reverse * length :][:length], placement.score / scoring.scale
        cigar = elements[placement.cigar_start : placement.cigar_end]
        emit(sink, genome, read, oriented, reverse, start, clip, cigar, score, mapq, placement.kind)
