import bz2
import gzip
import lzma
import os
import threading
import time

import pytest
from xopen import xopen

from alignbench_core.errors import InputError
from alignbench_core.storage import files
from alignbench_core.storage.files import open_output, read_text, text_blocks

TEXT = ">café one\nACGT\n\nGG\n"
SAVED = {
    "plain": TEXT.encode(),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no final newline": TEXT[:-1].encode(),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16, big end first": f"\ufeff{TEXT}".encode("utf-16-be"),
    "gzip in members": gzip.compress(TEXT.encode()[:7]) + gzip.compress(TEXT.encode()[7:]),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("block_bytes", [4, 5, 7, 1000])
def test_text_is_the_same_however_it_was_saved_or_named(tmp_path, monkeypatch, form, block_bytes):
    monkeypatch.setattr(files, "BLOCK_BYTES", block_bytes)
    path = tmp_path / "my génome.gz"
    path.write_bytes(SAVED[form])
    assert read_text(path) == TEXT
    assert all(block.endswith(b"\n") for block in text_blocks(path))


def test_a_letter_of_another_encoding_costs_only_itself(tmp_path):
    (tmp_path / "f").write_bytes(TEXT.encode("latin-1"))
    assert read_text(tmp_path / "f") == TEXT.replace("é", "\N{REPLACEMENT CHARACTER}")


def test_compression_is_recognised_on_a_pipe_that_trickles(tmp_path):
    os.mkfifo(tmp_path / "pipe")

    def trickle():
        with (tmp_path / "pipe").open("wb", buffering=0) as pipe:
            pipe.write(SAVED["xz"][:1])
            time.sleep(0.1)
            pipe.write(SAVED["xz"][1:])

    threading.Thread(target=trickle, daemon=True).start()
    assert read_text(tmp_path / "pipe") == TEXT


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz", ".zst"])
def test_compressed_output_reads_back_and_is_refused_when_cut_off(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    with open_output(path) as file:
        file.write(TEXT.encode())
    with xopen(path, "rt", threads=0) as file:
        assert file.read() == TEXT == read_text(path)
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(InputError, match="cut off"):
        read_text(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    files.temporary_name(path).write_text("left by a run that was killed")

    def fail():
        with open_output(path) as file:
            file.write(b"new")
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out", "old")]


def test_output_goes_through_a_link(tmp_path):
    (tmp_path / "link.gz").symlink_to(tmp_path / "real")
    with open_output(tmp_path / "link.gz") as file:
        file.write(b"text")
    assert gzip.decompress((tmp_path / "real").read_bytes()) == b"text"


def test_impossible_paths_are_named(tmp_path):
    (tmp_path / "file").touch()
    for path, cause in [(tmp_path, "is a folder"), (tmp_path / "file" / "out", "cannot write")]:
        with pytest.raises(InputError, match=cause), open_output(path):
            pass
    with pytest.raises(InputError, match="absent: cannot read"):
        read_text(tmp_path / "absent")
