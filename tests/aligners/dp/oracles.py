"""Random alignment problems, and outside answers to them."""

import re

import numpy as np
from Bio import Align
from Bio.Align import substitution_matrices

from alignbench_core.sequences import alphabet
from aligners.dp.scoring import MATRICES, ScoreScheme, simple_matrix


def random_costs(rng):
    """A matrix and gap costs: whole or fractional, linear or affine, at times lopsided."""
    kind = rng.integers(6)
    unit = 0.25 if kind == 0 else 0.07 if kind == 1 else 1
    matrix = simple_matrix(*(rng.integers(1, 6, 2) * unit))
    if kind == 2:
        matrix = MATRICES["EDNAFULL"]
    if kind == 3:
        matrix = rng.integers(-6, 2, (5, 5)) + 5 * np.diag([1, 1, 1, 1, 0])
        matrix[0, 0] = 3
    return matrix, rng.choice([0, 1, 5, 11]) * unit, rng.integers(1, 4) * unit


def mutated(rng, letters, rate, longest_gap=4):
    out, i = [], 0
    while i < len(letters):
        event = rng.integers(3) if rng.random() < rate else None
        if event == 0:
            out.append(alphabet.decode(rng.integers(0, 4, rng.integers(1, longest_gap + 1))))
        elif event == 1:
            i += rng.integers(1, longest_gap + 1)
        else:
            out.append("ACGTN"[rng.integers(5)] if event == 2 else letters[i])
            i += 1
    return "".join(out)


def random_pair(rng, longest):
    target = alphabet.decode(rng.integers(0, rng.choice([2, 4]), rng.integers(1, longest)))
    start, end = sorted(rng.integers(0, len(target) + 1, 2))
    part = target if rng.random() < 0.4 else target[start:end]
    query = mutated(rng, part, rng.choice([0, 0.02, 0.2, 0.9]), rng.choice([2, 60])) or "A"
    return (query, target) if rng.random() < 0.8 else (target, query)


def biopython_score(query, target, costs, mode):
    matrix, gap_open, gap_extend = costs
    aligner = Align.PairwiseAligner(mode="local" if mode == "local" else "global")
    table = np.ascontiguousarray(np.transpose(matrix), float)
    aligner.substitution_matrix = substitution_matrices.Array("ACGTN", 2, table)
    aligner.open_gap_score, aligner.extend_gap_score = -gap_open - gap_extend, -gap_extend
    if mode == "fit":
        aligner.end_deletion_score = 0
    return aligner.score(target, query)


def banded_score(query, target, costs, mode, low, high):
    """The textbook recurrence over a dictionary of the band's cells."""
    matrix, gap_open, gap_extend = costs
    ours, theirs = alphabet.encode(query), alphabet.encode(target)
    cells, nothing = {}, (-np.inf,) * 3
    for i in range(len(query) + 1):
        for j in range(max(0, i + low), min(len(target), i + high) + 1):
            up, left = cells.get((i - 1, j), nothing), cells.get((i, j - 1), nothing)
            insertion = max(up[1], up[0] - gap_open) - gap_extend
            deletion = max(left[2], left[0] - gap_open) - gap_extend
            best = max(insertion, deletion)
            if (i - 1, j - 1) in cells:
                best = max(best, cells[i - 1, j - 1][0] + matrix[ours[i - 1], theirs[j - 1]])
            if mode == "local" or (i == 0 and (mode == "fit" or j == 0)):
                best = max(best, 0)
            cells[i, j] = best, insertion, deletion
    if mode == "global":
        return cells[len(query), len(target)][0]
    return max(cell[0] for (i, _), cell in cells.items() if mode == "local" or i == len(query))


def follow(found, query, target, costs, mode):
    """Check an alignment's spans. Returns its score from the letters, and the diagonals it uses."""
    matrix, gap_open, gap_extend = costs
    ours, theirs = alphabet.encode(query), alphabet.encode(target)
    i, j, score = found.query_start, found.target_start, 0
    diagonals = [j - i]
    for digits, operation in re.findall(r"(\d+)(\D)", found.cigar):
        length = int(digits)
        if operation == "M":
            score += matrix[ours[i : i + length], theirs[j : j + length]].sum()
        else:
            score -= gap_open + length * gap_extend
        i, j = i + length * (operation != "D"), j + length * (operation != "I")
        diagonals.append(j - i)
    assert (i, j) == (found.query_end, found.target_end)
    assert mode == "local" or (found.query_start, i) == (0, len(query))
    assert mode != "global" or (found.target_start, j) == (0, len(target))
    return score, diagonals


def scoring_of(costs):
    return ScoreScheme.from_matrix(*costs)
