"""Learning errors from alignments, and simulating from what was learned."""

import json
import re
from dataclasses import replace
from itertools import groupby

import numba
import numpy as np
import pysam
import pytest

import harness
from alignbench_core.errors import InputError
from alignbench_core.formats.reads.fastx import write_fasta
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from simulators.error_model import contexts
from simulators.error_model.instrument import LearnedInstrument, Scaling
from simulators.fragments.lengths import Histogram
from simulators.profiles.files import load_profile, save_profile
from simulators.registry import SIMULATORS
from simulators.samples import pileup
from tests.harness.lab import cli, refused
from tests.simulators.error_rates import columns_of
from tests.simulators.helpers import described, error_rates, open_source, shape, simulate
from tests.support import ROOT, random_dna, replay_all

RNG = np.random.default_rng(5)
RUNS = (letter * RNG.choice([1] * 12 + [2, 2, 3, 5, 6]) for letter in random_dna(RNG, 40_000))
LETTERS = "".join(RUNS)
REFERENCE = Reference.from_strings({"one": LETTERS[:20_000], "two": LETTERS[20_000:]})
SHORT = "reads=30000 length=80 indel_rate=0.004 paired=true fragment_length=300 fragment_sd=30"
LONG = "reads=500 length=4000 accuracy=0.9 accuracy_sd=0.03 error_ratio=20:50:30"


class Lab:
    """A folder with the genome, in which reads are simulated and profiles learned."""

    def __init__(self, folder):
        self.folder, self.genome = folder, folder / "genome.fa"
        with self.genome.open("wb") as file:
            write_fasta(file, REFERENCE)

    def reads(self, name, simulator, params):
        flags = [word for one in params.split() for word in ("-p", one)]
        cli("simulate", simulator, self.genome, *flags, "-o", self.folder / name)
        return self.folder / f"{name}.truth.sam"

    def learn(self, path, **more):
        output = path.with_suffix(".json")
        return output, harness.profile(path, output, reference=self.genome, **more)

    def edited(self, path, name, edit):
        """A copy with each record changed. Those for which `edit` gives False are left out."""
        with (
            pysam.AlignmentFile(str(path)) as old,
            pysam.AlignmentFile(str(self.folder / name), "wb", template=old) as new,
        ):
            for record in old:
                if edit(record) is not False:
                    new.write(record)
        return self.folder / name


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("learning"))


@pytest.fixture(scope="module")
def short(lab):
    return lab.learn(lab.reads("short", "illumina", SHORT))


@pytest.fixture(scope="module")
def long(lab):
    return lab.learn(lab.reads("long", "pacbio", f"{LONG} homopolymer_errors=0.08"))


def rates_of(summary):
    return [summary[kind] for kind in ("mismatches", "insertions", "deletions")]


def wrong_bases(reads, truth):
    """The cycle, quality and both letters of each base of the reads that have no indel."""
    rows = truth.rows[truth.rows["cigar_end"] - truth.rows["cigar_start"] == 1]
    cycles, flip = np.arange(reads.longest), rows["reverse"][:, None]
    first = (REFERENCE.genome.starts[rows["contig"]] + rows["start"])[:, None]
    true = REFERENCE.genome.bases[first + np.where(flip, cycles[::-1], cycles)] ^ 3 * flip
    read, qualities = (own.reshape(-1, len(cycles))[rows["read"]] for own in reads[:2])
    return qualities, true, read


def test_contexts_are_what_they_are_said_to_be():
    text = LETTERS[:3000] + "C" + "A" * 15 + "G" * 11 + "TC"
    bases, runs = alphabet.encode(text), [len([*run]) for _, run in groupby(text)]
    meanings, at, scratch = {}, 0, contexts.Contexts.room_for(len(bases))
    numba.njit(contexts.find_contexts)(bases, scratch)
    for number, run in enumerate(runs[:-1]):
        for behind in range(run):
            ahead, word = run - behind, text[at - 2 : at + 3]
            if ahead > 3:
                meaning = word[:3], min(ahead, 12)
            elif ahead == 1 and (run > 3 or runs[number + 1] > 2):
                meaning = word[1:4], min(run, 8), min(runs[number + 1], 8)
            else:
                meaning = word
            if 2 <= at < len(text) - 2:
                context = scratch.found[at]
                assert meanings.setdefault(int(context), meaning) == meaning
                assert contexts.RUNS_AHEAD[context] == min(ahead, 12)
            at += 1
    assert len(set(meanings.values())) == len(meanings) > 600


def test_short_reads_give_back_the_parameters_that_made_them(short):
    path, summary = short
    made = simulate("illumina", REFERENCE, reads=30_000, length=80)
    assert rates_of(summary) == pytest.approx([error_rates(*made)[0], 0.002, 0.002], rel=0.05)
    assert not summary["has_gc_bias"]
    again = simulate("illumina", REFERENCE, reads=30_000, profile=path, paired=True)
    assert set(again.reads.lengths) == {80}
    assert error_rates(*again) == pytest.approx(rates_of(summary), rel=0.05)
    pairs = again.truth.rows.reshape(-1, 2)
    fragments = pairs["end"].max(axis=1) - pairs["start"].min(axis=1)
    assert (fragments.mean(), fragments.std()) == pytest.approx((300, 30), abs=1.5)

    qualities, true, read = wrong_bases(*again)
    by_cycle = [(own[1] != own[2]).mean(axis=0) for own in (wrong_bases(*made), (0, true, read))]
    theirs, ours = (own.reshape(8, -1).mean(axis=1) for own in by_cycle)
    assert ours == pytest.approx(theirs, rel=0.1)
    for quality in (5, 8, 11):
        assert (true != read)[qualities == quality].mean() == pytest.approx(
            10 ** (-quality / 10), rel=0.1
        )


def test_the_qualities_are_not_believed(lab, short):
    def flatter(record):
        record.query_qualities = [quality + 10 for quality in record.query_qualities]

    path, summary = lab.learn(lab.edited(lab.folder / "short.truth.sam", "flattered.bam", flatter))
    assert summary["claimed_errors"] == pytest.approx(short[1]["claimed_errors"] / 10)
    qualities, true, read = wrong_bases(*simulate("illumina", REFERENCE, reads=9000, profile=path))
    assert (true != read)[qualities == 18].mean() == pytest.approx(10**-0.8, rel=0.1)


def test_long_reads_keep_their_kinds_homopolymers_and_spread(lab, long):
    again = lab.reads("again", "pacbio", f"reads=500 profile={long[0]}")
    real, ours = (
        columns_of(one, REFERENCE).rates() for one in (lab.folder / "long.truth.sam", again)
    )
    assert ours == pytest.approx(real, rel=0.05)
    assert real[3] > 1.6 * 0.03
    rows = simulate("pacbio", REFERENCE, reads=600, profile=long[0]).truth.rows
    errors = (rows["mismatches"] + rows["insertions"] + rows["deletions"]) / rows["read_length"]
    assert errors.std() == pytest.approx(0.03, rel=0.15)


def test_substitutions_their_context_and_their_clusters_are_learned(lab):
    """The instrument turns the C of a CG into T, and then often the base after the next into N."""
    rng, size = np.random.default_rng(1), 80

    def misread(record):
        read, qualities = list(record.get_forward_sequence()), record.query_qualities
        for found in re.finditer("CG", "".join(read[:-2])):
            if rng.random() < 0.04:
                read[found.start()] = "T"
                read[found.start() + 2] = "N" if rng.random() < 0.5 else read[found.start() + 2]
        flipped = "".join(read)[::-1].translate(str.maketrans("ACGT", "TGCA"))
        record.query_sequence = flipped if record.is_reverse else "".join(read)
        record.query_qualities = qualities

    clean = lab.reads("clean", "illumina", f"reads=20000 length={size} mismatch_shift=93")
    path, _ = lab.learn(lab.edited(clean, "biased.bam", misread))
    _, true, read = wrong_bases(*simulate("illumina", REFERENCE, reads=20_000, profile=path))
    is_cg = (true[:, :-3] == 1) & (true[:, 1:-2] == 2)
    changed, later = ((true != read) & (read != 4))[:, :-3], read[:, 2:-1] == 4
    assert changed[is_cg].mean() == pytest.approx(0.04, rel=0.15)
    assert (read[:, :-3][is_cg & changed] == 3).mean() > 0.95
    assert changed[~is_cg].mean() < 0.0002
    assert later[is_cg & changed].mean() == pytest.approx(0.5, abs=0.1)


def test_indel_lengths_are_learned_where_depth_cannot_tell_variants(lab):
    reads = lab.reads(
        "shallow",
        "illumina",
        "reads=500 mismatch_shift=93 sample.indel_rate=0.02 sample.indel_length=4",
    )
    path, summary = lab.learn(reads)
    assert any("cannot be told from an error" in remark for remark in summary["remarks"])
    cigars = simulate("illumina", REFERENCE, reads=3000, profile=path).truth.cigars
    assert (cigars >> 4)[cigars & 15 > 0].mean() == pytest.approx(4, rel=0.2)
    known, _ = lab.learn(reads, vcf=lab.folder / "shallow.truth.vcf")
    assert sum(load_profile(known).errors.rates) < 0.02 * sum(rates_of(summary))


@pytest.mark.parametrize("followed", [pileup.MOST_BASES, 2**15])
def test_the_samples_own_variants_are_no_errors(lab, followed, monkeypatch):
    monkeypatch.setattr(pileup, "MOST_BASES", followed)
    monkeypatch.setattr("simulators.error_model.learning._DEEP_ENOUGH", 100_000)
    sample = "sample.snp_rate=0.01 sample.indel_rate=0.002 sample.ploidy=2"
    _, summary = lab.learn(lab.reads("person", "illumina", f"profile=clean coverage=30 {sample}"))
    errors = error_rates(*simulate("illumina", REFERENCE, reads=20_000, profile="clean"))
    assert summary["mismatches"] == pytest.approx(errors[0], rel=0.08)
    assert summary["insertions"] + summary["deletions"] < 0.00005


def test_gc_bias_is_learned_and_is_an_axis(lab, short):
    rng = np.random.default_rng(2)

    def rich(bases):
        return np.isin(bases, (1, 2)).mean(axis=-1) >= 0.52

    def thinned(record):
        return bool(not rich(alphabet.encode(record.query_sequence)) or rng.random() < 0.3)

    clean = lab.reads("even", "illumina", "reads=20000 mismatch_shift=20")
    path, summary = lab.learn(lab.edited(clean, "thinned.bam", thinned))
    assert summary["has_gc_bias"]
    even, biased = (
        rich(
            simulate(
                "illumina", REFERENCE, reads=9000, profile=path, gc_bias=one
            ).reads.bases.reshape(-1, 100)
        ).mean()
        for one in (0, 1)
    )
    assert biased / (1 - biased) / (even / (1 - even)) == pytest.approx(0.3, abs=0.07)
    assert "gc_bias" in SIMULATORS.get("illumina").parameters(profile=short[0]).idle()


def test_reads_are_aligned_if_they_are_not(lab, short):
    """The aligner clips the worst cycles, which must count all the same."""
    reads = lab.folder / "short_1.fastq"
    _, summary = lab.learn(reads, mates=lab.folder / "short_2.fastq")
    assert summary["mismatches"] == pytest.approx(short[1]["mismatches"], rel=0.05)
    assert rates_of(summary) == pytest.approx(rates_of(short[1]), rel=0.15)
    assert summary["mean_fragment"] == pytest.approx(300, abs=3)
    assert "aligned by blasr (built-in), as pairs" in summary["remarks"][0]


FOREIGN = {
    "UMI": lambda rng: (random_dna(rng, 8), ""),
    "short UMI": lambda rng: (random_dna(rng, 3), ""),
    "adapter": lambda rng: ("", "AGATCGGAAGAGCACACGTCTGAACTCC"[: rng.integers(2, 28)]),
    "poly-G": lambda rng: ("", "G" * rng.integers(2, 28)),
}


@pytest.mark.parametrize("foreign", FOREIGN.values(), ids=FOREIGN)
def test_clipped_bases_that_are_not_of_the_genome_are_no_errors(foreign, lab, rng):
    """Each aligned base is wrong with a chance of 0.3%, and has a quality of 30."""
    lines, wrong, aligned = [], 0, 0
    for number in range(4000):
        (before, after), at = foreign(rng), rng.integers(50, 19_000)
        own = np.array(list(LETTERS[at : at + 100 - len(before + after)]))
        is_wrong = rng.random(len(own)) < 0.003
        own[is_wrong] = np.where(own[is_wrong] == "A", "C", "A")
        wrong, aligned = wrong + is_wrong.sum(), aligned + len(own)
        cigar = f"{len(before)}S{len(own)}M{len(after)}S".removeprefix("0S").replace("M0S", "M")
        read = f"{before}{''.join(own)}{after}\t{'?' * 100}"
        lines.append(f"r{number}\t0\tone\t{at + 1}\t60\t{cigar}\t*\t0\t0\t{read}\n")
    (lab.folder / "clipped.sam").write_text("".join(lines))
    learned = lab.learn(lab.folder / "clipped.sam")[1]["mismatches"]
    assert learned == pytest.approx(wrong / aligned, rel=0.1)


@pytest.mark.parametrize("shift", [-3, 10])
def test_mismatch_shift_and_indel_rate_are_axes_on_top(short, shift):
    given = {"reads": 10_000, "profile": short[0], "length": 120}
    usual = simulate("illumina", REFERENCE, **given)
    shifted = simulate("illumina", REFERENCE, **given, mismatch_shift=shift, indel_rate=0.01)
    expected = error_rates(*usual) * [10 ** (-shift / 10), 1, 1] + [0, 0.005, 0.005]
    assert error_rates(*shifted) == pytest.approx(expected, rel=0.06)
    assert set(shifted.reads.lengths) == {120}
    assert shifted.reads.qualities.max() == int(usual.reads.qualities.max()) + shift


@pytest.mark.parametrize("accuracy", [0.83, 0.99, 1])
def test_accuracy_and_length_are_axes_on_top(long, accuracy):
    given = {"reads": 1500, "length": 1000, "length_cv": 0, "accuracy": accuracy}
    batch = simulate("pacbio", REFERENCE, profile=long[0], **given)
    learned = np.array(rates_of(long[1]))
    assert error_rates(*batch) == pytest.approx(learned / learned.sum() * (1 - accuracy), rel=0.05)
    assert np.median(batch.reads.lengths) == batch.reads.longest == 1000


@pytest.mark.parametrize("name", ["illumina", "pacbio"])
def test_the_truth_is_exact_and_any_stretch_of_reads_can_be_made_alone(name, short, long):
    given = {"reads": 40, "sample": {"snp_rate": 0.01, "indel_rate": 0.01}, "contaminants": 0.1}
    given |= {"profile": long[0]} if name == "pacbio" else {"profile": short[0], "paired": True}
    source = open_source(name, REFERENCE, **given)
    whole = source.batch(0, 40)
    replay_all(REFERENCE, *whole)
    assert set(whole.truth.rows["reverse"]) == {False, True}
    assert described(source.batch(10, 6)) == described(whole)[10:16]


@pytest.mark.parametrize("instrument", ["illumina", "nanopore"])
def test_spliced_reads_take_learned_errors(instrument, short, long, tmp_path):
    exons = [(1001, 1400), (2001, 2060), (3001, 3900)]
    lines = (
        f'one\t.\texon\t{a}\t{b}\t.\t-\t.\tgene_id "g"; transcript_id "t";\n' for a, b in exons
    )
    (tmp_path / "genes.gtf").write_text("".join(lines))
    path, summary = short if instrument == "illumina" else long
    given = {"reads": 4000, "paired": True} if instrument == "illumina" else {"reads": 200}
    batch = simulate(
        "rna",
        REFERENCE,
        annotation=tmp_path / "genes.gtf",
        instrument=instrument,
        profile=path,
        **given,
    )
    replay_all(REFERENCE, *batch)
    assert error_rates(*batch) == pytest.approx(rates_of(summary), rel=0.15)
    assert set((batch.truth.cigars >> 4)[batch.truth.cigars & 15 == 3]) == {600, 940}


@pytest.mark.parametrize("size", [10, 1000])
def test_the_shortcut_past_plain_bases_changes_no_read(long, size):
    """Short molecules are mostly ends, where a word shows runs that are not there."""
    model, offsets = load_profile(long[0]).errors, np.arange(0, 40_001, size)
    first = 2 * (contexts.LONGEST_RUN - 1)
    before_a_run = np.isin(contexts.HOMOPOLYMERS, first + np.arange(2, contexts.LONGEST_FLANK))
    uneven = model.by_context * np.where(before_a_run, 20, 1)[:, None]
    model, count = replace(model, by_context=uneven), len(offsets) - 1
    given = (alphabet.encode(LETTERS[:40_000]), offsets), np.arange(count), np.full(count, 900)
    quick, plain = (
        LearnedInstrument(model, Histogram.fixed(900), Scaling(2.0, 0.5, 0.01), False) for _ in "ab"
    )
    plain._machine = plain._machine._replace(ceilings=plain._machine.ceilings + 1e9)
    assert all(map(np.array_equal, quick.sequence(*given)[0], plain.sequence(*given)[0]))


def test_a_homopolymer_that_was_never_seen_errs_like_the_longest_that_was(long):
    unseen = Reference.from_strings({"runs": ("ACGT" + "G" * 30) * 300})
    rows = simulate("pacbio", unseen, reads=300, profile=long[0]).truth.rows
    assert rows["deletions"].sum() / ((rows["end"] - rows["start"]).sum() / 34) > 0.3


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
