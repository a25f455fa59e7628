"""A cell's false and missed structural variants, and one of them with the reads over it."""

import shlex
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from alignbench_core.formats.vcf.records import open_records
from alignbench_core.measures.structural.counting import JUDGED_FILE
from alignbench_core.measures.structural.judgement import CAUSES
from alignbench_core.measures.structural.matching import REACH
from alignbench_core.results.opening import read_rows
from harness.domains.structural import FOLDER
from harness.explain.cells import Chosen, ExplainedSweep
from harness.explain.domain import Explainer, Place
from harness.explain.structural.evidence import evidence
from reports.text import counted, listed

_WORDS = {"fn": "missed", "fp": "false", "tp": "found"}
_EXAMPLES, _LONGEST_FIELD = 3, 120


class StructuralExplainer(Explainer):
    """Structural variants against the sample's true ones."""

    subject, column = "false and missed structural variants", "sv_tp"

    def summary(self, sweep: ExplainedSweep, chosen: Chosen) -> Iterator[str]:
        """How many were missed and false, by kind and cause, with a few of each to look at."""
        rows = _judged(sweep, chosen)
        counts = Counter(rows["outcome"])
        true, false = counts["fn"] + counts["tp"], counted(counts["fp"], "false call")
        yield f"\n{counts['fn']:,} of {true:,} structural variants missed, and {false}"
        groups = rows[rows["outcome"] != "tp"].groupby(["outcome", "kind", "cause"])
        for (outcome, kind, cause), own in sorted(groups, key=lambda group: -len(group[1])):
            examples = own[:_EXAMPLES].itertuples()
            places = (shlex.quote(f"{row.contig}:{row.position}") for row in examples)
            in_repeat = own["in_tandem_repeat"].sum()
            where = f" ({in_repeat:,} in tandem repeats)" * bool(in_repeat)
            yield f"{len(own):>10,}  {_WORDS[outcome]} {kind}{where}: {CAUSES[cause][outcome]}"
            yield f"{'':12}such as --call {', '.join(places)}"

    def at_place(self, sweep: ExplainedSweep, chosen: Chosen, place: Place) -> Iterator[str]:
        rows, (name, position) = _judged(sweep, chosen), place
        is_near = (rows["position"] - REACH <= position) & (position <= rows["end"] + REACH)
        if (rows := rows[(rows["contig"] == name) & is_near]).empty:
            yield f"No true or false structural variant is within {REACH} bases of {place}."
            return
        for row in rows.itertuples():
            yield f"{name}:{row.position} {_described(row)}"
            strata = ["a tandem repeat"] * row.in_tandem_repeat + list(row.strata)
            yield from [f"  in {listed(strata, 12)}"] * bool(strata)
        nearest = (rows["position"] - position).abs() + 0.5 * (rows["outcome"] == "tp")
        meant = rows.loc[nearest.idxmin()]
        start, end = int(meant["position"]), int(meant["end"])
        records = list(_records(sweep, chosen, name, start, end))
        yield "\nThe caller wrote" + (":" if records else " nothing here.")
        yield from (f"  {record}" for record in records)
        size = 0 if pd.isna(meant["size"]) else int(meant["size"])
        yield from evidence(sweep, chosen, name, start, end, meant["kind"], size)


def _judged(sweep: ExplainedSweep, chosen: Chosen) -> pd.DataFrame:
    return read_rows(sweep.folder / JUDGED_FILE, [("cell", "==", chosen.number)]).to_pandas()


def _described(row: Any) -> str:
    what = row.kind + ("" if pd.isna(row.size) else f" of {row.size:,.0f} bases")
    what += "" if pd.isna(row.genotype) else f", {row.genotype}"
    if row.outcome != "tp":
        return f"{what}: {_WORDS[row.outcome]}; {CAUSES[row.cause][row.outcome]}"
    wrong = ", with another genotype" * row.genotype_error
    return f"{what}: found, {counted(int(row.distance), 'base')} off{wrong}"


def _records(
    sweep: ExplainedSweep, chosen: Chosen, name: str, start: int, end: int
) -> Iterator[str]:
    """Those of the caller's own file, whatever their filter, with long fields cut."""
    with open_records(sweep.folder / FOLDER / f"cell-{chosen.number}.vcf.gz") as records:
        for _, record in records:
            if record.contig == name and start - REACH <= record.stop and record.pos <= end + REACH:
                fields = str(record).rstrip().split("\t")
                own = [*fields[:2], *fields[5:]]
                yield "  ".join(
                    one[:_LONGEST_FIELD] + "…" * (len(one) > _LONGEST_FIELD) for one in own
                )
