import io
import tracemalloc

import numpy as np
import pytest
from Bio import SeqIO

from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import (
    format_fastq,
    read_records,
    read_reference,
    write_fasta,
)
from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage import files
from tests.support import random_dna


def parsed(path):
    return [
        (records.names.at(i), alphabet.decode(read.bases), read.qualities.tolist())
        for records in read_records(path)
        for i in range(records.reads.size)
        for read in [records.reads.part(i, i + 1)]
    ]


def wrapped(text, width):
    return "".join(text[at : at + width] + "\n" for at in range(0, len(text), width))


@pytest.mark.parametrize("width", [7, 1000])
@pytest.mark.parametrize("block_bytes", [16, 300, 1 << 20])
def test_fastq_is_read_as_biopython_reads_it(tmp_path, monkeypatch, width, block_bytes):
    monkeypatch.setattr(files, "BLOCK_BYTES", block_bytes)
    rng, text = np.random.default_rng(1), ""
    for number, length in enumerate(rng.integers(1, 60, 80)):
        qualities = "".join(rng.choice(list("@+>!I~"), length))
        text += f"@r{number} note\n{wrapped(random_dna(rng, length), width)}+\n"
        text += wrapped(qualities, width)
    (tmp_path / "reads").write_text(text)
    assert parsed(tmp_path / "reads") == [
        (record.id, str(record.seq), record.letter_annotations["phred_quality"])
        for record in SeqIO.parse(io.StringIO(text), "fastq")
    ]


def test_formatted_fastq_is_the_text_that_was_read(tmp_path):
    text = b"@a\nACGTN\n+\n!5I~@\n@empty\n\n+\n\n@b\nT\n+\n+\n"
    (tmp_path / "reads").write_bytes(text)
    [records] = read_records(tmp_path / "reads")
    assert format_fastq(records.names, records.reads) == text


def test_a_messy_reference_equals_the_clean_one(tmp_path):
    clean = Reference.from_strings({"gi|1|": "ACGTNNNACGT", "b": "TTGA"})
    (tmp_path / "messy").write_text("\n> gi|1| first\nacgu \n\nRyn\tACGT\n>b\nTT\nGA")
    with (tmp_path / "written").open("wb") as file:
        write_fasta(file, clean, width=3)
    assert read_reference(tmp_path / "messy").digest == clean.digest
    assert read_reference(tmp_path / "written").digest == clean.digest


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "is empty"),
        ("\nACGT\n", "line 2: not FASTA or FASTQ"),
        (">p\nMKV\nLLE\n", "line 3: 'L' is not a nucleotide code; is this a protein"),
        (">a x\nA\n>a y\nC\n", "2 contigs are named 'a'"),
        (">a\nA\n>b\n", "'b' has no bases"),
        (">\nA\n", "line 1: the header has no name"),
        (">a\nNN\n", "no A, C, G or T"),
        ("@a\nAC\n+\nII\n", "must be FASTA"),
        ("\n@b\nACG\n+\nI", "line 2: the file ends inside"),
        ("@a\nAC\n+\nIII\n", "line 1: .* not as many qualities"),
    ],
)
def test_bad_input_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "bad").write_text(text)
    is_of_reads = text.lstrip().startswith("@") and "FASTA" not in message
    read = (lambda path: list(read_records(path))) if is_of_reads else read_reference
    with pytest.raises(InputError, match=message):
        read(tmp_path / "bad")


@pytest.mark.parametrize("block", [1, 2, 3, 7, 50])
def test_a_reference_is_the_same_wherever_its_blocks_end(block, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", block)
    text = b"\r\n \r\n>HLA-A*01:01 a>b\r\nACGTAC\r\n\r\nnn gt\r\n>two\rGG\r>three\nTTTTTTTTTTTTT"
    (tmp_path / "g").write_bytes(text)
    expected = {"HLA-A*01:01": "ACGTACNNGT", "two": "GG", "three": "T" * 13}
    assert read_reference(tmp_path / "g").digest == Reference.from_strings(expected).digest
    for damage, words in [
        (b"AC>x\nAC", "line 10: '>' is not"),
        (b"\n>\nAC", "line 11: the header"),
    ]:
        (tmp_path / "g").write_bytes(text + damage)
        with pytest.raises(InputError, match=words):
            read_reference(tmp_path / "g")


@pytest.mark.slow
@pytest.mark.parametrize("width", [60, 10**9])
def test_loading_a_genome_takes_about_a_byte_a_base(width, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 1 << 16)
    letters = (b"GATTACAGGC" * 2_000_000, b"CCTGA")
    lines = [[one[at : at + width] for at in range(0, len(one), width)] for one in letters]
    (tmp_path / "g").write_bytes(b"\n".join([b">a", *lines[0], b">b", *lines[1]]))
    read_reference(tmp_path / "g")  # compiles
    tracemalloc.start()
    lengths = read_reference(tmp_path / "g").lengths
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(lengths) == [20_000_000, 5]
    assert peak < 1.2 * 20_000_000
