"""A table with a row for each true structural variant, and for each call that matches none."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.formats.vcf.structural import BREAKEND, DUPLICATION, INSERTION, OTHER
from alignbench_core.measures.calls.counting import OUTCOMES
from alignbench_core.measures.strata import membership
from alignbench_core.measures.structural.counting import KINDS, SITE, WINDOW_BASES
from alignbench_core.measures.structural.matching import (
    Pairs,
    near_pairs,
    one_to_one,
)
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.structural import in_tandem_repeat
from alignbench_core.sequences.variants import STRUCTURAL_BASES

LARGEST = 50_000
CAUSES = {
    cause: {"fn": missed, "fp": false}
    for cause, missed, false in [
        ("nothing near", "nothing is called near it", "no true variant is near it"),
        ("other kind", "another kind is called there", "the true variant there is of another kind"),
        ("other size", "it is called at another size", "the true variant there has another size"),
        (
            "taken",
            "the call that fits it finds another",
            "another call finds the variant that it fits",
        ),
        ("filtered", "its call failed the FILTER or the cut on QUAL", ""),
    ]
}
"""Why a variant is missed or a call is false, in words for each of those outcomes."""
_NOTHING, _OTHER_KIND, _OTHER_SIZE, _TAKEN, _FILTERED = range(len(CAUSES))
_GENOTYPES = None, "0/1", "1/1"


class Judgement(NamedTuple):
    """The table, and what is to be said beside it."""

    table: pa.Table
    unassessed: int
    """Calls that lie where the truth is not known, or are too large."""
    of_truth: Counter[str]
    of_calls: Counter[str]
    """How many records were unusual, by the words that say so."""


def scored(reference: Reference, rows: Array, regions: Regions) -> Array:
    """Those of a truth's variants that count."""
    is_sized = _is_large(rows) & (rows["size"] <= LARGEST)
    return rows[rows["passed"] & is_sized & _lie_within(reference, rows, regions)]


def judge(
    reference: Reference,
    stated: Array,
    regions: Regions,
    called: Array,
    min_quality: float = 0,
    strata: Mapping[str, Regions] = {},
) -> Judgement:
    """A call of under 50 bases may find a variant, but is never false."""
    truth, is_inside = scored(reference, stated, regions), _lie_within(reference, called, regions)
    is_kept = called["passed"] & ~(called["quality"] < np.float32(min_quality))
    is_assessed = is_inside & (called["size"] <= LARGEST)
    calls, counts = called[is_assessed], is_kept[is_assessed]
    near = near_pairs(truth, calls)
    counting = near.take(counts[near.called])
    matches = one_to_one(counting)
    is_false = counts & _is_large(calls)
    is_false[matches.called] = False

    rows, size = np.append(truth, calls[is_false]), len(truth)
    outcomes = np.repeat([OUTCOMES.index("fn"), OUTCOMES.index("fp")], [size, len(rows) - size])
    outcomes[matches.true] = OUTCOMES.index("tp")
    causes = np.append(
        _causes(counting, counting.true, size), _causes(near, near.called, len(calls))[is_false]
    )
    causes[near.true[near.fits & ~counts[near.called]]] = _FILTERED
    found, its_call = truth[matches.true], calls[matches.called]
    rows["quality"][:size], rows["quality"][matches.true] = np.nan, its_call["quality"]
    distances, is_mistyped = np.full(len(rows), -1), np.zeros(len(rows), bool)
    distances[matches.true] = _distances(found, its_call, matches)
    is_mistyped[matches.true] = found["copies"] != its_call["copies"]

    table = _described(reference, rows, strata)
    for name, values in {
        "outcome": pa.array(OUTCOMES).take(outcomes),
        "cause": pa.array(list(CAUSES)).take(pa.array(causes, mask=distances >= 0)),
        "genotype_error": pa.array(is_mistyped),
        "distance": pa.array(distances, mask=distances < 0),
    }.items():
        table = table.append_column(name, values)
    return Judgement(
        table.take(np.lexsort((rows["start"], rows["contig"]))),
        int(np.count_nonzero(is_kept & _is_large(called) & ~is_assessed)),
        _unusual(stated[stated["passed"] & _lie_within(reference, stated, regions)]),
        _unusual(called[is_kept & is_inside]),
    )


def _is_large(rows: Array) -> Array:
    return (rows["size"] >= STRUCTURAL_BASES) | (rows["kind"] == BREAKEND)


def _lie_within(reference: Reference, rows: Array, regions: Regions) -> Array:
    """Wholly in one interval. A variant that takes all of one may have its anchor before it."""
    edges = reference.genome.starts
    firsts, lasts = (np.append(-1, own) for own in regions.cut_at(edges))
    starts, ends = (rows[edge] + edges[rows["contig"]] for edge in ("start", "end"))
    interval = np.searchsorted(firsts, starts + 1, "right") - 1
    first, last = firsts[interval], lasts[interval]
    is_inside = (starts >= first) & (ends + (rows["kind"] == INSERTION) <= last)
    is_inside |= (starts <= first) & (ends == last)
    return is_inside & (ends <= edges[rows["contig"] + 1])


def _causes(pairs: Pairs, owners: Ints, size: int) -> Ints:
    """For each variant of one side, how near it came to a match."""
    causes = np.full(size, _NOTHING)
    np.maximum.at(causes, owners, _OTHER_KIND + pairs.same_kind.astype(int) + pairs.fits)
    return causes


def _distances(truth: Array, calls: Array, pairs: Pairs) -> Ints:
    """A duplication may be written as an insertion anywhere in its stretch."""
    kinds = np.sort([truth["kind"], calls["kind"]], axis=0)
    apart = np.maximum(truth["start"], calls["start"]) - np.minimum(truth["end"], calls["end"]) + 1
    is_rewritten = (kinds[0] == INSERTION) & (kinds[1] == DUPLICATION)
    gaps = np.maximum(pairs.start_gap, pairs.end_gap * (kinds[1] != INSERTION))
    return np.where(is_rewritten, apart.clip(0), gaps)


def _described(reference: Reference, rows: Array, strata: Mapping[str, Regions]) -> pa.Table:
    starts, ends = (
        rows[edge] + reference.genome.starts[rows["contig"]] for edge in ("start", "end")
    )
    words = membership.of_spans(list(strata.values()), starts + 1, ends)
    return pa.table(
        {
            "contig": pa.array(reference.names).take(rows["contig"]),
            "position": rows["start"] + 1,
            "end": rows["end"],
            "kind": pa.array(KINDS).take(rows["kind"]),
            "size": pa.array(rows["size"], mask=rows["kind"] == BREAKEND),
            "genotype": pa.array(_GENOTYPES).take(rows["copies"]),
            "quality": pa.array(rows["quality"], mask=np.isnan(rows["quality"])),
            "in_tandem_repeat": in_tandem_repeat(reference, starts, ends),
            membership.COLUMN: membership.as_lists(words, list(strata)),
            "window": (starts // WINDOW_BASES % SITE.most).astype(np.int16),
        }
    )


def _unusual(rows: Array) -> Counter[str]:
    said = {
        "are breakends, which match only what makes the same join": rows["kind"] == BREAKEND,
        "are of no kind among DEL, INS, DUP and INV, and match only others of none": (
            rows["kind"] == OTHER
        )
        & _is_large(rows),
        f"are of over {LARGEST:,} bases, and are left out": rows["size"] > LARGEST,
    }
    return +Counter({words: int(np.count_nonzero(own)) for words, own in said.items()})
