"""`evaluate`: score anyone's alignments against a truth."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from alignbench_core.formats.join.alignments import Join
from alignbench_core.formats.join.streams import SettledTooSoon
from alignbench_core.measures import table
from alignbench_core.measures.counts import shown_rows, summed
from alignbench_core.measures.declarations import SHOWN_AMBIGUOUS, Aligned, Known, Need
from alignbench_core.measures.definitions.bases import AGAINST_TRUTH
from alignbench_core.measures.definitions.origins import UNLIKE_ORIGIN, remark_on_origins
from alignbench_core.measures.definitions.read_errors import ERRORS
from alignbench_core.measures.measurements import IDENTICAL, measure_batch
from alignbench_core.measures.placement.outcomes import Scoring
from alignbench_core.measures.totals import Stretch, Totals, score
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation

_ONLY_IN_SWEEPS = {Need.SEEDS, Need.STEPS, Need.OPTIMUM, Need.DIPLOID, Need.COUNTERPART}
_ONLY_IN_SWEEPS |= {Need.PROCESSING}


def evaluate_files(
    alignments: Path,
    truth: Path | None,
    reference: Reference,
    rule: Scoring,
    reads: Path | None = None,
    mates: Path | None = None,
    annotation: Annotation | None = None,
) -> dict[str, Any]:
    """The counts and rates of a sweep's cell, under the same names. None means "does not apply".

    With an annotation, the reads need no truth.
    """
    files = alignments, truth, reference, reads, mates
    try:
        return _scored(Join(*files, True, not annotation), reference, rule, annotation)
    except SettledTooSoon:
        if not all(path.is_file() for path in (alignments, truth, reads, mates) if path):
            raise
    return _scored(Join(*files, False, not annotation), reference, rule, annotation)


def _scored(
    joined: Join, reference: Reference, rule: Scoring, annotation: Annotation | None
) -> dict[str, Any]:
    met = {Need.BASES: joined.has_bases, Need.PAIRS: joined.paired}
    has = {need for need, is_met in met.items() if is_met}
    has |= {Need.ANNOTATION, Need.INTRONS} if annotation else set()
    totals, classes = Totals(1), defaultdict[str, list[Any]](list)
    for own in joined:
        has |= {Need.TRUTH, Need.OUTSIDE_TRUTH, Need.WHOLE_TRUTH} if own.truth else set()
        batch = Aligned(reference.genome, *own, known=Known(has, annotation))
        measured = measure_batch(batch, has_bases=joined.has_bases)
        stretches = [Stretch(0, batch.reads.size, has)]
        columns = measured.columns | {SHOWN_AMBIGUOUS: measured.columns[IDENTICAL]}
        totals.add(score(columns, stretches, rule), stretches)
        for name, rows in measured.classes.items():
            classes[name] += rows
    possible = set(Need) - _ONLY_IN_SWEEPS
    result: dict[str, Any] = {
        name: None if math.isnan(value) else int(value) if whole else float(value)
        for name, ((value,), whole, needs) in totals.results().items()
        if possible.issuperset(needs)
    }
    if joined.differing:
        unknown = [*ERRORS, *AGAINST_TRUTH]
        names = {one.name for measure in unknown for one in (measure, measure.denominator)}
        result |= {key: None for key in result if re.sub("^fair_|_(low|high)$", "", key) in names}
    remarks = [*joined.remarks, remark_on_origins(result[UNLIKE_ORIGIN.name], result["reads"])]
    remarks += annotation.remarks if annotation else ()
    if Need.TRUTH not in has:
        remarks.append(
            "the reads have no truth, so nothing here shows whether they are placed rightly"
        )
    elif not joined.has_bases:
        remarks.append(
            "no file holds the reads' bases, so the truth cannot be checked, and a placement in an "
            "equally good repeat copy counts as wrong; give them with --reads"
        )
    if rule.idle() and rule.tolerance != Scoring().tolerance:
        remarks.append("the tolerance has no effect: it applies to the position rule alone")
    for one in table.breakdowns():
        needs = [set(own) for own in one.counts.values()]
        if all(own <= possible for own in needs):
            shown = shown_rows(one, summed(one, classes[one.name], totals.has(0)))
            result[one.name] = shown if any(own <= totals.has(0) for own in needs) else None
    return result | {"scoring": rule.model_dump(), "remarks": list(filter(None, remarks))}
