"""The part of the reference that reads come from: all of it, or a data set's `regions`.

The regions become the contigs of a small genome, so that all work on a sample follows their size.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from alignbench_core.compiled.jit import Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.bed import read_regions
from alignbench_core.parameters import existing_file
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from simulators.caching import by_content
from simulators.fragments.origins import Template, template_of
from simulators.genomes.liftover import Blocks

_FILE_NAME = re.compile(r"[^:]*(/[^:]*|\.(bed|txt|tsv|gz|bz2|xz|zst))", re.IGNORECASE)


def _file_or_text(value: Any, info: ValidationInfo) -> Path | str:
    if type(value) is not int and not (isinstance(value, str | Path) and str(value).strip()):
        raise ValueError("expected a BED file, or a region such as chr20:1000001-2000000")
    try:
        return existing_file(Path(str(value)), info)
    except (ValueError, OSError):
        if isinstance(value, Path) or _FILE_NAME.fullmatch(str(value)):
            raise
    return str(value)


RegionsGiven = Annotated[Any, PlainValidator(_file_or_text)]


@dataclass(frozen=True, eq=False)
class TargetRegions:
    """Where reads come from. No interval crosses from one contig to the next."""

    reference: Reference
    targets: Regions
    """What was asked for."""
    sources: Regions
    """The targets with their flanks, into which fragments may reach."""
    part: Reference
    """A contig for each source."""
    is_aimed: bool = False
    """Whether every fragment overlaps a target."""
    remarks: tuple[str, ...] = ()

    @property
    def is_whole(self) -> bool:
        """Whether no regions were given."""
        return self.part is self.reference

    @cached_property
    def template(self) -> Template:
        """That of `part`."""
        return self.aimed(template_of(self.part), self.blocks)

    @cached_property
    def blocks(self) -> Blocks:
        """Where `part` lies on the reference."""
        edges, count = np.array(self.part.genome.starts), len(self.sources.starts)
        steps, pieces = np.ones(count, np.int64), np.arange(count)
        return Blocks(edges[:-1], edges[1:], self.sources.starts, steps, pieces)

    @cached_property
    def bases(self) -> int:
        """Those of the sources that can be read."""
        return max(1, int(self.template.stretches.offsets[-1]))

    @cached_property
    def readable(self) -> Regions:
        """The targets without their runs of N."""
        stretches = self.template.stretches
        starts = self.on_reference(stretches.starts)
        return Regions.covered(starts, starts + stretches.lengths).within(self.targets)

    def aimed(self, template: Template, blocks: Blocks) -> Template:
        """A sample of the sources, with its targets. What is new goes with the base before it."""
        if not self.is_aimed:
            return template
        part, numbers, _ = blocks.cut_to(self.targets)
        following = np.append(blocks.starts[1:], template.starts[-1])[numbers]
        ends = np.where(part.ends == blocks.ends[numbers], following, part.ends)
        return template.aimed_at(Regions.covered(part.starts, ends))

    def on_reference(self, positions: Ints) -> Ints:
        """From global positions of bases of `part` to those of the reference."""
        starts = self.part.genome.starts
        source = np.searchsorted(starts, positions, "right") - 1
        return positions - starts[source] + self.sources.starts[source]


@by_content(12)
def target_regions(reference: Reference, given: Path | str | None, flank: int) -> TargetRegions:
    """`flank` is the room that fragments need beside a region. With any, they are aimed at it."""
    edges = reference.genome.starts
    if given is None:
        whole = Regions(edges[:-1].copy(), edges[1:].copy())
        return TargetRegions(reference, whole, whole, reference)
    targets, remarks = read_regions(given, reference)
    targets = targets.cut_at(edges)
    contigs = np.searchsorted(edges, targets.starts, "right") - 1
    sources = Regions.covered(
        np.maximum(targets.starts - flank, edges[contigs]),
        np.minimum(targets.ends + flank, edges[contigs + 1]),
    ).cut_at(edges)
    bases, _ = ragged.spans(reference.genome.bases, *sources)
    part = Reference.from_arrays(list(map(str, sources.starts.tolist())), bases, sources.lengths)
    regions = TargetRegions(reference, targets, sources, part, flank > 0, tuple(remarks))
    if not regions.readable.bases:
        raise InputError(f"{given}: the reference has only N in these regions")
    return regions
