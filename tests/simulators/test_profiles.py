import contextlib
import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alignbench_core.errors import InputError
from simulators.profiles.files import load_profile, open_profile, save_profile
from simulators.profiles.profile import learn_profile
from tests.simulators.helpers import error_rates, open_source, random_reference, shape, simulate
from tests.support import ART_PROFILES, need

REFERENCE = random_reference(100_000)
ART_TEXT = ".\t0\t10\t30\n.\t0\t25\t100\n.\t1\t20\n.\t1\t7\nA\t0\t5\nA\t0\t9\n"


def write_reads(path, qualities, offset=33):
    texts = ["".join(chr(quality + offset) for quality in read) for read in qualities]
    path.write_text("".join(f"@r{i}\n{'A' * len(q)}\n+\n{q}\n" for i, q in enumerate(texts)))
    return path


def wavy_reads(lengths, period):
    """Qualities that depend on the cycle, and on the read: one in four is poor."""
    rng = np.random.default_rng(3)
    return [
        np.rint(25 + 8 * np.cos(np.arange(n) / period) - 12 * (i % 4 == 0)).astype(int)
        + rng.integers(-3, 4, n)
        for i, n in enumerate(lengths)
    ]


def mean_by_cycle(qualities):
    cycles = np.concatenate([np.arange(len(read)) for read in qualities])
    return np.bincount(cycles, np.concatenate(qualities)) / np.bincount(cycles)


def qualities_of(reads):
    return np.split(reads.qualities, reads.offsets[1:-1])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The text of a small saved profile."""
    folder = tmp_path_factory.mktemp("profile")
    reads = write_reads(folder / "reads.fq", [[10, 20, 30], [10, 10], []])
    save_profile(learn_profile(reads), folder / "profile.json")
    return (folder / "profile.json").read_text()


def test_the_file_holds_the_counts(saved):
    assert json.loads(saved) == {
        "format": "alignbench profile",
        "format_version": 2,
        "cycles": [
            {"start": 0, "end": 1, "qualities": {"10": 2}},
            {"start": 1, "end": 2, "qualities": {"10": 1, "20": 1}},
            {"start": 2, "end": 3, "qualities": {"30": 1}},
        ],
        "grades": [
            {"grade": 10, "reads": 1, "qualities": {"10": 2}},
            {"grade": 14, "reads": 1, "qualities": {"10": 1, "20": 1, "30": 1}},
        ],
        "lengths": {"2": 1, "3": 1},
    }


@pytest.mark.parametrize("name", ["illumina", "pacbio"])
def test_short_reads_follow_the_learned_lengths_and_qualities(name, tmp_path):
    real = wavy_reads([60, 120, 120] * 400, period=5)
    fastq = write_reads(tmp_path / "reads.fq", real)
    reads = simulate(name, REFERENCE, reads=6000, profile=fastq).reads
    assert set(reads.lengths) == {60, 120}
    assert reads.lengths.mean() == pytest.approx(100, abs=1.5)
    assert shape(name, REFERENCE, reads=6000, profile=fastq) == (6000, 100, 120)
    assert mean_by_cycle(qualities_of(reads)) == pytest.approx(mean_by_cycle(real), abs=0.5)


@pytest.mark.slow
def test_long_reads_keep_the_cycles_and_the_spread_between_reads(tmp_path):
    real = wavy_reads([3000, 5000, 4000] * 60, period=2000)
    fastq = write_reads(tmp_path / "reads.fq", real)
    reads, truth = simulate("pacbio", REFERENCE, reads=2500, profile=fastq, preset="hifi")
    ours = qualities_of(reads)
    profile = open_profile(fastq)
    learned = profile.qualities @ np.arange(94) / profile.qualities.sum(axis=1)
    assert mean_by_cycle(ours) == pytest.approx(learned[profile.bands(5000)], abs=1)
    hundreds = [mean_by_cycle(both).reshape(-1, 100).mean(axis=1) for both in (ours, real)]
    assert hundreds[0] == pytest.approx(hundreds[1], abs=1)
    spreads = [np.std([read.mean() for read in both]) for both in (ours, real)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.15)
    claimed = np.mean(10 ** (-np.concatenate(real) / 10))
    assert error_rates(reads, truth).sum() == pytest.approx(claimed, rel=0.1)


def test_given_values_override_the_profile(tmp_path):
    fastq = write_reads(tmp_path / "sequel.fq", [[0] * 900, [0] * 1100])
    with pytest.raises(InputError, match=r"sequel\.fq: .* placeholders; give accuracy"):
        shape("pacbio", REFERENCE, profile=fastq)
    reads, truth = simulate("pacbio", REFERENCE, profile=fastq, accuracy=0.9, min_length=1000)
    assert set(reads.lengths) == {1100}
    assert error_rates(reads, truth).sum() == pytest.approx(0.1, rel=0.03)
    assert shape("illumina", REFERENCE, profile=fastq, length=30).longest == 30
    with pytest.raises(InputError, match="no read lies between"):
        shape("pacbio", REFERENCE, profile=fastq, accuracy=0.9, max_length=800)


def test_every_form_of_the_same_reads_gives_the_same_simulation(tmp_path):
    real = wavy_reads([40, 700] * 20, period=9)
    plain = write_reads(tmp_path / "plain", real)
    (tmp_path / "zipped").write_bytes(gzip.compress(plain.read_bytes().replace(b"\n", b"\r\n")))
    write_reads(tmp_path / "old", real, offset=64)
    save_profile(learn_profile(plain), tmp_path / "saved")
    (tmp_path / "resaved").write_text((tmp_path / "saved").read_text(), encoding="utf-16")
    results = {
        simulate("illumina", REFERENCE, profile=path).reads.qualities.tobytes()
        for path in tmp_path.iterdir()
    }
    assert len(results) == 1


def test_learning_adds_up_over_blocks(tmp_path):
    path = tmp_path / "big.fq"
    path.write_text(
        f"@r\n{'A' * 50}\n+\n{'5' * 50}\n" * 50_000 + f"@r\n{'A' * 70}\n+\n{'+' * 70}\n"
    )
    profile = learn_profile(path)
    assert profile.lengths.counts.tolist() == [50_000, 1]
    assert profile.qualities[[0, 69]][:, [10, 20]].tolist() == [[1, 50_000], [1, 0]]


def test_an_art_profile_is_cut_short_or_stretched(tmp_path):
    path = tmp_path / "art.txt"
    path.write_text(ART_TEXT)
    first, second = simulate("illumina", REFERENCE, profile=path).reads.qualities.reshape(-1, 2).T
    assert (set(first), set(second)) == ({10, 30}, {20})
    assert first.mean() == pytest.approx(25, abs=1)
    assert 20 not in simulate("illumina", REFERENCE, profile=path, length=1).reads.qualities
    source = open_source("illumina", REFERENCE, profile=path, length=4)
    assert (source.batch(0, 1).reads.qualities == 20).tolist() == [False, False, True, True]
    assert source.remarks == ("the profile's 2 cycles are stretched over 4 bases",)
    with pytest.raises(InputError, match="not one of ART's"):
        shape("pacbio", REFERENCE, profile=path)


def test_the_profiles_that_come_with_art_load():
    need(ART_PROFILES)
    cycles = {path.name: open_profile(path).cycles for path in ART_PROFILES.glob("*[56]R1.txt")}
    assert cycles["HiSeq2500L125R1.txt"] == 126
    assert cycles["Emp36R1.txt"] == 36


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:150], "cut off or damaged"),
        (lambda text: text.replace('version": 2', 'version": 3'), "format version 3"),
        (
            lambda text: text.replace('"30": 1}},', '"94": 1}},').replace('{"30"', '{"94"'),
            "cycles.2",
        ),
        (lambda text: text.replace('"start": 1', '"start": 0'), "cycles.1: expected a band"),
        (lambda text: text.replace('"lengths"', '"sizes"'), "damaged at lengths"),
        (lambda _: '{"name": 1}', "JSON, but not a profile"),
        (lambda _: '{"a":' * 100_000, "cut off or damaged"),
        (lambda _: "\n\n", "empty"),
        (lambda _: "hello", "not FASTQ"),
        (lambda _: ">r\nACGT\n", "no qualities"),
        (lambda _: "@r\n\n+\n\n", "no bases"),
        (lambda _: "@r\nACGT\n+\nII", "cut off"),
        (lambda _: ART_TEXT[:28], "cut off"),
        (lambda _: ART_TEXT.replace("100", "5"), "line 1: the next line must hold a running total"),
        (lambda _: ART_TEXT.replace("30", "300"), "300 is not a quality"),
        (lambda _: ART_TEXT.replace(".\t1", ".\t2"), "line 3: expected cycle 1"),
    ],
)
def test_a_bad_file_is_named(saved, tmp_path, damage, message):
    (tmp_path / "bad").write_text(damage(saved))
    with pytest.raises(InputError, match=f"bad.*{message}"):
        shape("illumina", REFERENCE, profile=tmp_path / "bad", length=50)


@given(data=st.data())
def test_damaged_files_are_refused_or_still_work(saved, tmp_path_factory, data):
    text = data.draw(st.sampled_from([saved, ART_TEXT]))
    at, cut = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 3))
    path = tmp_path_factory.mktemp("damaged") / "profile"
    path.write_text(text[:at] + data.draw(st.text('0129-.,"\t\n', max_size=3)) + text[at + cut :])
    for name in ("illumina", "pacbio"):
        with contextlib.suppress(InputError):
            assert simulate(name, REFERENCE, reads=5, profile=path).reads.qualities.max() <= 93


def test_a_saved_profile_is_saved_again_unchanged(saved, tmp_path):
    (tmp_path / "first").write_text(saved)
    save_profile(load_profile(tmp_path / "first"), tmp_path / "second")
    assert (tmp_path / "second").read_text() == saved
