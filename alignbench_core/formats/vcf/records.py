"""Either form of a file of variants as VCF text. htslib, through pysam, decodes BCF."""

import tempfile
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from alignbench_core.runtime import files
from alignbench_core.runtime.errors import InputError

_SIGNATURE, _GZIP = b"BCF\2", b"\x1f\x8b"
_RECORDS_A_BLOCK = 2000


def vcf_blocks(path: Path) -> Iterator[bytes]:
    """The text in blocks of whole lines."""
    rest = files.byte_blocks(path)
    first = next(rest, b"")
    blocks = chain([first], rest)
    if not first.startswith((_SIGNATURE, _GZIP)):
        return files.as_lines(path, blocks)
    return _decoded(path, blocks)


def _decoded(path: Path, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A file that was compressed twice comes here too, as htslib undoes the inner layer."""
    import pysam

    files.cache_folder().mkdir(parents=True, exist_ok=True)
    # Under a name of ours, since htslib would take one such as `s3:x` for an address.
    with tempfile.NamedTemporaryFile(dir=files.cache_folder()) as copy:
        copy.writelines(blocks)
        copy.flush()
        verbosity = pysam.set_verbosity(0)
        try:
            with pysam.VariantFile(copy.name) as file:
                yield str(file.header).encode()
                while block := "".join(map(str, islice(file, _RECORDS_A_BLOCK))):
                    yield block.encode()
        except (OSError, ValueError, NotImplementedError):
            raise InputError(f"{path}: the BCF file is cut off or damaged") from None
        finally:
            pysam.set_verbosity(verbosity)
