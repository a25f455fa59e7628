"""`calling`: each cell's alignments through a variant caller, and its calls against the truth."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from alignbench_core.measures.calls.counting import WINDOW
from alignbench_core.measures.declarations import Measure, Need
from harness.domains.calls.caller import Caller, Calling
from harness.domains.calls.judging import Judging
from harness.domains.calls.tables import write_calls
from harness.experiment.axes import expand
from harness.experiment.document import Keys
from harness.experiment.entries import as_understood
from harness.experiment.source import Experiment
from harness.experiment.validation import validate
from harness.plan.cells import Cell, Plan, Remark
from harness.plan.domain import Domain
from harness.plan.settings import Choice
from harness.store.contents import Stage, Store
from harness.store.manifest import Manifest
from reports.text import listed
from simulators.base import Sampling

_KEY, _LEAST_DEPTH = "calling", 5
_NOT_FOR_VCF = re.compile("^#|[,<>]")
"""The depth is that of each haplotype."""


class CallsDomain(Domain):
    """Small variants."""

    evaluator, key, program = Judging, _KEY, Caller

    def choices(self, experiment: Experiment, given: Any, keys: Keys) -> list[Choice]:
        if not isinstance(given, list):
            return [] if given is None else list(_choices(experiment, given, keys))
        if not given:
            raise experiment.document.error(keys, f"'{_KEY}' is an empty list")
        each = (_choices(experiment, one, (*keys, number)) for number, one in enumerate(given))
        return list(chain(*each))

    def check(self, plan: Plan) -> None:
        if Caller.gives in plan.products and not any(cell.reads.sampling for cell in plan.cells):
            message = (
                "calls are scored against a sample's variants, and no data set has any; give one "
                "a sample, as in sample: {snp_rate: 0.001}, or plant some for anchored reads"
            )
            raise plan.experiment.document.error((_KEY,), message)
        called = (cell.reads.reference for cell in plan.cells if cell.reads.sampling)
        for name, reference, _ in dict.fromkeys(called) if Caller.gives in plan.products else ():
            for contig in filter(_NOT_FOR_VCF.search, reference.names):
                message = f"{name}: VCF cannot hold the name of contig {contig!r}; rename it"
                raise plan.experiment.document.error((_KEY,), message)

    def why_lacking(self, measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
        if measure.by is WINDOW and Caller.gives not in plan.products:
            return "no variants are called; add calling: bcftools"
        needs_sample = measure.by is WINDOW or Need.DIPLOID in measure.needs
        if needs_sample and not any(cell.reads.sampling for cell in cells):
            return "the reads are of no sample with known variants"
        return None

    def remarks(self, plan: Plan) -> Iterator[Remark]:
        if Caller.gives not in plan.products:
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
        uses = {
            (c.reads.kind, c.reads.sampling.ploidy): None for c in plan.cells if c.reads.sampling
        }
        callers = [
            {
                "caller": caller.label(),
                "min_quality": _min_quality(caller, plan),
                "min_mapq": caller.params.min_mapq,
                "commands": list({caller.for_reads(*use).command(): None for use in uses}),
            }
            for caller in _callers(plan)
        ]
        return {_KEY: callers} if callers else {}

    def conditions(self, plan: Plan) -> dict[str, Any]:
        """Several callers are told apart by the names of their cells."""
        cuts = (
            (one, {"timeout": None, "min_quality": _min_quality(one, plan)})
            for one in _callers(plan)
        )
        every = list({repr(own := one.params.identity() | cut): own for one, cut in cuts}.values())
        return {_KEY: every[0]} if len(every) == 1 else {}

    def columns(
        self, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> dict[str, pa.Array]:
        facts = {number: store.facts(stage, *stage.pieces()) for number, stage in stages.items()}
        called = {number: own for number, own in facts.items() if own["unassessed"] is not None}
        for number, own in called.items():
            own["caller"] = manifest.settings[manifest.cells[number].setting]["steps"][-1]

        def column(value: Any, kind: pa.DataType) -> pa.Array:
            cells = range(len(manifest.cells))
            return pa.array([value(called[n]) if n in called else None for n in cells], kind)

        return {
            "caller": column(lambda own: own["caller"], pa.string()),
            "caller_min_mapq": column(lambda own: own.get("min_mapq"), pa.int64()),
            "caller_min_quality": column(lambda own: own.get("min_quality"), pa.float64()),
            "caller_seconds": column(lambda own: own["cpu_seconds"][0], pa.float64()),
            "calls_unassessed": column(lambda own: own["unassessed"], pa.int64()),
        }

    def write(
        self, folder: Path, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> None:
        write_calls(folder, manifest, store, stages)


def _choices(experiment: Experiment, given: Any, keys: Keys) -> Iterator[Choice]:
    (_, document, header), folder = experiment, experiment.folder.absolute()
    entry = given if isinstance(given, dict) else {"caller": given}
    for values in expand(entry, document, keys):
        params, place = validate(Calling, values, document, keys, folder), (*keys, "caller")
        caller = Caller.named(params.caller, header.callers, document, place, folder)
        (caller := caller.but(params=params)).require_options("call", document, place)
        options = {k: v for k, v in as_understood(values, params).items() if k != "caller"}
        yield Choice("caller", caller.name, options, caller, values, keys)


def _callers(plan: Plan) -> list[Caller]:
    """Each once, though several aligners have it."""
    own = ((repr(one.entry), one.step) for one in plan.choices)
    return list({words: step for words, step in own if isinstance(step, Caller)}.values())


def _min_quality(caller: Caller, plan: Plan) -> float | dict[str, float]:
    """The caller's cut, or that for each technology if they differ."""
    kinds = dict.fromkeys(cell.reads.kind for cell in plan.cells if cell.reads.sampling)
    cuts = {str(kind.technology): caller.for_reads(kind, 0).evaluator.min_quality for kind in kinds}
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
