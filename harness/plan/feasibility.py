"""Whether a data set can give a measure, told before anything is aligned."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from alignbench_core.measures import table
from alignbench_core.measures.declarations import WITHIN, Aligned, Measure, Need
from alignbench_core.measures.measurements import measure_batch
from alignbench_core.measures.totals import Stretch, score
from harness.experiment.schema import Header
from harness.plan.cells import Cell, Plan, ReadSet
from harness.plan.domain import DOMAINS
from harness.plan.settings import Choice

_BATCH_BASES = 1_000_000
_EMPTY_DENOMINATORS = {
    Need.PAIRS: "the reads are not pairs",
    Need.CONTAMINANTS: "no read is a contaminant",
}


def require_feasible(plan: Plan) -> None:
    """Refuse an objective that no data set can give, and whatever a domain refuses."""
    for choice in plan.choices:
        _require_use(plan, choice)
    for domain in DOMAINS.loaded:
        domain.check(plan)
    causes = without_objective(plan)
    if all(cell.point.dataset in causes for cell in plan.cells):
        said = "; ".join(f"in the data set '{name}', {cause}" for name, cause in causes.items())
        message = f"the objective {plan.experiment.header.objective} cannot be measured: {said}"
        raise plan.experiment.document.error(("objective",), message)


def _require_use(plan: Plan, choice: Choice) -> None:
    """A step that suits only some of the reads has its other cells skipped."""
    assert choice.step is not None
    uses = {cell.point: cell.reads.kind for cell in plan.cells}
    whys = [choice.step.why_unfit(kind, plan.paired[point]) for point, kind in uses.items()]
    if all(whys):
        raise plan.experiment.document.error(choice.keys, f"{choice.name}: {whys[0]}")


@lru_cache(maxsize=1)
def without_objective(plan: Plan) -> dict[str, str]:
    """The data sets that cannot give the experiment's `objective`, each with the cause."""
    if not (name := plan.experiment.header.objective):
        return {}
    causes = {
        point.dataset: _why_lacking(table.share(name), plan, list(cells.values()))
        for point, cells in plan.datasets()
    }
    return {dataset: cause for dataset, cause in causes.items() if cause}


def default_objective(plan: Plan) -> Measure:
    """The first headline measure that a plan may give."""
    has = {need for cell in plan.cells for need in cell.reads.has} | plan.products
    possible = (one for one in table.headline() if one.special_needs <= has)
    return next(one for one in possible if not _why_lacking(one, plan, plan.cells))


def _why_lacking(measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
    """Why no cell of one data set could have a value of a measure, if so."""
    points = {cell.point: cell.reads for cell in cells}
    if measure.stratum:
        stratum = plan.strata.every[plan.strata.names.index(measure.stratum)]
        if stratum.bed and not any(
            c.reads.reference.reference.digest in stratum.references for c in cells
        ):
            return f"the stratum '{stratum.name}' is empty"
        measure = table.share(measure.name.partition(WITHIN)[0])
    if Need.SEEDS in measure.needs and not any(cell.setting.step.seeds for cell in cells):
        return "no aligner says which reads had a seed"
    if Need.OPTIMUM in measure.needs and not any(cell.setting.step.is_optimum for cell in cells):
        return "the exhaustive search, sw at its defaults, is not among the aligners"
    for domain in DOMAINS.loaded:
        if cause := domain.why_lacking(measure, plan, cells):
            return cause
    if Need.DIPLOID in measure.needs or not {Need.TRUTH, Need.PAIRS} & {*measure.needs}:
        return None
    if any(point.simulator.stores_reads for point in points):
        return None  # only running the outside simulator would tell
    causes = []
    for reads in points.values():
        for cause in _causes(measure, plan.experiment.header, reads):
            if cause is None:
                return None
            causes.append(cause)
    return causes[0]


def _causes(measure: Measure, header: Header, whole: ReadSet) -> Iterator[str | None]:
    """For each batch of a point: why even a perfect aligner's denominator is 0, if it is."""
    point, reference, (size, length, _) = whole.point, whole.reference.reference, whole.shape
    source = point.open(reference)
    step = 2 * max(1, round(_BATCH_BASES / max(1, length) / 2))
    has, known = [Need.TRUTH, *[Need.PAIRS] * source.paired], point.known(reference)
    for first in range(0, size, step):
        reads, truth = source.batch(first, min(step, size - first))
        if truth is None:
            yield "the reads have no truth. Without one, aligned_base_rate can rank the settings"
            return
        columns = measure_batch(
            Aligned(reference.genome, reads, truth, truth, known), first
        ).columns
        scored = score(columns, [Stretch(0, reads.size, has)], header.scoring)
        if scored.count(measure.denominator).any():
            yield None
        elif causes := [why for need, why in _EMPTY_DENOMINATORS.items() if need in measure.needs]:
            yield causes[0]
        elif not scored["has_cigar"].any():
            yield "the truth has no CIGARs, which give the true place of each base"
        else:
            *kinds, counted = measure.denominator.name.split("_")
            yield f"the truth holds no {'new ' * ('new' in kinds)}{counted}"
