"""BGZF: gzip in blocks that each state their size, so that an index can point into the file."""

import struct

from zlib_ng import zlib_ng

from alignbench_core.storage.files import Ends

END_MARKER = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
"""The empty block with which a whole file ends."""

_HEADER = END_MARKER[:16]
_BLOCK_BYTES = 0xFF00
_FRAME_BYTES = 26
_RAW_DEFLATE = -15


def compress(data: bytes | memoryview, level: int) -> bytes:
    """Whole blocks. What several calls return can be written end to end."""
    parts = []
    for start in range(0, len(data), _BLOCK_BYTES):
        block = data[start : start + _BLOCK_BYTES]
        packed = zlib_ng.compress(block, level, _RAW_DEFLATE)
        if len(packed) > len(block):  # the block's size has 16 bits only
            packed = zlib_ng.compress(block, 0, _RAW_DEFLATE)
        size = struct.pack("<H", len(packed) + _FRAME_BYTES - 1)
        parts += [_HEADER, size, packed, struct.pack("<II", zlib_ng.crc32(block), len(block))]
    return b"".join(parts)


def lacks_end(ends: Ends) -> bool:
    """Whether a file is BGZF that is cut off. Cut between two blocks, it is still good gzip."""
    return ends.first.startswith(END_MARKER[:4]) and not ends.last.endswith(END_MARKER)
