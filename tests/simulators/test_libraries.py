"""What real libraries hold: damage, adapters, chimeras, junk and homopolymer errors."""

import re
from itertools import groupby

import numpy as np
import pytest
from pydantic import ValidationError

from alignbench_core.errors import InputError
from alignbench_core.sequences.reference import Reference
from simulators.illumina.parameters import IlluminaParameters
from tests.simulators.helpers import (
    FLAWLESS,
    described,
    error_rates,
    letters,
    open_source,
    random_reference,
    shape,
    simulate,
)
from tests.support import replay_all, reverse_complement

REFERENCE = random_reference(60_000, 40_000)
ANCIENT = {"fragment_shape": "log_normal", "fragment_length": 65, "fragment_sd": 24}
PUBLISHED = np.array([0.215, 0.143, 0.099, 0.067, 0.043, 0.033])
A, C, G, T = range(4)


def ends_of(reads, truth, size):
    """The first and the last bases of each read without indels, as they are and as they were."""
    rows, along = truth.rows, np.arange(size)
    starts, ends = (
        REFERENCE.genome.starts[rows["contig"]] + rows[edge] for edge in ("start", "end")
    )
    left, right = (
        REFERENCE.genome.bases[at] for at in (starts[:, None] + along, ends[:, None] - 1 - along)
    )
    flip = rows["reverse"][:, None]
    return (
        (reads.bases[reads.offsets[:-1, None] + along], np.where(flip, 3 - right, left)),
        (reads.bases[reads.offsets[1:, None] - 1 - along], np.where(flip, 3 - left, right)),
    )


def turned(both, old, new):
    read, true = both
    return ((true == old) & (read == new)).sum(axis=0) / (true == old).sum(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(("damage", "more"), [(1, {"adapter": "trimmed", **ANCIENT}), (0.5, {})])
def test_damage_gives_the_published_rates_at_both_ends(damage, more):
    given = {"reads": 150_000, "length": 200 if more else 50, **FLAWLESS} | more
    first, last = ends_of(*simulate("illumina", REFERENCE, damage=damage, **given), 20)
    assert turned(first, C, T)[:6] == pytest.approx(damage * PUBLISHED, abs=0.005)
    assert turned(last, G, A)[:6] == pytest.approx(damage * PUBLISHED, abs=0.005)
    middle = turned(first, C, T)[14:].mean() + turned(first, G, A)[14:].mean()
    assert middle == pytest.approx(damage * 0.0097, rel=0.15)
    assert turned(first, T, C).max() == 0


def test_ancient_fragments_are_log_normal_and_the_plan_knows_their_length():
    given = {
        "adapter": "trimmed",
        "length": 250,
        "min_fragment": 1,
        **FLAWLESS,
        **ANCIENT,
    }
    lengths = simulate("illumina", REFERENCE, coverage=10, **given).reads.lengths
    assert (np.log(lengths).mean(), np.log(lengths).std()) == pytest.approx(
        (4.106, 0.359), abs=0.012
    )
    assert lengths.sum() == pytest.approx(10**6, rel=0.01)
    assert shape("illumina", REFERENCE, **given).mean_length == pytest.approx(65, abs=0.3)
    source = open_source("illumina", REFERENCE, **given | {"min_fragment": 50})
    assert source.batch(0, 1000).reads.lengths.min() == 50
    assert "from 65 to 7" in source.remarks[0]


@pytest.mark.parametrize(
    ("adapter", "starts"),
    [
        ("truseq", ["AGATCGGAAGAGCACAC", "AGATCGGAAGAGCGTCG"]),
        ("Nextera", ["CTGTCTCTTATACACATCTCC", "CTGTCTCTTATACACATCTGA"]),
        ("ggcc", ["GGCCAAAA"] * 2),
    ],
)
def test_mates_share_their_damage_and_run_into_their_adapters(adapter, starts):
    given = {"fragment_length": 60, "fragment_sd": 5, "damage": 1, **FLAWLESS}
    reads, truth = simulate("illumina", REFERENCE, reads=200, paired=True, adapter=adapter, **given)
    texts, sizes = letters(reads), truth.rows["end"] - truth.rows["start"]
    assert set(reads.lengths) == {100}
    assert truth.rows["mismatches"].sum() > 50
    for first, second, size in zip(texts[::2], texts[1::2], sizes[::2]):
        assert first[:size] == reverse_complement(second[:size])
        assert first[size:].startswith(starts[0])
        assert second[size:].startswith(starts[1])


@pytest.mark.parametrize(
    ("name", "given"),
    [
        (
            "illumina",
            {"adapter": "truseq", "fragment_length": 90, "paired": True, "indel_rate": 0.05},
        ),
        ("illumina", {"adapter": "trimmed", "damage": 1.4, "indel_rate": 0.1, **ANCIENT}),
        ("illumina", {"damage": 1, "paired": True, "fragment_length": 150, "indel_rate": 0.1}),
        ("pacbio", {"length": 400, "chimeras": 0.4, "junk": 0.2, "contaminants": 0.1}),
        ("pacbio", {"length": 400, "homopolymer_errors": 0.9, "accuracy": 0.6}),
    ],
)
@pytest.mark.parametrize(
    "sample", [None, {"model": "uniform", "indel_rate": 0.02, "structural_variants": 10}]
)
def test_the_truth_is_exact_and_any_stretch_can_be_made_alone(name, given, sample):
    source = open_source(name, REFERENCE, reads=300, sample=sample, **given)
    whole = source.batch(0, 300)
    assert len(replay_all(REFERENCE, *whole)) > 180
    assert described(source.batch(20, 2)) == described(whole)[20:22]
    edges = whole.truth.cigars[
        np.append(whole.truth.rows["cigar_start"], whole.truth.rows["cigar_end"] - 1)
    ]
    assert not (edges & 15).any()


def test_chimeras_have_two_origins_and_junk_has_none():
    given = {"reads": 2000, "length": 300, "accuracy": 1}
    plain = simulate("pacbio", REFERENCE, **given)
    reads, truth = simulate("pacbio", REFERENCE, chimeras=0.25, junk=0.2, **given)
    pieces = np.bincount(truth.rows["read"], minlength=2000)
    assert np.bincount(pieces) / 2000 == pytest.approx([0.2, 0.6, 0.2], abs=0.03)
    assert np.array_equal(reads.lengths, plain.reads.lengths)
    aligned = np.bincount(
        truth.rows["read"], truth.rows["read_end"] - truth.rows["read_start"], 2000
    )
    assert np.array_equal(aligned, reads.lengths * (pieces > 0))
    for text, before, count in zip(letters(reads), letters(plain.reads), pieces):
        assert (text == before) == (count == 1)
        assert bool(re.fullmatch(r"(.{1,5})\1+.{0,4}", text)) == (count == 0) or len(text) < 20
    with_junk, without = (shape("pacbio", REFERENCE, coverage=9, junk=one) for one in (0.5, 0))
    assert with_junk.reads == pytest.approx(2 * without.reads, abs=1)


@pytest.mark.parametrize("run", [2, 3, 7])
def test_a_homopolymer_is_miscounted_by_one_as_often_as_its_length_says(run):
    reference = Reference.from_strings({"runs": ("A" * run + "CGT") * 3000})
    reads, truth = simulate("pacbio", reference, reads=60, accuracy=1, homopolymer_errors=0.1)
    runs = np.array(
        [
            len([*own])
            for text, flipped in zip(letters(reads), truth.rows["reverse"])
            for base, own in groupby((reverse_complement(text) if flipped else text).strip("A"))
            if base == "A"
        ]
    )
    wrong = 1 - 0.9 ** (run - 2)
    shares = [(runs == run + change).mean() for change in (-1, 0, 1)]
    assert shares == pytest.approx([0.75 * wrong, 1 - wrong, 0.25 * wrong], abs=0.012)


def test_damage_of_0_and_no_adapter_change_no_read():
    off = {"damage": 0, "adapter": "none", "fragment_shape": "normal"}
    assert described(simulate("illumina", REFERENCE, **off)) == described(
        simulate("illumina", REFERENCE)
    )
    assert error_rates(*simulate("illumina", REFERENCE, damage=1, mismatch_shift=93))[0] > 0.004


def test_what_cannot_work_is_said():
    assert "reaches the adapter" in open_source("illumina", REFERENCE, adapter="truseq").remarks[0]
    assert {"fragment_shape", "min_fragment"} <= set(IlluminaParameters().idle())
    assert "fragment_length" not in IlluminaParameters(adapter="trimmed").idle()
    with pytest.raises(InputError, match="give an adapter"):
        shape("illumina", REFERENCE, paired=True, fragment_length=60)
    with pytest.raises(ValidationError, match="expected truseq, nextera, trimmed"):
        IlluminaParameters(adapter="illumina")
    with pytest.raises(ValidationError, match="add up to over 1"):
        shape("pacbio", REFERENCE, junk=0.6, contaminants=0.6)
