"""A key holds a version of our code, so each step and evaluator must keep to its output."""

import gzip
import hashlib
import sys

import numpy as np
import pytest

from alignbench_core.measures import measurements
from alignbench_core.measures.strata import kinds
from alignbench_core.sequences import alphabet
from aligners.bowtie import Bowtie
from harness.domains.calls.caller import Caller
from harness.domains.calls.judging import Judging
from harness.domains.structural.judging import StructuralJudging
from harness.plan.planner import make_plan
from harness.plan.reading import read_experiment
from harness.steps.aligning import InProcess
from harness.steps.compared import ComparedFile
from harness.steps.processing.filtering import Filter
from harness.steps.processing.on_alignments import OnAlignments
from harness.steps.processing.on_reads import OnReads
from harness.steps.tool import Tool
from harness.store.contents import Store
from harness.store.manifest import Manifest
from tests.harness.lab import cli, experiment, illumina, sweep
from tests.harness.run.test_steps import own as own_step
from tests.simulators.helpers import random_reference
from tests.structural import write_truth_and_calls
from tests.variants import save_fasta

OUTPUTS = {
    ("InProcess", 2): "148a9b2f26bcdc77",
    ("Tool", 2): "e78fd2c0f0b066fc",
    ("ComparedFile", 2): "a6286289d80f966a",
    ("Caller", 2): "8f0fa9f114569356",
    ("measurements", 4): "0c1fa5bc85a01aaf",
    ("Judging", 3): "a9a63090eebffb7a",
    ("StructuralJudging", 1): "9b0faf447c05820e",
    ("OnReads", 1): "caff7b6b57ebfbbc",
    ("Filter", 1): "66e8f626413e0ef3",
    ("OnAlignments", 1): "e33459f22aea7acc",
    ("strata", 1): "72c7b51f082b269a",
}
"""After a change to a simulator's or an aligner's version, record these anew as they are."""

TOOL = """
import sys
text = open(sys.argv[2]).read().split(">")[1:]
contigs = {name: "".join(lines) for name, *lines in map(str.split, text)}
for name, bases, _, _ in zip(*[map(str.strip, open(sys.argv[1]))] * 4):
    fields = 4, "*", 0, 0, "*"
    for contig, letters in contigs.items():
        if at := letters.find(bases[2:40]) + 1:
            fields = 0, contig, at, int(name[2:4], 16) % 60, f"2S38M{len(bases) - 40}S"
    print(name[1:], *fields, "*", 0, 0, "*", "*", "SA:Z:contig2,1,+,9M,0,0;", sep="\\t")
"""
CALLER = """
import pysam, sys
print("##fileformat=VCFv4.2\\n#CHROM\\tPOS\\tID\\tREF\\tALT\\tQUAL\\tFILTER\\tINFO\\tFORMAT\\ts")
genome, seen = pysam.FastaFile(sys.argv[1]), set()
for one in pysam.AlignmentFile(sys.argv[2]):
    for i, j in one.get_aligned_pairs(True):
        if one.query_sequence[i] != (base := genome.fetch(one.reference_name, j, j + 1)):
            seen.add((one.reference_name, j + 1, base, one.query_sequence[i], one.mapping_quality))
for contig, at, ref, alt, quality in sorted(seen):
    print(contig, at, ".", ref, alt, quality, ".", ".", "GT", "0/1", sep="\\t")
"""
VARYING = {
    "run",
    "made_from",
    "header",
    "host",
    "hardware",
    "cores",
    "peak_bytes",
    "startup_watched",
}


def write(folder):
    for name, script in {"tool.py": TOOL, "caller.py": CALLER}.items():
        (folder / name).write_text(script)
    python = {"program": sys.executable, "binaries": []}
    sample = {"snp_rate": 0.01, "indel_rate": 0.003, "ploidy": 2, "model": "uniform"}
    data = [
        illumina(name="dna", profile="clean", paired=True, sample=sample, contaminants=0.1),
        {"simulator": "rna", "profile": "noisy", "reads": 40, "hidden_junctions": 0.5},
    ]
    return experiment(
        folder,
        data,
        ["bwa", "own"],
        reference={"synthetic": {"length": 8000, "contigs": 2, "genes": 1, "intron_length": 90}},
        tools={
            "own": python | {"align": ["{program}", "{folder}/tool.py", "{reads}", "{reference}"]}
        },
        callers={
            "own": python
            | {"call": ["{program}", "{folder}/caller.py", "{reference}", "{alignments}"]}
        },
        calling="own",
    )


def write_structural(folder):
    """The truth and the calls are files that have nothing to do with the reads."""
    reference = random_reference(200_000)
    write_truth_and_calls(folder, reference, 60, seed=3)
    save_fasta(folder / "large.fa", reference)
    (folder / "reads.fa").write_text(f">one\n{alphabet.decode(reference.genome.bases[:900])}\n")
    data = {"simulator": "file", "path": "reads.fa", "sample": {"vcf": "truth.vcf"}}
    call = ["{program}", "-c", "import sys; print(open(sys.argv[1]).read(), end='')"]
    own = {"program": sys.executable, "binaries": [], "finds": "structural"}
    callers = {"own": own | {"call": [*call, "{folder}/calls.vcf", "{alignments}"]}}
    header = {"reference": "large.fa", "callers": callers, "calling": "own"}
    return experiment(folder, data, ["wave"], file="large.yaml", **header)


def stored(folder, cells, stage, is_evaluation):
    """A hash of the rows and facts of one stage of some cells, without times and places."""
    store, manifest, found = Store(folder), Manifest.load(folder), []
    for own in (manifest.cells[cell].stages[stage] for cell in cells):
        for piece in own.pieces():
            kind, piece = (
                (own.evaluator, own.evaluation(piece)) if is_evaluation else (own.product, piece)
            )
            location = store[kind].location(piece)
            facts = {
                k: v for k, v in location.facts.items() if k not in VARYING and "seconds" not in k
            }
            rows = location.rows().to_pydict()
            found.append(
                [facts, [gzip.decompress(one) for one in rows["vcf"]] if "vcf" in rows else rows]
            )
    return hashlib.sha256(repr(found).encode()).hexdigest()[:16]


@pytest.mark.slow
def test_each_step_and_evaluator_gives_the_output_of_its_version(ecoli, tmp_path, monkeypatch):
    out, compared = tmp_path / "out", tmp_path / "compared"
    cells = sweep(write(tmp_path))[0]
    assert cells["call_tp"][0] > 10
    cli("export", out, "--cell", 0, "-o", tmp_path / "a.bam")
    save_fasta(
        tmp_path / "g.fa",
        make_plan(read_experiment(tmp_path / "e.yaml", {})).references[0].reference,
    )
    cli(
        "compare",
        tmp_path / "a.bam",
        "--reference",
        tmp_path / "g.fa",
        "-o",
        compared,
        "-j",
        1,
        "--no-report",
    )
    steps = [own_step("umi"), {"step": "filter", "min_identity": 0.97}]
    path = experiment(tmp_path, steps=[*steps, own_step("mark", "alignments")], file="steps.yaml")
    monkeypatch.setenv("STAND_IN_FOLDER", str(tmp_path))
    sweep(path, piped := tmp_path / "piped")
    sweep(write_structural(tmp_path), large := tmp_path / "large")
    regions = [one for k in kinds.KINDS for one in kinds.regions_of_kind(k, ecoli.genome).values()]
    found = {
        ("OnReads", OnReads.version): stored(piped, [0], 0, False),
        ("Filter", Filter.version): stored(piped, [0], 2, False),
        ("OnAlignments", OnAlignments.version): stored(piped, [0], 3, False),
        ("strata", kinds.VERSION): hashlib.sha256(np.hstack(regions).tobytes()).hexdigest()[:16],
        ("InProcess", InProcess.version): stored(out, [0, 2], 0, False),
        ("Tool", Tool.version): stored(out, [1, 3], 0, False),
        ("ComparedFile", ComparedFile.version): stored(compared, [0], 0, False),
        ("Caller", Caller.version): stored(out, [0, 1], 1, False),
        ("measurements", measurements.VERSION): stored(out, range(4), 0, True),
        ("Judging", Judging.version): stored(out, [0, 1], 1, True),
        ("StructuralJudging", StructuralJudging.version): stored(large, [0], 1, True),
    }
    assert found == OUTPUTS, "where an output has changed, raise its version and record it"


def test_no_key_depends_on_our_source(tmp_path, monkeypatch):
    def keys():
        cells = make_plan(read_experiment(tmp_path / "e.yaml", {})).cells
        steps = [(step, cell) for cell in cells for step, _ in cell.pipeline.values()]
        indexes = [step.index().folder(cell.reads.reference.reference) for step, cell in steps]
        return [stage for cell in cells for _, stage in cell.pipeline.values()], indexes

    write(tmp_path)
    before = keys()
    for name, module in list(sys.modules.items()):
        is_ours = name.startswith(("align", "harness", "simulators")) and ".compiled" not in name
        if is_ours and hasattr(module, "source_digest"):
            monkeypatch.setattr(module, "source_digest", lambda *_, **__: "edited")
    assert keys() == before


def test_a_plug_in_follows_the_version_of_the_built_in_that_it_derives_from(monkeypatch):
    class Derived(Bowtie):
        pass

    def key():
        return InProcess(Derived()).with_params(Derived.parameters()).key

    before = key()
    monkeypatch.setattr(Bowtie, "version", Bowtie.version + 1)
    assert key() != before
