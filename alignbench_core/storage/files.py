"""Reading text however it was saved, and writing files that are never seen half-written."""

import errno
import glob
import io
import lzma
import os
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import webencodings
from platformdirs import user_cache_path
from xopen import xopen

from alignbench_core.errors import InputError
from alignbench_core.storage.command import keep, require_writable

BLOCK_BYTES = 1 << 22
STANDARD_STREAM = Path("-")
_TEMPORARY_SUFFIX = ".partial"
COMPRESSIONS = {".gz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}
_SIGNATURE_BYTES, _LAST_BYTES = 8, 64


def cache_folder() -> Path:
    """Where indexes, parsed references and compiled code are kept."""
    return Path(os.environ.get("ALIGNBENCH_CACHE") or user_cache_path("alignbench")).absolute()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """An OSError in this block means that the input `path` cannot be read."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None


def text_blocks(path: Path) -> Iterator[bytes]:
    """The file's text in blocks of whole lines, each line ending in one line feed.

    Compression is recognised by content. Text is UTF-8 unless a byte-order mark says otherwise,
    and comes as valid UTF-8. CRLF and CR become LF.
    """
    return as_lines(byte_blocks(path))


def as_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """What `text_blocks` makes of a file's `byte_blocks`."""
    pending: list[bytes] = []
    for block in _as_utf8(blocks):
        # A CR that ends the block may be half of a CRLF, so it waits for the next block.
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        if end:
            yield _with_line_feeds(b"".join([*pending, memoryview(block)[:end]]))
            pending = []
        pending.append(block[end:])
    if rest := b"".join(pending):
        yield _with_line_feeds(rest + b"\n")


def text_parts(path: Path) -> Iterator[bytes]:
    """The same text as `text_blocks`, but cut anywhere, so that no line is too long for memory."""
    held = b""
    for block in _as_utf8(byte_blocks(path)):
        text, held = held + block, b"\r" * block.endswith(b"\r")
        yield _with_line_feeds(text.removesuffix(held))
    yield b"\n"


def read_text(path: Path) -> str:
    """A whole small text file."""
    return b"".join(text_blocks(path)).decode()


def decode(data: bytes) -> str:
    """Text from within a binary file, or from a program."""
    return data.decode(errors="replace")


def _with_line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


class Ends:
    """The first and the last few bytes read of a file, as they were before decompression."""

    first = last = b""


class _Nameless(io.RawIOBase):
    """A stream whose first bytes can be peeked at even on a slow pipe.

    It has no name because xopen believes a suffix over the content.
    """

    def __init__(self, file: Any, ends: Ends) -> None:
        self._start = ends.first = ends.last = file.read(_SIGNATURE_BYTES)
        self._file, self._ends = file, ends

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._start:
            size = self._file.readinto(buffer)
            last = bytes(buffer[max(0, size - _LAST_BYTES) : size])
            self._ends.last = (self._ends.last + last)[-_LAST_BYTES:]
            return size
        start, self._start = self._start[: len(buffer)], self._start[len(buffer) :]
        buffer[: len(start)] = start
        return len(start)


class _Stream(io.RawIOBase):
    """Blocks of bytes as a file."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._block = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._block or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(block))
        buffer[:size], self._block = block[:size], block[size:]
        return size


def byte_blocks(
    path: Path, ends: Ends | None = None, stream: Iterator[bytes] | None = None
) -> Iterator[bytes]:
    """The file's bytes, decompressed. It is opened and read once, so it may be a pipe.

    A `stream` of blocks, of which none is empty, takes the place of the file.
    """
    raw: IO[bytes]
    keep(Path("/dev/stdin") if path == STANDARD_STREAM else path)
    with reading(path):
        if stream:
            raw = io.BufferedReader(_Stream(stream))
        else:
            raw = sys.stdin.buffer if path == STANDARD_STREAM else path.open("rb")
    try:
        with raw, xopen(io.BufferedReader(_Nameless(raw, ends or Ends())), "rb", threads=0) as file:
            while block := file.read(BLOCK_BYTES):
                yield block
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the file is cut off or damaged ({error})") from None
    except Exception as error:
        # Each optional decompressor behind xopen has an exception class of its own.
        raise InputError(f"{path}: cannot decompress ({error})") from None


def _as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    return map(str.encode, webencodings.iter_decode(blocks, "utf-8")[0])


def temporary_name(path: Path) -> Path:
    """An unused hidden name beside `path`."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{_TEMPORARY_SUFFIX}")


def temporary_pattern(name: str | None = None) -> str:
    """A glob for the temporary names of a file, or of any."""
    return f".{glob.escape(name) if name else '*'}.{'[0-9a-f]' * 8}{_TEMPORARY_SUFFIX}"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block succeeds, and is removed if not."""
    require_writable(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_name(path)
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # a failed write names no file by itself
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from None
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a whole file atomically."""
    try:
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    except OSError as error:  # it would name the temporary file, which the user never sees
        raise OSError(error.errno, error.strerror, str(path)) from None


def write_text(path: Path, text: str) -> None:
    """Write a whole UTF-8 file atomically."""
    write_bytes(path, text.encode())


@contextmanager
def open_output(path: Path) -> Iterator[IO[bytes]]:
    """A binary stream to `path`, compressed if its suffix says so; `-` is standard output."""
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    require_writable(path)
    with ExitStack() as stack:
        try:
            for leftover in path.parent.glob(temporary_pattern(path.name)):
                leftover.unlink(missing_ok=True)
            # A rename would replace a link, a pipe or a device.
            in_place = path.is_symlink() or (path.exists() and not path.is_file())
            target = path if in_place else stack.enter_context(atomic_path(path))
            file: IO[bytes] = stack.enter_context(target.open("wb"))
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from None
        if compression := COMPRESSIONS.get(path.suffix):
            file = stack.enter_context(xopen(file, "wb", format=compression, threads=0))
        yield file
    keep(path, role="another output")
