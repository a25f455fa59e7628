"""Structural variants: each cell's alignments through their callers, and the calls as Truvari would
score them."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.structural.counting import JUDGED_FILE, KINDS, SITE
from harness.domains.calls.calling import CallingDomain
from harness.domains.calls.tables import write_judged
from harness.domains.structural.judging import StructuralCaller, StructuralJudging, stated_truth
from harness.plan.cells import Cell, Plan, ReadSet
from harness.store.contents import Stage, Store
from harness.store.manifest import Manifest

FOLDER = "structural"
_ADVICE = "give it some, as in sample: {structural_variants: 200, ploidy: 2}"


class StructuralDomain(CallingDomain):
    """Variants of 50 bases or more."""

    evaluator, caller = StructuralJudging, StructuralCaller
    slot, described_as = "structural caller", "structural_calling"

    def check(self, plan: Plan) -> None:
        super().check(plan)
        for point, cells in plan.datasets():
            own = [cell for cell in cells.values() if _is_asked(cell)]
            if own and all(cell.refusal for cell in cells.values()):
                cause = own[0].refusal
            else:
                cause = _why_no_truth(list({c.point: c.reads for c in own}.values()))
            if cause:
                message = f"no structural variant can be scored in the data set '{point.dataset}'"
                raise plan.experiment.document.error((self.key,), f"{message}: {cause}")

    def why_lacking(self, measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
        if measure.by is SITE and not any(SITE.product in cell.pipeline for cell in cells):
            return "no structural variants are called; add calling: sniffles, cutesv or delly"
        return None

    def columns(
        self, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> dict[str, pa.Array]:
        own = {n: store.facts(stage, *stage.pieces())["unassessed"] for n, stage in stages.items()}
        return {"sv_unassessed": pa.array(map(own.get, range(len(manifest.cells))), pa.int64())}

    def write(
        self, folder: Path, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> None:
        write_judged(folder / JUDGED_FILE, folder / FOLDER, manifest, store, stages, _as_records)


def _is_asked(cell: Cell) -> bool:
    return any(one.step and one.step.gives == SITE.product for one in cell.setting.choices)


def _why_no_truth(points: Sequence[ReadSet]) -> str | None:
    """One point of an axis may have none, to count the false calls alone."""
    from alignbench_core.measures.structural.judgement import LARGEST, scored

    cause = None
    for point, (_, reference, _), *_, sampling, _ in points:
        if not sampling:
            cause = f"it has no sample with known variants; {_ADVICE}"
        elif not (regions := (truth := point.open(reference).variants()).structural_regions):
            cause = "those of its sample are not known; use a random sample, or a vcf"
        elif len(scored(reference, stated_truth(reference, truth).variants, regions)):
            return None
        elif truth.file:
            cause = f"{truth.file[0]} has none of 50 to {LARGEST:,} bases that passes its FILTER"
            cause += " and lies within the regions" * (regions.bases < len(reference.genome.bases))
        else:
            cause = (
                f"its sample has none of 50 to {LARGEST:,} bases where reads come from; {_ADVICE}"
            )
    return cause


def _as_records(judged: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """The false and the missed ones, each as a symbol."""
    from alignbench_core.formats.vcf.structural import TYPES

    types = pa.array([*TYPES, "OTHER"]).take(pc.index_in(judged["kind"], pa.array(KINDS)))
    sizes = pc.if_else(pc.equal(types, "DEL"), pc.negate(judged["size"]), judged["size"])
    records = pa.table(
        {name: judged[name] for name in ("contig", "position", "quality", "end", "outcome")}
        | {"ref": pa.repeat("N", len(judged)), "svtype": types, "svlen": sizes}
        | {"alt": pc.binary_join_element_wise("<", types, ">", "")}
        | {"genotype": judged["genotype"].fill_null("./.")}
    )
    for name, outcome in (("false", "fp"), ("missed", "fn")):
        yield name, records.filter(pc.field("outcome") == outcome)
