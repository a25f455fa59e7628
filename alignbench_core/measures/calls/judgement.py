"""A table with a row for each true variant and for each call that matches none."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.formats.vcf.writer import positions_of, spelled
from alignbench_core.measures.calls.counting import KINDS, OUTCOMES, STRAY, UNASSESSED, window_bases
from alignbench_core.measures.calls.matching import BY_HAPLOTYPE, BY_RECORD, OTHER_GENOTYPE, match
from alignbench_core.measures.strata import membership
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import BOTH, TrueVariants, Variants, distinct

_NAMES = (*OUTCOMES, STRAY, UNASSESSED)
_TP, _FP, _FN, _STRAY, _UNASSESSED = range(len(_NAMES))
_REPEATS = "homopolymers_over_11", "tandem_repeats", "low_mappability"


class Judgement(NamedTuple):
    """The table, and how many calls were not assessed."""

    table: pa.Table
    unassessed: int
    """Calls that are structural, or lie where the truth is not known."""


def judge(
    reference: Reference,
    truth: TrueVariants,
    calls: Variants,
    min_quality: float,
    strata: Mapping[str, Regions] = {},
) -> Judgement:
    """A call without a quality is kept. A wrong genotype gives two rows: missed, and false."""
    calls = calls.take(~(calls.rows["quality"] < np.float32(min_quality)))
    small = calls.take(~calls.structural)
    true = truth.variants.take(~truth.variants.structural)
    variants, is_call, status, partner = match(
        reference.genome, true, distinct(reference.genome, small)
    )
    positions = positions_of(reference, variants)
    inside, right = truth.assessed.rank(positions) >= 0, status >= BY_RECORD
    called = ~is_call & (partner >= 0)
    variants.rows["quality"][~is_call] = np.nan
    variants.rows["quality"][called] = variants.rows["quality"][partner[called]]
    kept = np.flatnonzero(np.where(inside, ~(is_call & right), is_call))
    is_stray = ~inside & (truth.without_copy.rank(positions) >= 0)
    cases = [is_stray, ~inside, is_call, right], [_STRAY, _UNASSESSED, _FP, _TP]
    kept = kept[np.argsort(positions[kept], kind="stable")]
    own, outcomes = variants.take(kept), np.select(*cases, _FN)[kept]
    ploidy = 2 if (own.rows["haplotypes"] != BOTH)[inside[kept]].any() else truth.ploidy
    table = spelled(reference, own, ploidy, phased=False)
    known = truth.known or truth.assessed
    before = known.before(positions[kept]).clip(max=max(0, known.bases - 1))
    spans = (np.ascontiguousarray(own.rows[edge]) for edge in ("start", "end"))
    words, names = membership.of_spans(list(strata.values()), *spans), list(strata)
    repeats = [membership.holds(words, names.index(one)) for one in _REPEATS if one in names]
    is_known = len(repeats) == len(_REPEATS)
    for name, values in {
        "outcome": pa.array(_NAMES).take(outcomes),
        "kind": pa.array(KINDS).take((own.growth != 0).astype(np.int8)),
        "length": own.growth.astype(np.int8),
        "in_repeat": np.any(repeats, axis=0) if is_known else pa.nulls(len(kept), pa.bool_()),
        membership.COLUMN: membership.as_lists(words, names),
        "genotype_error": status[kept] == OTHER_GENOTYPE,
        "by_haplotype": status[kept] == BY_HAPLOTYPE,
        "window": (before // window_bases(known.bases)).astype(np.int16),
    }.items():
        table = table.append_column(name, pa.array(values))
    outside = np.count_nonzero(is_call & ~inside)
    return Judgement(table, int(outside) + len(calls.rows) - len(small.rows))
