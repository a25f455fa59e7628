"""A cell's false and missed calls, and one of them with the reads over it."""

import shlex
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from alignbench_core.formats.vcf.records import open_records
from alignbench_core.results.opening import read_calls
from harness.domains.calls.tables import FOLDER
from harness.explain.calls.pileup import CallPileup
from harness.explain.cells import Chosen, ExplainedSweep
from harness.explain.domain import Explainer, Place
from reports.text import counted, listed

_WORDS = {"fn": "missed", "fp": "false", "tp": "found"}
_EXAMPLES, _NEAR = 3, 20


class CallsExplainer(Explainer):
    """Variants against the sample's true ones."""

    subject, column = "false and missed calls", "call_tp"

    def summary(self, sweep: ExplainedSweep, chosen: Chosen) -> Iterator[str]:
        """How many calls were missed and false, with a few of each kind to look at."""
        rows = _judged(sweep, chosen)
        counts = Counter(rows["outcome"])
        true = counts["fn"] + counts["tp"]
        false = counted(counts["fp"], "false call")
        yield f"\n{counts['fn']:,} of {true:,} variants missed, and {false}"
        wrong = rows[rows["outcome"] != "tp"]
        wrong = wrong[~(wrong["genotype_error"] & (wrong["outcome"] == "fp"))]
        kinds = wrong.groupby([_kind(row) for row in wrong.itertuples()])
        for kind, own in sorted(kinds, key=lambda group: -len(group[1])):
            examples = own[:_EXAMPLES].itertuples()
            places = (shlex.quote(f"{row.contig}:{row.position}") for row in examples)
            yield f"{len(own):>10,}  {kind}\n{'':12}such as --call {', '.join(places)}"

    def at_place(self, sweep: ExplainedSweep, chosen: Chosen, place: Place) -> Iterator[str]:
        name, position = place
        rows = _judged(sweep, chosen)
        rows = rows[(rows["contig"] == name) & ((rows["position"] - position).abs() <= _NEAR)]
        for row in rows.itertuples():
            quality = "" if pd.isna(row.quality) else f", QUAL {row.quality:g}"
            change = f"{row.ref} → {row.alt}, {row.genotype}{quality}"
            yield f"{name}:{row.position} {change}: {_kind(row)}"
            yield from [f"  in {listed(list(row.strata), 12)}"] * bool(len(row.strata))
        if rows.empty:
            yield f"No true variant and no false call is assessed within {_NEAR} bases of {place}."
        records = list(_records(sweep, chosen, name, position))
        yield "\nThe caller wrote" + (":" if records else " nothing here.")
        yield from (f"  {record}" for record in records)
        distance = (rows["position"] - position).abs() + 0.5 * (rows["outcome"] == "tp")
        meant = rows.loc[distance.idxmin()] if len(rows) else None
        alleles = ("", "") if meant is None else (meant["ref"], meant["alt"])
        start = (position if meant is None else int(meant["position"])) - 1
        yield from CallPileup(sweep, chosen, name, start, *alleles).lines()


def _kind(row: Any) -> str:
    noun = "SNV" if row.kind == "snv" else "indel"
    if row.genotype_error:
        return f"{noun} called with {'a' if row.outcome == 'fn' else 'this'} wrong genotype"
    where = " in a repeat" * (row.in_repeat is True) + ", spelled otherwise" * row.by_haplotype
    return f"{_WORDS[row.outcome]} {noun}{where}"


def _judged(sweep: ExplainedSweep, chosen: Chosen) -> pd.DataFrame:
    return read_calls(sweep.folder, sweep.about, [("cell", "==", chosen.number)]).to_pandas()


def _records(sweep: ExplainedSweep, chosen: Chosen, name: str, position: int) -> Iterator[str]:
    """Those of the caller's own file, whatever their quality, without their INFO."""
    with open_records(sweep.folder / FOLDER / f"cell-{chosen.number}.vcf.gz") as records:
        for _, record in records:
            if record.contig == name and abs(record.pos - position) <= _NEAR:
                fields = str(record).rstrip().split("\t")
                yield "  ".join([*fields[:2], *fields[3:7], *fields[8:]])
