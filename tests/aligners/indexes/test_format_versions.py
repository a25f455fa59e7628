"""The cache finds an index by its kind, options and format version, and not by its builder's code.

So a builder whose output changes must raise its version, or users keep their old index.
"""

import hashlib
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

import aligners
from alignbench_core.cache import load_arrays
from alignbench_core.sequences.reference import Reference
from aligners.external.annotation import AnnotationFile
from aligners.external.index import NamedFasta, PlainFasta, ToolIndexSpec, UsersIndex
from aligners.indexes.base import IndexSpec, NoIndex
from aligners.indexes.fm_build import FmIndexSpec
from aligners.indexes.kmer_hash import KmerHash, MinimizerBuckets
from aligners.indexes.kmer_suffixes import KmerSuffixArray
from tests.support import reverse_complement

# Add a line for each new version. Never change one: users have indexes under that version.
OUTPUTS = {
    ("fm", 1): "18f48f4dddf317a6",
    ("hash", 1): "149f91e33c55de38",
    ("suffix_array", 1): "8d20aca185c4ab75",
    ("minimizer", 1): "082b014498585fb0",
    ("fasta", 1): "e86f92fda5896e07",
    ("tool", 1): "2de882a2c2050a49",
    ("none", 1): "e3b0c44298fc1c14",
    ("checked", 1): "e3b0c44298fc1c14",
    ("named-fasta", 1): "fd8e498fc8788ef8",
    ("sparse hash", 1): "7c205882fc0dadb0",
    ("sparse minimizer", 1): "15abff86d0a578a9",
    ("sparse suffix_array", 1): "8e345c5cce06c3a5",
}
SPECS = [
    [FmIndexSpec(1), FmIndexSpec(4), FmIndexSpec(32, both_strands=False)],
    *([kind(k) for k in (5, 12, 21)] for kind in (KmerHash, KmerSuffixArray, MinimizerBuckets)),
    *([kind(k, 10) for k in (12, 21)] for kind in (KmerHash, KmerSuffixArray, MinimizerBuckets)),
    [PlainFasta()],
    [NamedFasta()],
    [UsersIndex(Path(__file__), (), False)],
    [ToolIndexSpec([["cp", "reference.fa", "index.fa"]], "copy")],
    [NoIndex()],
]


def awkward_genome():
    """Repeats on both strands, runs of N, low complexity, and contigs shorter than a word."""
    letters = "".join("ACGT"[byte & 3] for byte in hashlib.shake_128(b"genome").digest(30_000))
    repeat = letters[:700]
    return Reference.from_strings(
        {
            "gi|1|one": letters[:20_000] + "N" * 130 + repeat + "A" * 300 + "CA" * 200,
            "two": "NN" + reverse_complement(repeat) + letters[20_000:] + "N" + repeat,
            "tiny": "ACG",
            "unknown": "N" * 40,
        }
    )


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    """For indexes only: compiled kernels stay where they are."""
    monkeypatch.setattr("aligners.indexes.base.cache_folder", lambda: tmp_path)


def output_of(specs):
    content = hashlib.sha256()
    for spec in specs:
        own = spec.ensure(awkward_genome()).folder
        arrays = load_arrays(own)  # their files' headers may change with NumPy
        for path in sorted(set(own.iterdir()) - {own / "manifest.json"}):
            array = arrays.get(path.stem)
            layout = "" if array is None else (array.dtype.descr, array.shape)
            content.update(f"{path.name}{layout}".encode())
            content.update(path.read_bytes() if array is None else array.tobytes())
    return content.hexdigest()[:16]


def name_of(specs):
    return "sparse " * (getattr(specs[0], "window", 1) > 1) + specs[0].kind


def problem(specs):
    kind, version, output = name_of(specs), specs[0].format_version, output_of(specs)
    if (kind, version) not in OUTPUTS:
        return f"add ({kind!r}, {version}): {output!r} to OUTPUTS"
    if OUTPUTS[kind, version] != output:
        return f"the {kind} builder's output changed: raise its format_version"
    return None


@pytest.mark.parametrize("specs", SPECS, ids=name_of)
def test_a_builder_gives_what_its_version_gave(specs):
    assert problem(specs) is None


def test_one_changed_number_is_noticed(monkeypatch):
    arrays = KmerHash.arrays

    def mended(self, reference):
        made = dict(arrays(self, reference))
        made["directory"][-1] += 1
        return made

    monkeypatch.setattr(KmerHash, "arrays", mended)
    assert "raise its format_version" in problem(SPECS[1])


def test_a_raised_version_is_built_anew(monkeypatch):
    old = KmerHash(12).ensure(awkward_genome()).folder
    monkeypatch.setattr(KmerHash, "format_version", KmerHash.format_version + 1)
    assert KmerHash(12).ensure(awkward_genome()).folder != old


def test_every_builder_is_listed():
    for module in pkgutil.walk_packages(aligners.__path__, "aligners."):
        import_module(module.name)
    classes = [IndexSpec]
    for one in classes:
        classes += one.__subclasses__()
    ours = {
        one for one in classes if one.__module__.startswith("aligners.") and "kind" in vars(one)
    }
    keyed_by_their_code = {AnnotationFile}
    assert ours - keyed_by_their_code == {type(specs[0]) for specs in SPECS}
