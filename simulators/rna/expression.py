"""Which transcripts a library holds, and how much of each."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Floats, Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.abundances import Abundances, read_abundances
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.transcripts import Annotation, Transcripts
from simulators.caching import by_content
from simulators.distributions import Purpose, draws, normals, substream
from simulators.fragments.targets import TargetRegions


class Expressed(NamedTuple):
    """The transcripts that may be read."""

    transcripts: Transcripts
    numbers: Ints
    """Theirs in the annotation."""
    table: Abundances | None
    exons: Regions
    remarks: tuple[str, ...]

    def abundances(self, skew: float, seed: int) -> Floats:
        """Those of the table, or else log-normal ones."""
        if self.table:
            return self.table.values[self.numbers]
        return np.exp(skew * normals(draws(substream(seed, Purpose.EXPRESSION), self.numbers)))


@by_content(8)
def expressed(annotation: Annotation, regions: TargetRegions, path: Path | None) -> Expressed:
    """Those that lie wholly in the regions and that the table, if there is one, has above 0."""
    (starts, ends), sources = annotation.transcripts.spans, regions.sources
    source = np.searchsorted(sources.starts, starts, "right") - 1
    if not (kept := (source >= 0) & (ends <= sources.ends[source])).any():
        raise InputError("no transcript of the annotation lies wholly within the regions")
    table = read_abundances(path, annotation) if path else None
    if table and not (kept := kept & (table.values > 0)).any():
        raise InputError(f"{path}: no transcript within the regions has an abundance above 0")
    transcripts = annotation.transcripts.take(numbers := np.flatnonzero(kept))
    exons = Regions.covered(transcripts.starts, transcripts.ends)
    remarks = annotation.remarks + regions.remarks + (table.remarks if table else ())
    return Expressed(transcripts, numbers, table, exons, remarks)


def with_pre_mrna(transcripts: Transcripts, abundances: Floats) -> tuple[Transcripts, Floats]:
    """The transcripts, and after them one unspliced for each group that overlaps on a strand."""
    starts, ends = transcripts.spans
    apart = transcripts.reverse * (ends.max() + 1)
    order = np.argsort(starts + apart, kind="stable")
    reach = np.maximum.accumulate((ends + apart)[order])
    firsts = np.flatnonzero((starts + apart)[order] >= np.append(0, reach[:-1]))
    both = Transcripts(
        np.append(transcripts.starts, starts[order][firsts]),
        np.append(transcripts.ends, np.maximum.reduceat(ends[order], firsts)),
        np.append(transcripts.offsets, transcripts.offsets[-1] + 1 + np.arange(len(firsts))),
        np.append(transcripts.reverse, transcripts.reverse[order][firsts]),
    )
    return both, np.append(abundances, np.add.reduceat(abundances[order], firsts))
