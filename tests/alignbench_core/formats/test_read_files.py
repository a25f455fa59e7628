import io
import sys
from pathlib import Path

import pysam
import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats.reads import files as read_files
from alignbench_core.formats.reads.files import read_batches
from alignbench_core.sequences import alphabet
from alignbench_core.storage import files


def fastq(path, names, qualities="5I"):
    path.write_text("".join(f"@{n}\n{'A' * len(qualities)}\n+\n{qualities}\n" for n in names))
    return path


def listed(*arguments, **options):
    return [
        (records.names.at(i), alphabet.decode(read.bases), read.qualities.tolist())
        for records in read_batches(*arguments, **options)
        for i in range(records.reads.size)
        for read in [records.reads.part(i, i + 1)]
    ]


def bam(path, *lines):
    header = pysam.AlignmentHeader.from_text("@SQ\tSN:c\tLN:99\n")
    with pysam.AlignmentFile(path, "wb", header=header) as file:
        for line in lines:
            file.write(pysam.AlignedSegment.fromstring(line.replace(" ", "\t"), header))
    return path


@pytest.mark.parametrize("block_bytes", [10, 64, 1 << 20])
def test_two_files_and_interleaved_give_the_same_whole_pairs(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(files, "BLOCK_BYTES", block_bytes)
    first = fastq(tmp_path / "1", [f"r{i}/1" for i in range(30)], "5")
    second = fastq(tmp_path / "2", [f"r{i}/2 note" for i in range(30)], "+++")
    both = tmp_path / "both"
    both.write_text("".join(f"@r{i}\nA\n+\n5\n@r{i}\nAAA\n+\n+++\n" for i in range(30)))
    expected = [(f"r{i}", *mate) for i in range(30) for mate in [("A", [20]), ("AAA", [10] * 3)]]
    assert listed(first, second) == listed(both, interleaved=True) == expected
    assert all(records.reads.size % 2 == 0 for records in read_batches(both, interleaved=True))


@pytest.mark.parametrize(
    ("firsts", "seconds", "message"),
    [
        ("a b c", "a b", "2 ends after 2 reads"),
        ("a", "a b", "1 ends after 1 reads"),
        ("a/1 b/1", "a/2 c/2", "pair 2 is 'b/1' and 'c/2'"),
        ("a/2", "a/1", "/1 come before /2"),
    ],
)
def test_mate_files_must_agree(tmp_path, firsts, seconds, message):
    with pytest.raises(InputError, match=message):
        listed(fastq(tmp_path / "1", firsts.split()), fastq(tmp_path / "2", seconds.split()))


def test_a_file_is_not_its_own_mate_and_a_last_read_needs_one(tmp_path):
    path = fastq(tmp_path / "reads", "aab")
    with pytest.raises(InputError, match="both the reads and their mates"):
        listed(path, path)
    with pytest.raises(InputError, match="'b', has no mate"):
        listed(path, interleaved=True)


@pytest.mark.parametrize(
    ("characters", "offset", "qualities"),
    [
        ("#I", None, [2, 40]),
        ("II", None, [40, 40]),
        ("~~", None, [93, 93]),
        ("Bh", None, [2, 40]),
        ("hh", 64, [40, 40]),
        ("hh", 33, [71, 71]),
    ],
)
def test_quality_encodings(tmp_path, characters, offset, qualities):
    path = fastq(tmp_path / "reads", "a", characters)
    assert listed(path, quality_offset=offset) == [("a", "AA", qualities)]


@pytest.mark.parametrize("characters", ["hh", "BT", ";h"])
def test_an_ambiguous_encoding_asks_for_the_offset(tmp_path, characters):
    with pytest.raises(InputError, match=r"ambiguous; give quality_offset \(--quality-offset"):
        listed(fastq(tmp_path / "reads", "a", characters))


@pytest.mark.parametrize(("early", "late"), [("BB", "hh"), ("Bh", "#I")])
def test_a_guess_that_later_reads_refute_is_an_error(tmp_path, monkeypatch, early, late):
    monkeypatch.setattr(files, "BLOCK_BYTES", 11)
    (tmp_path / "reads").write_text(f"@a\nAA\n+\n{early}\n" * 3 + f"@b\nAA\n+\n{late}\n")
    with pytest.raises(InputError, match="ambiguous"):
        listed(tmp_path / "reads")


def test_a_wrong_offset_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"not Phred\+64"):
        listed(fastq(tmp_path / "reads", "a"), quality_offset=64)


def test_bam_gives_reads_as_sequenced_from_a_file_or_standard_input(tmp_path, monkeypatch):
    path = bam(
        tmp_path / "reads",
        "a 4 * 0 0 * * 0 0 ACG Bhh",
        "b 16 c 1 9 3M * 0 0 AAC 5II",
        "b 256 c 5 0 3M * 0 0 * *",
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    expected = [("a", "ACG", [33, 71, 71]), ("b", "GTT", [40, 40, 20])]
    assert listed(path) == listed(Path("-")) == expected
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(InputError, match="cut off"):
        listed(path)


def test_paired_bam_gives_pairs_or_numbered_single_reads(tmp_path):
    path = bam(tmp_path / "reads", "a 77 * 0 0 * * 0 0 A *", "a 141 * 0 0 * * 0 0 C *")
    assert listed(path, interleaved=True) == [("a", "A", [40]), ("a", "C", [40])]
    assert listed(path) == [("a/1", "A", [40]), ("a/2", "C", [40])]


def test_read_length_is_limited(tmp_path):
    (tmp_path / "reads").write_text(">long\n" + "A" * (read_files.MAX_READ_LENGTH + 1))
    with pytest.raises(InputError, match="'long' has 10,000,001 bases"):
        listed(tmp_path / "reads")
