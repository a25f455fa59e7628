"""The files given to `compare`, as an experiment: one data set, and a setting for each file."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.errors import InputError, Problems
from alignbench_core.formats.entries import CANDIDATE, NOWHERE
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.gff.transcripts import open_annotation
from alignbench_core.formats.join import sources
from alignbench_core.formats.join.absences import said_unmapped
from alignbench_core.sequences.alignments import PRIMARY
from harness.experiment.document import Document, Keys
from harness.experiment.references import open_reference
from harness.experiment.schema import Header
from harness.experiment.source import Experiment
from harness.experiment.validation import validate
from harness.plan.pipelines import require_none_on_reads, slots_of
from harness.plan.strata import listed_strata
from harness.steps.compared import COMPARED
from simulators.samples.parameters import KnownSample
from simulators.samples.person import person_of

_ENDINGS = re.compile(r"(?<=.)(\.(sam|bam|cram|paf|maf|m5))?(\.(gz|bz2|xz|zst))?$", re.IGNORECASE)
_SORTED_SHARE = 0.9


class ComparedFiles(NamedTuple):
    """What the user gave."""

    alignments: Sequence[Path]
    reference: str
    truth: Path | None = None
    reads: Path | None = None
    mates: Path | None = None
    vcf: Path | None = None
    sample: str | None = None
    regions: str | None = None
    caller: Any = None
    annotation: Path | None = None


class ReadOrigin(NamedTuple):
    """The file that says which reads exist and holds their bases."""

    path: Path
    keys: dict[str, str]
    """Those of the data set."""
    in_order: bool = True
    """Whether the reads are in the order in which they were aligned."""
    remark: str | None = None
    """The start of one, if the file may lack the reads that were not mapped."""
    others_differ: bool = False
    """Whether some file has fewer reads."""


class _Survey(NamedTuple):
    has_bases: bool
    fragments: int
    lists_unmapped: bool
    is_sorted: bool


def experiment_of(files: ComparedFiles, keys: Mapping[str, Any]) -> tuple[Experiment, ReadOrigin]:
    """`keys` are further ones for its top level. Every file's header is checked here."""
    places: dict[Keys, str] = {("objective",): "--objective", ("scoring",): "scoring"}
    places |= {("against",): "--against", ("margins",): "--margin"}
    places |= {("steps",): "--step", ("strata",): "--strata"}
    places |= {("calling",): "--caller" if files.caller else "--vcf"}
    calling = {"calling": files.caller} if files.vcf and files.caller else {}
    document = Document(
        "compare", {"name": "compare", "reference": files.reference, **calling, **keys}, places
    )
    header = validate(Header, document.data | {"datasets": [{}], "aligners": [{}]}, document)
    _require_files(files)
    early = Experiment(Path("compare"), document, header)
    require_none_on_reads(early, slots_of(early))
    listed_strata(early)
    contigs = Contigs(open_reference(files.reference).reference)
    sample = {"sample": {"vcf": str(files.vcf), "name": files.sample}} if files.vcf else {}
    known = {**sample, **({"regions": files.regions} if files.regions else {})}
    if files.annotation:
        open_annotation(files.annotation, contigs.reference)
        known["annotation"] = str(files.annotation)
    with Problems() as problems:
        commands = []
        for path in files.alignments:
            with problems.noted():
                own = _open(path, contigs, is_truth=False).header
                commands.append(_aligners_command(own.commands if own else []))
    origin = _read_origin(files, contigs)
    if files.vcf and not files.caller:
        document.data["calling"] = _usual_caller(files, contigs)
    document.data["datasets"] = [{"name": "reads", "simulator": "file", **origin.keys, **known}]
    labels = _labels(files.alignments)
    if keys.get("against") in (typed := list(map(str, files.alignments))):
        document.data["against"] = labels[typed.index(keys["against"])]
    document.data["aligners"] = [
        {COMPARED: str(path), "label": label, "command": command}
        for path, label, command in zip(files.alignments, labels, commands)
    ]
    return Experiment(Path("compare"), document, validate(Header, document.data, document)), origin


def _usual_caller(files: ComparedFiles, contigs: Contigs) -> str:
    """A truth of structural variants alone says nothing of small calls."""
    sample = KnownSample.model_construct(vcf=files.vcf, name=files.sample, ploidy=None)
    if not person_of(contigs.reference, sample).variants.are_only_large:
        return "bcftools"
    return "delly" if _open(files.alignments[0], contigs, is_truth=False).paired else "sniffles"


def _require_files(files: ComparedFiles) -> None:
    if not files.alignments:
        raise InputError("give the files of alignments to compare")
    if files.mates and not files.reads:
        raise InputError(f"{files.mates}: mates were given without their reads")
    if not files.vcf and (files.sample or files.regions or files.caller):
        raise InputError("--sample, --regions and --caller need the true variants, as --vcf")
    others = files.truth, files.reads, files.mates, files.vcf, files.annotation
    with Problems() as problems:
        for path in filter(None, [*files.alignments, *others]):
            if path.is_file():
                continue
            if str(path) == "-" or (path.exists() and not path.is_dir()):
                problems.add(InputError(f"{path}: compare reads a file twice, so it takes no pipe"))
            else:
                problems.add(InputError(f"{path}: no such file"))
    resolved = [path.resolve() for path in files.alignments]
    for number, path in enumerate(files.alignments):
        if resolved[number] in resolved[:number]:
            raise InputError(f"{path}: this file is given twice")


def _labels(paths: Sequence[Path]) -> list[str]:
    """The shortest that tell the files apart: without endings, with them, or with folders."""
    parts = [path.absolute().parts for path in paths]
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["/".join(own[-depth:]) for own in parts]
        for labels in ([_ENDINGS.sub("", name, count=1) for name in names], names):
            if len(set(labels)) == len(labels):
                return labels
    return list(map(str, paths))


def _aligners_command(commands: Sequence[str]) -> str:
    """With a line for each filter that followed it."""
    own = next((one for one in commands if not re.match(r"(\S*/)?samtools ", one)), None)
    filters = (one for one in commands if re.match(r"(\S*/)?samtools view.* -[bh]*[qfFeL]", one))
    return "\n".join([own, *filters]) if own else ""


def _open(path: Path, contigs: Contigs, is_truth: bool) -> sources.Source:
    opened = sources.open_placements(path, contigs.reference)
    return sources.require_records(sources.placement_source([opened], contigs, True, not is_truth))


def _read_origin(files: ComparedFiles, contigs: Contigs) -> ReadOrigin:
    """The file of reads, or else the truth, or else the alignments that have the most reads."""
    truth, reads = files.truth, files.reads
    if truth and (format := sources.open_placements(truth, contigs.reference)[1]) in (
        sources.READS,
        sources.BADREAD,
    ):
        if reads and format == sources.READS:
            raise InputError(f"{truth}: reads with the truth in their names need no --reads")
        if format == sources.READS:
            truth, reads = None, truth
    keys = {"truth": str(truth)} if truth else {}
    if reads:
        mates = {"mates": str(files.mates)} if files.mates else {}
        return ReadOrigin(reads, keys | {"path": str(reads)} | mates)
    if truth and _open(truth, contigs, is_truth=True).has_bases:
        return ReadOrigin(truth, keys)
    surveys = {path: _survey(_open(path, contigs, is_truth=False)) for path in files.alignments}
    path = max(surveys, key=lambda path: (*surveys[path][:2], not surveys[path].is_sorted))
    own, advice = surveys[path], "give the file of reads with --reads"
    if not own.has_bases:
        raise InputError(f"{path}: no file holds all bases of the reads; {advice}")
    if truth and (more := _survey(_open(truth, contigs, True)).fragments - own.fragments) > 0:
        raise InputError(f"{path}: lacks {more:,} reads of {truth}, which has no bases; {advice}")
    whole = (one for one in surveys.values() if one.fragments == own.fragments)
    is_sure = truth or any(one.lists_unmapped for one in whole)
    remark = None if is_sure else f"the reads are those of {path.name}, which lists no unmapped one"
    differ = any(one.fragments < own.fragments for one in surveys.values())
    return ReadOrigin(path, keys | {"path": str(path)}, not own.is_sorted, remark, differ)


def _survey(source: sources.Source) -> _Survey:
    keys, has_bases, unmapped, ascending, placed = [], source.format == "SAM", False, 0, 0
    for entries in source.blocks:
        leading = np.isin(entries.rows["kind"], (PRIMARY, CANDIDATE))
        rows, mapped = entries.rows[leading], entries.rows["contig"][leading] != NOWHERE
        keys.append(np.unique(entries.rows["key"]))
        has_bases &= bool(((entries.reads.lengths[leading] > 0) | (rows["read_length"] <= 0)).all())
        unmapped |= bool(said_unmapped(rows).any())
        ascending += int((np.diff(rows["start"][mapped]) >= 0).sum())
        placed += int(mapped.sum())
    fragments = len(np.unique(np.concatenate(keys)))
    return _Survey(has_bases, fragments, unmapped, ascending > _SORTED_SHARE * placed)
