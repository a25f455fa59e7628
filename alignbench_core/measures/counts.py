"""The table of counts: a row for each cell, stratum, unit and count that is not 0.

Evaluators give its rows, and all that judges settings reads nothing else. Those for single reads
depend on the scoring rule and would be many, so they are worked out from `reads/` when asked for.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import AnyCount, Breakdown

ALL, BY_REGION = "all", "region"
STRATUM_COLUMNS = 256
"""By region, the units are folded into so many, since there may be hundreds of strata."""
SCHEMA = pa.schema(
    [
        ("cell", pa.int32()),
        ("by", pa.string()),
        ("stratum", pa.string()),
        ("unit", pa.int32()),
        ("count", pa.string()),
        ("value", pa.int64()),
    ]
)


class Counts(NamedTuple):
    """Some of one cell's counts, in the strata into which one way divides it."""

    values: Mapping[str, Array]
    """By the count's name: a row for each stratum, and a column for each unit."""
    by: str = ALL
    strata: Sequence[str | int] = (ALL,)

    def by_unit(self, counts: Iterable[AnyCount]) -> dict[AnyCount, Array]:
        """Those of some counts that it has for the whole cell, each in all of its units."""
        own = {one: self.values.get(one.name) for one in counts if self.by == ALL}
        flat = {count: np.ravel(values) for count, values in own.items() if values is not None}
        return {count: np.pad(one, (0, count.by.most - len(one))) for count, one in flat.items()}


def rows_of(cell: int, every: Iterable[Counts]) -> pa.Table:
    """A cell's part of the table."""
    tables = [SCHEMA.empty_table()]
    for values, by, strata in every:
        for name, own in values.items():
            stratum, unit = np.nonzero(own := np.atleast_2d(own))
            same = {"cell": cell, "by": by, "count": name}
            columns = {column: pa.repeat(value, len(unit)) for column, value in same.items()}
            columns["stratum"] = pa.array(list(map(str, strata)), pa.string()).take(stratum)
            columns |= {"unit": unit, "value": own[stratum, unit]}
            tables.append(pa.table(columns).select(SCHEMA.names).cast(SCHEMA))
    return pa.concat_tables(tables)


def summed(
    breakdown: Breakdown, rows: Iterable[Sequence[Any]], has: Collection[str]
) -> Iterator[Counts]:
    """The rows of one cell's batches together, without the counts that the cell cannot give."""
    sums: dict[str, dict[Any, Array]] = defaultdict(dict)
    for way, stratum, *counts in rows:
        sums[way][stratum] = sums[way].get(stratum, 0) + np.array(counts)
    names = [name for name, needs in breakdown.counts.items() if set(needs) <= set(has)]
    for way, classes in breakdown.ways.items():
        if names and (strata := sorted(sums[way], key=classes.index if classes else int)):
            values = dict(zip(breakdown.counts, np.transpose([sums[way][one] for one in strata])))
            yield Counts({name: values[name][:, None] for name in names}, way, strata)


def shown_rows(breakdown: Breakdown, every: Iterable[Counts]) -> list[dict[str, Any]]:
    """A cell's rows in the breakdown's own file."""
    return [
        dict(zip(breakdown.columns, (way, stratum)[-len(breakdown.columns) :]))
        | {name: int(values[name][at, 0]) if name in values else None for name in breakdown.counts}
        for values, way, strata in every
        if way in breakdown.ways
        for at, stratum in enumerate(strata)
    ]
