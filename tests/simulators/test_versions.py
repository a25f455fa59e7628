"""A cell's key holds its simulator's `version`, so reads must never change while that stays."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from alignbench_core.formats.vcf.writer import spelled, vcf_text
from alignbench_core.sequences.alphabet import decode
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import left_aligned
from alignbench_core.storage.hashes import digest
from simulators.genomes.synthetic import SyntheticGenome, annotation_file, synthesize
from simulators.output import simulate_files
from simulators.registry import SIMULATORS
from tests.simulators.helpers import simulate, write_fastq
from tests.support import PBSIM_MODEL, need, reverse_complement
from tests.variants import save_fasta

DIGESTS = {
    ("illumina", 1): "4e38200f2ca01fcb70fbad66",
    ("pacbio", 1): "fbda8540b036085aa57c60c5",
    ("rna", 1): "59676281cb08d1e7840f5237",
    ("contigs", 1): "25f5138efa9a88937f8909d6",
    ("file", 1): "1f35e4dbd00e78b7da52a8aa",
    ("anchored", 1): "54302534ab5e379297775fd6",
    ("art", 1): "01a4d629fac9b7c82eb604c8",
    ("pbsim", 1): "556a3ee23dddb62e84839d29",
    ("illumina on a NovaSeq", 1): "89c9f73254c5466aff6b4c34",
    ("pacbio on instruments", 1): "f7a9253f3c0973da8c28a4ba",
    ("rna on instruments", 1): "bd8bfe804e443c37ffe9ff54",
    ("anchored with natural variants", 1): "c814f602c7a8a4e52177def9",
    ("illumina", 2): "7285d6b58b55aae4977af151",
    ("pacbio", 2): "fbda8540b036085aa57c60c5",
    ("rna", 2): "e56b7e2ec8b9a506b0d6a08a",
    ("illumina on a NovaSeq", 2): "37cc114516ff4cf29d1d5ef0",
    ("pacbio on instruments", 2): "1bd4803116ed59fe011c9c31",
    ("rna on instruments", 2): "bd8bfe804e443c37ffe9ff54",
}
"""Add a line for a new version, and never change one. A name's first word is the simulator. `file`
and `anchored` are given reads of the first two. `art` and `pbsim` hold for ART 2.5.8 and
pbsim 1.0.3."""
PROGRAMS = {"art": ["art_illumina"], "pbsim": ["pbsim", PBSIM_MODEL]}

GENOME = SyntheticGenome(length=30_000, contigs=2, genes=8, intron_length=150, small_exons=0.2)
LEARNED = Path(__file__).with_name("profile-format-2.json.gz")
REGIONS = "contig1:2001-6000 contig1:6501-6600 contig2:1-9000"
NATURAL = {"snp_rate": 0.01, "indel_rate": 0.004}
SMALL, PLAIN = NATURAL | {"model": "uniform"}, {"profile": "uniform"}
LARGE = SMALL | {"structural_variants": 5, "structural_length": 200}
LARGE |= {"diverged_stretches": 1, "diverged_length": 300}
DIPLOID = LARGE | {"ploidy": 2}
ANCIENT = {"fragment_shape": "log_normal", "fragment_length": 70, "fragment_sd": 20, "damage": 1}
TRUTH = ["read", "contig", "start", "end", "read_start", "read_end", "read_length", "reverse"]
TRUTH += ["kind", "mismatches", "insertions", "deletions"]


class Inputs(NamedTuple):
    reference: Reference
    settings: dict[str, list[dict]]
    anchor: "KnowingAnchor"


class KnowingAnchor(NamedTuple):
    """In place of an aligner, whose changes are no simulator's."""

    found: object
    label: str = "knowing"
    key: str = "knowing"

    def open(self, reference):
        return lambda reads, paired: self.found


def inputs_in(folder):
    """A genome with a run of N, and settings that reach each simulator's main branches."""
    one, other = (decode(bases) for bases in synthesize(GENOME, 1).contigs().values())
    one = one[:14_000] + "N" * 30 + one[14_030:]
    reference = Reference.from_strings({"contig1": one, "contig2": other})
    changed = one[:3000] + "ACCA" + one[3003:8000] + reverse_complement(one[8000:9000]) + other
    strain = save_fasta(folder / "strain.fa", Reference.from_strings({"strain": changed}))

    illumina = SIMULATORS.get("illumina")
    params = illumina.parameters(reads=60, paired=True, sample=DIPLOID, **PLAIN)
    first, second, sam, vcf, *_ = simulate_files(illumina, params, reference, 2, folder / "p")[0]
    # The digests must not follow how `simulate` spells structural variants.
    known = illumina.open(reference, params, 2).variants().variants
    records = spelled(reference, left_aligned(reference.genome, known, past_others=False), 2, True)
    records = records.sort_by([("contig", "ascending"), ("position", "ascending")])
    vcf.write_bytes(b"".join(vcf_text(zip(reference.names, reference.lengths), records, "sample")))
    named = simulate_files(illumina, params, reference, 2, folder / "n", "rnf", True)[0][0]
    long, fastq = {"reads": 60, "length": 600, "preset": "clr"}, folder / "long.fq"
    write_fastq(fastq, "pacbio", reference, **long)
    genes = {"reads": 60, "annotation": annotation_file(GENOME, 1), "hidden_junctions": 0}
    foreign = {"contaminants": 0.2, "contaminant_genome": strain}
    settings = {
        "illumina": [
            {"reads": 200, "indel_rate": 0.02, "mismatch_shift": -3, "contaminants": 0.1},
            {"coverage": 1, "paired": True, "regions": REGIONS, "sample": DIPLOID, **foreign},
            {"reads": 100, "paired": True, "adapter": "truseq", "sample": LARGE, **ANCIENT},
            {"reads": 100, "profile": "clean", "adapter": "trimmed", "fragment_length": 90},
            {"reads": 100, "paired": True, "profile": LEARNED, "indel_rate": 0.01},
            {"reads": 100, "sample": {"vcf": vcf}, "regions": REGIONS},
            {"reads": 100, "sample": {"genome": strain}},
        ],
        "pacbio": [
            long,
            long | {"preset": "hifi", "sample": DIPLOID, "chimeras": 0.3, "junk": 0.1, **foreign},
            long | {"preset": "nanopore", "homopolymer_errors": 0.1},
            {"preset": "clr", "coverage": 2, "length": 600, "regions": REGIONS, "sample": SMALL},
            {"reads": 20, "profile": fastq},
            long | {"profile": LEARNED, "accuracy": 0.9},
        ],
        "rna": [
            genes | {"hidden_junctions": 0.3, "stranded": "reverse", **foreign},
            genes | {"paired": True, "poly_a": 20, "unspliced": 0.2, "sample": DIPLOID},
            genes | {"profile": LEARNED, "regions": REGIONS, "reads": None, "coverage": 2},
            genes | {"instrument": "nanopore", "poly_a": 20, "unspliced": 0.2},
            genes | {"instrument": "hifi", "homopolymer_errors": 0.1, "sample": LARGE},
        ],
        "contigs": [{"reads": 30}, {"reads": 30, "length_cv": 0, "contaminants": 0.2}],
        "file": [
            {"path": first, "mates": second, "truth": sam, "sample": {"vcf": vcf}},
            {"truth": sam, "annotation": genes["annotation"]},
            {"path": named},
            {"path": fastq, "reads": 10},
        ],
        "anchored": [
            {"path": fastq, "min_mapq": 0},
            {"path": fastq, "min_mapq": 0, "plant": SMALL},
        ],
        "art": [{"reads": 20, "paired": True, "indel_rate": 0.005, "mismatch_shift": -5}],
        "pbsim": [{"reads": 10, "length": 500}],
    }
    for name in "illumina", "pacbio", "rna":
        settings[name] = [PLAIN | one for one in settings[name]]
    natural = {"sample": DIPLOID | {"model": "natural"}}
    settings |= {
        "illumina on a NovaSeq": [
            {"reads": 400, "paired": True, **natural},
            {"reads": 100, "mismatch_shift": -10, "indel_rate": 0.01, "sample": NATURAL},
        ],
        "pacbio on instruments": [
            {"reads": 10, "preset": "hifi", "length": 3000, **natural},
            {"reads": 10, "preset": "nanopore"},
            {"reads": 10, "preset": "nanopore", "accuracy": 0.9, "length": 1000},
        ],
        "rna on instruments": [genes, genes | {"instrument": "nanopore", "accuracy": 0.95}],
        "anchored with natural variants": [{"path": fastq, "min_mapq": 0, "plant": NATURAL}],
    }
    return Inputs(reference, settings, KnowingAnchor(simulate("pacbio", reference, **long).truth))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return inputs_in(tmp_path_factory.mktemp("inputs"))


def bound(name, setting, inputs):
    """The simulator, its reference and its parameters, as a plan has them."""
    name = name.split()[0]
    params = SIMULATORS.get(name).parameters(**setting)
    genome, anchors = inputs.reference.to_cache(), [inputs.anchor] * 2
    simulator, folder, _ = SIMULATORS.get(name).bound(params, genome, 1, lambda *_: anchors)
    return simulator, Reference.from_cache(folder), params


def made_by(simulator, reference, params):
    """All that a cell takes from its simulator, as plain values."""
    source = simulator.open(reference, params, 1)
    reads, truth = source.batch(0, source.size)
    arrays = [*reads, *source.names(0, source.size)]
    if truth:
        arrays += [truth.rows[TRUTH], truth.notes, *map(truth.cigar, truth.rows)]
    if simulator.sampling(reference, params):
        variants, ploidy, assessed, known, *_ = source.variants()
        arrays += [ploidy, assessed, known, variants.rows[["start", "end", "haplotypes"]]]
        arrays += map(variants.allele, range(len(variants.rows)))
    if annotation := simulator.annotation(reference, params, 1):
        own = annotation.transcripts
        arrays += [own.starts, own.ends, own.offsets, own.reverse]
        arrays += [*annotation.names, *annotation.genes]
    return [source.paired, *(np.asarray(array).tolist() for array in arrays)]


@pytest.mark.parametrize("name", dict.fromkeys(name for name, _ in DIGESTS))
def test_a_version_always_gives_the_same_reads(name, inputs, tmp_path, monkeypatch):
    need(*PROGRAMS.get(name, ()))
    # Stored reads are found by the version too, so old ones would hide a change.
    for module in "simulators.existing.stored", "simulators.anchored.origins":
        monkeypatch.setattr(f"{module}.cache_folder", lambda: tmp_path)
    found = digest([made_by(*bound(name, one, inputs)) for one in inputs.settings[name]])
    version = SIMULATORS.get(name.split()[0]).version
    assert (name, version) in DIGESTS, f"record {found} for version {version} of {name}"
    assert found == DIGESTS[name, version], (
        f"{name} now gives other reads, names, truth, variants or annotation, so stored results "
        f"would pass for new ones. If that is meant, raise its version to {version + 1}, and "
        f"record {found} for that"
    )


def test_each_of_our_simulators_has_a_digest():
    ours = {one for one in SIMULATORS.names() if "simulators." in SIMULATORS.get(one).__module__}
    assert ours == {name.split()[0] for name, _ in DIGESTS}


@pytest.mark.parametrize("name", dict.fromkeys(name for name, _ in DIGESTS))
def test_no_key_depends_on_our_source(name, inputs, monkeypatch):
    def keys():
        genes = {"annotation": annotation_file(GENOME, 1)} if name.startswith("rna") else {}
        planned = [bound(name, setting | genes, inputs) for setting in inputs.settings[name]]
        return [(one.identity(), genome.digest, own.identity()) for one, genome, own in planned]

    need(*PROGRAMS.get(name, ()))
    before = keys()
    for path, module in list(sys.modules.items()):
        is_ours = path.startswith(("simulators", "alignbench_core")) and ".compiled" not in path
        if is_ours and hasattr(module, "source_digest"):
            monkeypatch.setattr(module, "source_digest", lambda *_: "edited")
    assert keys() == before
