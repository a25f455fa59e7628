"""Profiles with errors on disk, and files that cannot be learned from."""

import json

import pytest

from alignbench_core.errors import InputError
from simulators.profiles.files import load_profile, save_profile
from tests.harness.lab import refused
from tests.simulators.helpers import error_rates, shape, simulate
from tests.simulators.learned.lab import LETTERS, REFERENCE, RNG, rates_of
from tests.support import ROOT, random_dna

pytestmark = pytest.mark.slow


def test_a_profile_is_saved_again_unchanged_and_a_released_one_opens(short, ecoli, tmp_path):
    save_profile(load_profile(short[0]), tmp_path / "again")
    assert (tmp_path / "again").read_text() == short[0].read_text()
    released = ROOT / "tests/simulators/profile-format-2.json.gz"
    rates = error_rates(*simulate("illumina", ecoli, reads=20_000, profile=released))
    assert rates == pytest.approx([*load_profile(released).errors.rates], rel=0.1)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("bounds", [0, 9, 9], "errors.bounds"),
        ("shares", [[0.0]], "errors.shares"),
        ("by_band", {"shape": [1, 3], "values": [1, 1, 1]}, "errors.by_band: expected"),
        ("next_inserted", {"shape": [4, 4], "at": [16], "values": [1]}, "errors.next_inserted"),
        ("substitutions", {"shape": [64, 5], "at": [0], "values": [1]}, "read as itself"),
        ("rates", {"mismatches": -1}, "errors.rates.mismatches"),
    ],
)
def test_a_damaged_model_is_named(short, tmp_path, key, value, message):
    content = json.loads(short[0].read_text())
    content["errors"][key] = value
    (tmp_path / "bad").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"bad: the profile is damaged at .*{message}"):
        shape("illumina", REFERENCE, profile=tmp_path / "bad")


def test_what_cannot_be_learned_from_is_refused_with_its_cause(lab, tmp_path):
    def refusal(path, *more, reference=lab.genome):
        return refused("profile", path, "--reference", reference, "-o", tmp_path / "p", *more)

    def setting(name):
        return lambda record: setattr(record, name, None)

    few, some = lab.reads("few", "illumina", "reads=50"), lab.reads("some", "illumina", "reads=400")
    assert "too few alignments to learn errors from: only 5,000 bases" in refusal(few)
    bare = lab.edited(some, "bare.bam", setting("query_sequence"))
    assert "bare.bam: no read to learn from: 400 reads lack some or all of their bases" in refusal(
        bare
    )
    (tmp_path / "a.paf").write_text("r\t50\t0\t50\t+\tone\t20000\t0\t50\t50\t50\t60\n")
    assert "a.paf: this is PAF, which lacks the reads" in refusal(tmp_path / "a.paf")
    assert "is SAM, so name its genome" in refused("profile", some, "-o", tmp_path / "p")
    unrated = lab.learn(lab.edited(some, "unrated.bam", setting("query_qualities")))[1]
    assert "400 reads have no qualities" in unrated["remarks"][-1]
    assert rates_of(unrated) == pytest.approx(rates_of(lab.learn(some)[1]), rel=0.01)
    other = tmp_path / "other.fa"
    for text, cause in {
        f">one\n{LETTERS[:20_000][::-1]}\n>two\n{LETTERS[20_000:][::-1]}\n": "another reference",
        f">one\n{LETTERS[:500]}\n": "20,000 bases here and 500 in the reference",
        f">uno\n{LETTERS[:20_000]}\n": "whose 'uno' is just as long",
    }.items():
        other.write_text(text)
        assert cause in refusal(some, reference=other)
    other.write_text(f">x\n{random_dna(RNG, 5000)}\n")
    assert "Are these reads of this reference?" in refusal(
        lab.folder / "some.fastq", reference=other
    )
    assert "needs --reference" in refused("profile", some, "--aligner", "wave", "-o", other)
    assert "is an input too" in refused("profile", some, "--reference", other, "-o", other)
    assert not (tmp_path / "p").exists()
