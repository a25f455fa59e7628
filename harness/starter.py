"""`init --reference`: a first experiment for a user's genome, reads and installed programs."""

import math
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from alignbench_core.errors import InputError, unknown
from alignbench_core.formats.bed import bed_text
from alignbench_core.formats.gff.transcripts import on_splice_sites, open_annotation
from alignbench_core.sequences.read_kinds import ReadKind, Technology
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.storage.files import open_output
from experiments import GENOMES
from harness.domains.calls.caller import Caller, CallerDefinition
from harness.experiment.document import parse_document, scalar
from harness.experiment.references import open_reference
from harness.experiment.schema import Header
from harness.experiment.source import Experiment
from harness.experiment.validation import validate
from harness.plan.planner import make_plan
from harness.steps.installed import Installed
from harness.steps.tool import Tool
from simulators.fragments.origins import template_of
from simulators.illumina.parameters import DEFAULT_PROFILE
from simulators.pacbio.parameters import PacBioParameters, lengths_of
from simulators.profiles.bundled import profile_named


class Reads(NamedTuple):
    """A value of `--reads`."""

    other_words: str
    technology: Technology = "short"
    paired: bool = False
    called_bases: int = 1_000_000
    """How much of a genome is called. A caller takes far longer on noisy reads."""


class Purpose(NamedTuple):
    """A value of `--purpose`."""

    other_words: str
    question: str
    is_spliced: bool = False
    finds: str = ""
    """The kind of variants that are called."""


READS = {
    "paired": Reads("illumina novaseq nextseq hiseq miseq short pairs paired-end pe", paired=True),
    "single": Reads("single-end se unpaired"),
    "hifi": Reads("pacbio pacbio-hifi revio ccs", "hifi"),
    "nanopore": Reads("ont minion promethion r10", "nanopore", called_bases=500_000),
    "clr": Reads("pacbio-clr subreads", "clr", called_bases=150_000),
}
PURPOSES = {
    "placement": Purpose("mapping alignment aligning", "places these reads best"),
    "variants": Purpose(
        "variant calling calls variant-calling snps", "gives the best variant calls", finds="small"
    ),
    "structural": Purpose(
        "sv svs structural-variants", "finds structural variants best", finds="structural"
    ),
    "rna": Purpose(
        "rna-seq rnaseq splicing spliced", "finds splice junctions best", is_spliced=True
    ),
}

# Only its size hints at what a genome is: a virus, a microbe, or a plant or an animal.
_LARGEST_VIRUS, _LARGEST_HAPLOID, _LARGEST_DENSE_INDEX = 300_000, 30_000_000, 500_000_000
_LONGEST_REGION, _ENOUGH_VARIANTS, _MOST_REPLICATES = 250_000, 1000, 10
_BASES_A_STRUCTURAL = 20_000
_SHORT_READ, _LEAST_ROOM, _READS_A_CONTIG = 150, 100, 5
_BUILTINS = {"blasr": "min_anchor", "wave": "k"}
"""Those that take any read and any genome, each with its parameter for a seed's length."""


def write_starter(
    target: Path, reference: str, reads: str | None, purpose: str | None, annotation: Path | None
) -> Path:
    """Plan a starter as a dry run would, and only then write it. Returns the file."""
    reads = _meant("kind of reads", "paired" if reads is None else reads, READS)
    usual = "rna" if annotation else "placement"
    purpose = _meant("purpose", usual if purpose is None else purpose, PURPOSES)
    if PURPOSES[purpose].is_spliced and not annotation:
        raise InputError(f"the purpose {purpose} needs --annotation: the genes, as GTF or GFF3")
    if annotation and not PURPOSES[purpose].is_spliced:
        raise InputError(f"--annotation is for reads of RNA, and the purpose is {purpose}")
    if target.suffix.lower() not in (".yaml", ".yml") or target.is_dir():
        genome = re.findall(r"\w+", Path(reference).name)[:1]
        target /= f"{'-'.join([*genome, reads, purpose])}.yaml"
    if os.path.lexists(target):
        raise InputError(f"{target}: exists, and is left as it is; name another .yaml file")
    lines = _lines(target.parent, reference, READS[reads], PURPOSES[purpose], annotation)
    text = "\n".join([*lines, ""])
    document = parse_document(text, f"{target} is not written", numbered=False)
    experiment = Experiment(target, document, validate(Header, document.data, document))
    experiment.default_output()
    make_plan(experiment)
    with open_output(target) as file:
        file.write(text.encode())
    return target


def _meant(what: str, word: str, table: Mapping[str, Reads | Purpose]) -> str:
    for name, entry in table.items():
        if re.sub(r"[ _]", "-", word.lower()) in [name, *entry.other_words.split()]:
            return name
    raise InputError(unknown(what, word, table))


def _lines(
    folder: Path, name: str, reads: Reads, purpose: Purpose, annotation: Path | None
) -> Iterator[str]:
    yield f"# Which aligner {purpose.question}? A list in place of a value compares its values."
    fasta = None if name in GENOMES else _located(name)
    yield f"reference: {_path(fasta, folder) if fasta else name}"
    reference = open_reference(str(fasta or name)).reference
    bases = int(template_of(reference).stretches.offsets[-1])
    kind = ReadKind.of(reads.technology, _SHORT_READ, purpose.is_spliced)
    snp_rate = 0.01 if bases <= _LARGEST_VIRUS else 0.001
    called_bases = min(bases, reads.called_bases * (1 + 3 * (purpose.finds == "structural")))
    structural = math.ceil(called_bases / _BASES_A_STRUCTURAL) * (purpose.finds == "structural")

    def is_wanted(caller: CallerDefinition) -> bool:
        return caller.finds == purpose.finds and reads.paired >= caller.needs_pairs

    if purpose.finds:
        callers, _ = _programs(
            Caller, kind, reference, f"caller of {purpose.finds} variants", is_wanted
        )
        yield f"calling: {callers[0]}"
        wanted = math.ceil(_ENOUGH_VARIANTS / (structural or snp_rate * bases))
        if (
            replicates := min(
                wanted, 4 if structural else reads.called_bases // bases, _MOST_REPLICATES
            )
        ) > 1:
            yield f"replicates: {replicates}  # one sample has too few variants"
    yield "datasets:"
    is_short = reads.technology == "short"
    if annotation:
        located = _located(str(annotation))
        transcripts = open_annotation(located, reference).transcripts
        for doubt in on_splice_sites(transcripts, reference):
            raise InputError(f"{annotation}: {doubt}")
        instrument = "illumina" if is_short else reads.technology
        dataset = ["simulator: rna", f"instrument: {instrument}"]
        dataset += [f"annotation: {_path(located, folder)}"]
    else:
        preset = ["simulator: pacbio", f"preset: {reads.technology}"]
        dataset = [*(["simulator: illumina"] if is_short else preset), *_lengths(reference, reads)]
    dataset += ["paired: true"] * reads.paired
    if purpose.finds:
        depth = 15 if structural and not is_short else 30
        dataset += [f"coverage: {depth}", *_regions(reference, called_bases)]
    ploidy = 1 if bases <= _LARGEST_HAPLOID else 2
    dataset += [
        "# Guessed from the genome's size: set ploidy (1 or 2) and the rates to your organism's.",
        f"sample: {{snp_rate: {snp_rate}, indel_rate: {snp_rate / 8:g}, ploidy: {ploidy}"
        + f", structural_variants: {structural}" * bool(structural)
        + "}",
    ]
    yield "  - " + "\n    ".join(dataset)
    yield "aligners:"
    yield from (f"  {line}" for line in _aligners(kind, reference))


def _lengths(reference: Reference, reads: Reads) -> list[str]:
    """Reads must be well below the N50, since the depth falls off towards a contig's ends."""
    stretches = template_of(reference).stretches
    n50 = stretches.lengths[np.searchsorted(stretches.offsets[1:], stretches.offsets[-1] / 2)]
    room = max(_LEAST_ROOM, int(n50) // _READS_A_CONTIG // 10 * 10)
    if reads.technology == "short":
        fragments = profile_named(DEFAULT_PROFILE).fragments
        fragment = fragments.nominal if fragments and reads.paired else 0
        usual = {"length": _SHORT_READ, "fragment_length": fragment}
        own = {key: room for key, length in usual.items() if length > room}
    else:
        fits = (
            lengths_of(PacBioParameters.model_validate({"preset": reads.technology})).nominal
            <= room
        )
        own = {} if fits else {"length": room // 2, "max_length": room}
    return [
        f"{key}: {value}  # shorter than usual, to fit the contigs" for key, value in own.items()
    ]


def _regions(reference: Reference, bases: int) -> Iterator[str]:
    """From the longest stretches without N, and in several places, lest all be in one repeat."""
    stretches, bounds = template_of(reference).stretches, []
    if stretches.offsets[-1] <= bases:
        return
    for start, length, before in zip(stretches.starts, stretches.lengths, stretches.offsets):
        if (taken := min(length, bases - before)) <= 0:
            break
        parts = math.ceil(taken / _LONGEST_REGION)
        for n in range(parts):
            skipped = start + (length - taken) * (2 * n + 1) // (2 * parts)
            bounds.append([skipped + taken * edge // parts for edge in (n, n + 1)])
    chosen = Regions.covered(*np.array(bounds).T)
    rows = (line.split("\t") for line in bed_text(reference, chosen).decode().split("\n")[:-1])
    words = " ".join(f"{contig}:{int(start) + 1}-{end}" for contig, start, end in rows)
    words = " " * words.startswith("~") + words  # or it would be taken for a home folder
    yield "# Reads come from here alone, and are aligned to the whole genome."
    yield f"regions: {_text(words, width=60)}".replace("\n", "\n    ")


def _aligners(kind: ReadKind, reference: Reference) -> Iterator[str]:
    needed = "spliced aligner" if kind.is_spliced else None  # no built-in splices
    tools, lacking = _programs(Tool, kind, reference, needed)
    is_large = len(reference.genome.bases) > _LARGEST_DENSE_INDEX
    if is_large and tools:
        yield "# Indexing this genome may take hours. If you have an index, add index: PATH."
    yield from (f"- tool: {name}" for name in tools)
    if len(tools) < 2:
        yield "# Built in, so that there is a comparison." + " It never splices." * bool(needed)
        for name, seed in list(_BUILTINS.items())[: 1 if needed else None]:
            length = 17 if kind.technology in ("clr", "nanopore") else 19
            sparse = f"- {{aligner: {name}, {seed}: {length}, minimizer_window: 10}}"
            yield sparse if is_large else f"- aligner: {name}"
    if lacking:
        yield "# These would suit too, but cannot run here:"
        yield from (f"# - tool: {name}  # {why}" for name, why in lacking.items())


def _programs(
    step: type[Installed],
    kind: ReadKind,
    reference: Reference,
    needed: str | None,
    is_wanted: Callable[[Any], bool] = bool,
) -> tuple[list[str], dict[str, str]]:
    """Of those that suit the reads: the ones that can run here, and why the others cannot."""
    usable, lacking = [], {}
    for name, definition in step.defined_by.bundled().items():
        if any(map(kind.fits, definition.suits)) and is_wanted(definition):
            try:
                step(name, definition, Path()).require_fit(kind, len(reference.genome.bases))
                usable.append(name)
            except InputError as error:
                lacking[name] = str(error)
    if needed and not (usable or lacking):
        raise InputError(f"no {needed} that comes defined suits these reads")
    if needed and not usable:
        reasons = "".join(f"\n  {name}: {why}" for name, why in lacking.items())
        raise InputError(f"no {needed} for these reads can run here, and one is needed:{reasons}")
    return usable, lacking


def _located(typed: str) -> Path:
    path = Path(os.path.expanduser(typed))  # noqa: PTH111 (Path's own fails on a file named ~x)
    if typed == "-" or (path.exists() and not path.is_file()):
        raise InputError(f"{path}: is not a regular file, which an experiment needs")
    return Path(os.path.realpath(path.parent), path.name)


def _path(path: Path, folder: Path) -> str:
    """A file in the experiment's folder may move with it. Any other is named in full."""
    folder = Path(os.path.realpath(folder))
    near = str(path.relative_to(folder) if path.is_relative_to(folder) else path)
    if re.search("[\ud800-\udfff\ufffd]", near):
        raise InputError(f"{near!r}: this name is not UTF-8, so no experiment can hold it")
    return _text(str(path) if near in GENOMES or near.startswith("~") else near)


def _text(text: str, width: int = sys.maxsize) -> str:
    """As YAML that is read back as this text, whatever it holds."""
    if re.fullmatch(r"[\w/][\w./-]*", text, re.ASCII) and scalar(text) == text:
        return text
    style = "'" if text.isprintable() else '"'
    return yaml.safe_dump(text, default_style=style, allow_unicode=True, width=width).rstrip("\n")
