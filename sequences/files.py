"""Reading text however it was saved, and writing files that are never seen half-written."""

import codecs
import lzma
import os
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from platformdirs import user_cache_path
from xopen import xopen

from sequences.errors import InputError

BLOCK_BYTES = 1 << 22
STANDARD_STREAM = Path("-")
TEMPORARY_SUFFIX = ".partial"
_COMPRESSIONS = {".gz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}


def cache_folder() -> Path:
    """Where indexes, parsed references and compiled code are kept."""
    return Path(os.environ.get("ALIGNBENCH_CACHE") or user_cache_path("alignbench")).absolute()


def text_blocks(path: Path) -> Iterator[bytes]:
    """The file's text in blocks of whole lines, each line ending in one line feed.

    Compression is recognised by content. A byte-order mark is dropped, UTF-16 becomes UTF-8,
    and CRLF and CR become LF.
    """
    pending: list[bytes] = []
    for block in _as_utf8(path, _decompressed(path)):
        # A CR that ends the block may be half of a CRLF, so it waits for the next block.
        end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
        if end:
            yield _with_line_feeds(b"".join([*pending, block[:end]]))
            pending = []
        pending.append(block[end:])
    if rest := b"".join(pending):
        yield _with_line_feeds(rest + b"\n")


def read_text(path: Path) -> str:
    """A whole small text file."""
    return decode(b"".join(text_blocks(path)))


def decode(data: bytes) -> str:
    """UTF-8 where the bytes allow it, else Latin-1."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _with_line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _decompressed(path: Path) -> Iterator[bytes]:
    try:
        raw = sys.stdin.buffer if path == STANDARD_STREAM else path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    try:
        with raw, xopen(raw, "rb", threads=0) as file:
            while block := file.read(BLOCK_BYTES):
                yield block
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the file is cut off or damaged ({error})") from None
    except Exception as error:
        # Each optional decompressor behind xopen has an exception class of its own.
        raise InputError(f"{path}: cannot decompress ({error})") from None


def _as_utf8(path: Path, blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in first[:2] and b"\0" in first[2:4]:
        encoding = "utf-16-be" if first[0] == 0 else "utf-16-le"
    else:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    try:
        for text in codecs.iterdecode(chain([first], blocks), encoding):
            yield text.encode()
    except UnicodeError:
        raise InputError(f"{path}: not a text file, or UTF-16 that is cut off") from None


def temporary_name(path: Path) -> Path:
    """An unused hidden name beside `path`."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{TEMPORARY_SUFFIX}")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block succeeds, and is removed if not."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_name(path)
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a whole UTF-8 file atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def open_output(path: Path) -> Iterator[IO[bytes]]:
    """A binary stream to `path`, compressed if its suffix says so; `-` is standard output."""
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    elif path.is_symlink() or (path.exists() and not path.is_file()):
        with path.open("wb") as file:  # a rename would replace the link, pipe or device
            yield file
    else:
        compression = _COMPRESSIONS.get(path.suffix)
        with (
            atomic_path(path) as temporary,
            xopen(temporary, "wb", format=compression, threads=0) as file,
        ):
            yield file
