import json
import zlib
from pathlib import Path

import numpy as np
import pytest

from alignbench_core import cache
from alignbench_core.cache.mapped import WINDOW, map_array, windows_of

with_huge_pages = pytest.mark.skipif(
    not Path("/sys/kernel/mm/transparent_hugepage").exists(), reason="no huge pages here"
)


def flags_of(path):
    """What the kernel notes of this process's mapping of a file."""
    after = Path("/proc/self/smaps").read_text().partition(str(path.resolve()))[2]
    return after.partition("VmFlags:")[2].splitlines()[0].split()


@pytest.mark.parametrize("size", [0, 1, WINDOW, WINDOW + 1])
def test_a_checksum_covers_every_window(size, tmp_path):
    content, folder = np.random.default_rng(size).bytes(size), tmp_path / "stored"
    cache.ensure(folder, 1, lambda to: (to / "file").write_bytes(content))
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["files"] == {"file": [size, zlib.crc32(content)]}


@with_huge_pages
def test_both_ways_to_read_ask_for_huge_pages(tmp_path):
    path = tmp_path / "array.npy"
    np.save(path, np.arange(5))
    assert ["hg" in flags_of(path) for _ in windows_of(path)] == [True]
    array = map_array(path)
    assert "hg" in flags_of(path)
    assert array.tolist() == [0, 1, 2, 3, 4]
    assert not array.flags.writeable
