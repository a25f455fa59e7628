"""Spliced alignments: outcomes by exons, the repeat check, and each junction's class."""

from types import SimpleNamespace

import numpy as np
import pytest

from alignbench_core.measures.declarations import Aligned, Known
from alignbench_core.measures.measurements import measure_batch
from alignbench_core.measures.placement import outcomes
from alignbench_core.measures.placement.outcomes import Scoring
from alignbench_core.measures.rna import junctions
from alignbench_core.sequences.hits import Hit, from_hits
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import intron_keys
from tests.support import random_dna

LEFT, RIGHT, FILLER, OTHER = (
    random_dna(np.random.default_rng(seed), size) for seed, size in enumerate((30, 70, 2000, 496))
)
GENE = LEFT + "GT" + FILLER[4:] + "AG" + RIGHT
WORSE = LEFT + "GC" + OTHER + "AG" + RIGHT[:60] + OTHER[:10]
CONTIGS = {"gene": GENE, "pseudogene": LEFT + RIGHT, "twin": WORSE[:530] + RIGHT, "worse": WORSE}
REFERENCE, READ = Reference.from_strings(CONTIGS), ReadBatch.from_strings([LEFT + RIGHT])
TRUTH = from_hits(REFERENCE, READ, [Hit(0, 0, 0, False, "30M2000N70M")])


def aligned(contig, start, cigar, read_start=0, truth=TRUTH, known=None):
    found = from_hits(REFERENCE, READ, [Hit(0, contig, start, False, cigar, read_start=read_start)])
    return Aligned(REFERENCE.genome, READ, truth, found, Known(annotation=known))


def judged(batch):
    columns = measure_batch(batch).columns
    rules = (Scoring(rule=rule) for rule in ("overlap", "position"))
    named = [outcomes.OUTCOMES[outcomes.outcomes(columns, rule)[0]] for rule in rules]
    counts = [columns[f"count.{kind}_junctions"][0] for kind in ("true", "checked", "correct")]
    return (*named, columns["coverage"][0], *counts)


@pytest.mark.parametrize(
    ("hit", "expected"),
    [
        ((0, 0, "30M2000N70M"), ("correct", "correct", 1, 1, 1, 1)),
        ((0, 0, "30M1000N1000N70M"), ("correct", "correct", 1, 1, 1, 1)),
        ((0, 0, "31M2000N69M"), ("correct", "correct", 0.99, 1, 1, 0)),
        ((0, 0, "30M2000D70M"), ("correct", "correct", 1, 1, 0, 0)),
        ((0, 2030, "70M", 30), ("correct", "correct", 0.7, 1, 0, 0)),
        ((0, 0, "30M"), ("correct", "correct", 0.3, 1, 0, 0)),
        ((0, 500, "30M1500N70M"), ("correct", "correct", 0.7, 1, 1, 0)),
        ((0, 100, "50M1700N50M"), ("wrong", "wrong", 0, 1, 1, 0)),  # all within the intron
        ((1, 0, "100M"), ("equivalent", "equivalent", 1, 1, 0, 0)),
        ((2, 0, "30M500N70M"), ("equivalent", "equivalent", 1, 1, 1, 0)),
        ((2, 530, "70M", 30), ("wrong", "wrong", 0, 1, 0, 0)),
        ((3, 0, "30M500N70M"), ("wrong", "wrong", 0, 1, 1, 0)),
    ],
)
def test_outcomes_go_by_exons(hit, expected):
    assert judged(aligned(*hit)) == expected


def test_a_span_without_a_cigar_is_held_against_a_span():
    truth = TRUTH._replace(rows=TRUTH.rows.copy())
    truth.rows["cigar_end"] = truth.rows["cigar_start"]
    assert judged(aligned(0, 0, "30M2000N70M", truth=truth)) == ("correct", "correct", 1, 0, 0, 0)


def test_each_junction_has_its_classes():
    known = SimpleNamespace(introns=intron_keys(np.array([30]), np.array([2030])))
    rows = junctions.by_class(aligned(0, 0, "3M27N10M1990N70M", known=known))
    assert rows == [
        ["overhang", "1–3", 0, 0, 1, 0, 1, 0],
        ["overhang", "8–12", 0, 0, 1, 0, 1, 0],
        ["overhang", "21–35", 1, 0, 0, 0, 0, 0],
        ["intron_length", "1–69", 0, 0, 1, 0, 1, 0],
        ["intron_length", "1,000–4,999", 1, 0, 1, 0, 1, 0],
        ["motif", "GT-AG", 1, 0, 0, 0, 0, 0],
        ["motif", "other", 0, 0, 2, 0, 2, 0],
        ["novelty", "known", 1, 0, 0, 0, 0, 0],
        ["novelty", "new", 0, 0, 2, 0, 2, 0],
    ]
