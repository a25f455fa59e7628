"""What the key `calling` means for any kind of variant: its callers, and the depth they need."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar

from alignbench_core.sequences.read_kinds import ReadKind
from harness.domains.calls.caller import Caller, Calling
from harness.experiment.axes import expand
from harness.experiment.document import Keys
from harness.experiment.entries import as_understood
from harness.experiment.source import Experiment
from harness.experiment.validation import validate
from harness.plan.cells import Cell, Plan, Remark
from harness.plan.domain import Domain
from harness.plan.settings import Choice
from reports.text import listed
from simulators.base import Sampling

_LEAST_DEPTH = 5
"""That of each haplotype."""
_NOT_FOR_VCF = re.compile("^#|[,<>]")


class CallingDomain(Domain):
    """It takes the callers of one kind of variant from the list. A pipeline has one of each."""

    key = "calling"
    caller: ClassVar[type[Caller]]
    slot: ClassVar[str]
    """Its place in a pipeline."""
    described_as: ClassVar[str]
    """Its callers' key in the results, and in a baseline."""

    def choices(self, experiment: Experiment, given: Any, keys: Keys) -> list[Choice]:
        if not isinstance(given, list):
            return [] if given is None else list(self._choices(experiment, given, keys))
        if not given:
            raise experiment.document.error(keys, f"'{self.key}' is an empty list")
        each = (self._choices(experiment, one, (*keys, n)) for n, one in enumerate(given))
        return list(chain(*each))

    def _choices(self, experiment: Experiment, given: Any, keys: Keys) -> Iterator[Choice]:
        (_, document, header), folder = experiment, experiment.folder.absolute()
        entry = given if isinstance(given, dict) else {"caller": given}
        for values in expand(entry, document, keys):
            params, place = validate(Calling, values, document, keys, folder), (*keys, "caller")
            caller = self.caller.named(params.caller, header.callers, document, place, folder)
            (caller := caller.but(params=params)).require_options("call", document, place)
            options = {k: v for k, v in as_understood(values, params).items() if k != "caller"}
            if caller.definition.finds == caller.finds:
                yield Choice(self.slot, caller.name, options, caller, values, keys)

    def check(self, plan: Plan) -> None:
        if self.caller.gives not in plan.products:
            return
        called = (cell.reads.reference for cell in plan.cells if cell.reads.sampling)
        for name, reference, _ in dict.fromkeys(called):
            for contig in filter(_NOT_FOR_VCF.search, reference.names):
                message = f"{name}: VCF cannot hold the name of contig {contig!r}; rename it"
                raise plan.experiment.document.error((self.key,), message)

    def remarks(self, plan: Plan) -> Iterator[Remark]:
        """They are said once, though a pipeline has two callers."""
        first = next((one.step for one in plan.choices if isinstance(one.step, Caller)), None)
        if type(first) is not self.caller:
            return
        for point, cells in plan.datasets():
            for text, affected in _on_dataset(point.dataset, cells):
                yield Remark(text, point.keys, affected)
        for cells in plan.grouped(lambda cell: cell.setting.label):
            if cut := [
                n for n, c in cells.items() if c.reads.sampling and c.size < c.reads.shape.reads
            ]:
                setting = cells[cut[0]].setting
                text = f"no variants are called for {setting.label}: max_reads cuts its coverage"
                yield Remark(text, setting.keys, cut)

    def about(self, plan: Plan) -> dict[str, Any]:
        callers = [
            {
                "caller": caller.label(),
                "min_quality": _min_quality(caller, plan),
                "min_mapq": caller.params.min_mapq,
                "commands": list({one.command(): None for one in _fitted(caller, plan).values()}),
            }
            for caller in self._callers(plan)
        ]
        return {self.described_as: callers} if callers else {}

    def conditions(self, plan: Plan) -> dict[str, Any]:
        """Several callers are told apart by the names of their cells."""
        cuts = (
            (one, {"timeout": None, "min_quality": _min_quality(one, plan)})
            for one in self._callers(plan)
        )
        every = list({repr(own := one.params.identity() | cut): own for one, cut in cuts}.values())
        return {self.described_as.replace("_", " "): every[0]} if len(every) == 1 else {}

    def _callers(self, plan: Plan) -> list[Caller]:
        """Each once, though several aligners have it."""
        own = ((repr(one.entry), one.step) for one in plan.choices)
        return list({words: step for words, step in own if type(step) is self.caller}.values())


def _fitted(caller: Caller, plan: Plan) -> dict[tuple[ReadKind, int], Caller]:
    """For each kind of reads and each ploidy that it is given."""
    uses = {
        (cell.reads.kind, cell.reads.sampling.ploidy): None
        for cell in plan.cells
        if cell.reads.sampling and not caller.why_unfit(cell.reads.kind, plan.paired[cell.point])
    }
    return {use: caller.for_reads(*use) for use in uses}


def _min_quality(caller: Caller, plan: Plan) -> float | dict[str, float]:
    """The caller's cut, or that for each technology if they differ."""
    fitted = _fitted(caller, plan).items()
    cuts = {str(kind.technology): one.evaluator.min_quality for (kind, _), one in fitted}
    return cuts if len(set(cuts.values())) != 1 else next(iter(cuts.values()))


def _on_dataset(name: str, cells: Mapping[int, Cell]) -> Iterator[tuple[str, list[int]]]:
    samplings = {number: cell.reads.sampling for number, cell in cells.items()}
    if spliced := [
        n for n, c in cells.items() if c.reads.kind.is_annotated and Caller.gives in c.pipeline
    ]:
        text = (
            f"the data set '{name}' is of RNA, whose depth follows expression, and the caller "
            "is one for DNA. Its calls can compare aligners, but not show what a pipeline for "
            "RNA would find"
        )
        yield text, spliced
    if lacking := [number for number, sampling in samplings.items() if not sampling]:
        where = " where it has none" * (len(lacking) < len(cells))
        yield (
            f"no variants are called in the data set '{name}'{where}: that needs a sample",
            lacking,
        )
    if low := {number: one for number, one in samplings.items() if one and _is_too_low(one)}:
        yield _on_coverage(name, list(low.values())), list(low)


def _is_too_low(sampling: Sampling) -> bool:
    return round(sampling.depth, 1) < _LEAST_DEPTH * sampling.ploidy


def _on_coverage(name: str, low: Sequence[Sampling]) -> str:
    depths = sorted({float(f"{one.depth:.2g}") for one in low})
    ploidy, depth, _ = min(low, key=lambda one: one.depth / one.ploidy)
    mean = depth / ploidy
    few = math.exp(-mean) * (1 + mean + mean**2 / 2)  # Poisson's
    kind = "heterozygous variants" if ploidy > 1 else "variants"
    return (
        f"a coverage of {listed([f'{one:.2g}×' for one in depths])} in the data set '{name}' is "
        f"too low to call variants. At {depth:.2g}×, {few:.0%} of {kind} are in fewer than three "
        "reads, so a low recall and F1 there show the coverage and not a bad aligner"
    )
