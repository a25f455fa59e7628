"""Whether a data set can give a measure, told before anything is aligned."""

from collections.abc import Iterator, Mapping, Sequence

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Aligned, Measure, Need
from alignbench_core.measures.definitions.bases import AGAINST_TRUTH
from alignbench_core.measures.measurements import measure_batch
from alignbench_core.measures.placements import YARDSTICK
from alignbench_core.measures.totals import Stretch, score
from alignbench_core.sequences.reference import Reference
from harness.experiment.entries import Point, Setting
from harness.experiment.schema import Header
from simulators.anchored import Anchored

_BATCH_BASES = 1_000_000
_EMPTY_DENOMINATORS = {
    Need.PAIRS: "the reads are not pairs",
    Need.CONTAMINANTS: "no read is a contaminant",
}


def why_lacking(
    name: str, header: Header, points: Mapping[Point, Reference], settings: Sequence[Setting]
) -> str | None:
    """Why no cell of these points and settings could have a value of a measure, if so."""
    measure = table.shares()[name]
    if Need.SEEDS in measure.needs and not any(one.aligner.seeds for one in settings):
        return "no aligner says which reads had a seed"
    if Need.OPTIMUM in measure.needs and not any(map(is_optimum, settings)):
        return "the exhaustive search, sw at its defaults, is not among the aligners"
    if measure.needs & (Need.CALLS | Need.DIPLOID):
        if measure.of_calls and header.calling is None:
            return "no variants are called; add calling: bcftools"
        has_sample = any(one.simulator.sampling(on, one.params) for one, on in points.items())
        return None if has_sample else "the reads are of no sample with known variants"
    if Need.ANNOTATION in measure.needs and not any(
        one.annotation(on, header.seed) for one, on in points.items()
    ):
        return "the reads have no annotation"
    if Need.INTRONS in measure.needs and all(one.aligner.builtin for one in settings):
        return "the built-in aligners do not splice; add a tool such as star or hisat2"
    if not measure.needs & (Need.TRUTH | Need.PAIRS):
        return None
    if measure in AGAINST_TRUTH and all(isinstance(one.simulator, Anchored) for one in points):
        return "an anchored read's CIGAR is only an aligner's opinion, so the truth has none"
    if any(point.simulator.stores_reads for point in points):
        return None  # only running the outside simulator would tell
    causes = []
    for point, reference in points.items():
        for cause in _causes(measure, header, point, reference):
            if cause is None:
                return None
            causes.append(cause)
    return causes[0]


def is_optimum(setting: Setting) -> bool:
    """Whether the setting is the exhaustive local search under the yardstick's scoring."""
    exact = {**YARDSTICK, "mode": "local", "matrix": None}
    is_sw = setting.aligner.builtin and setting.aligner.name == "sw"
    return is_sw and all(getattr(setting.params, key) == value for key, value in exact.items())


def _causes(
    measure: Measure, header: Header, point: Point, reference: Reference
) -> Iterator[str | None]:
    """For each batch of a point: why even a perfect aligner's denominator is 0, if it is."""
    source = point.simulator.open(reference, point.params, header.seed)
    length = point.simulator.shape(reference, point.params).mean_length
    step = 2 * max(1, round(_BATCH_BASES / max(1, length) / 2))
    has = Need.TRUTH | (Need.PAIRS if source.paired else Need.NOTHING)
    known_introns = point.known_introns(reference, header.seed)
    for first in range(0, source.size, step):
        reads, truth = source.batch(first, min(step, source.size - first))
        if truth is None:
            yield "the reads have no truth. Without one, aligned_base_rate can rank the settings"
            return
        columns = measure_batch(
            Aligned(reference.genome, reads, truth, truth, None, known_introns), first
        ).columns
        scored = score(columns, [Stretch(0, reads.size, has)], header.scoring)
        if scored.count(measure.denominator).any():
            yield None
        elif known := [why for need, why in _EMPTY_DENOMINATORS.items() if need in measure.needs]:
            yield known[0]
        elif not scored["has_cigar"].any():
            yield "the truth has no CIGARs, which give the true place of each base"
        else:
            *kinds, counted = measure.denominator.name.split("_")
            yield f"the truth holds no {'new ' * ('new' in kinds)}{counted}"
