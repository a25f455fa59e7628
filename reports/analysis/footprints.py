"""The costs that the time per read leaves out: memory, the index and starting up."""

import numpy as np
import pandas as pd

from reports.analysis.findings import Findings

COLUMNS = ("index_seconds", "index_bytes", "index_load_seconds", "startup_seconds", "peak_bytes")
STARTUP_WAYS = {
    True: "by watching when the tool began to read its input",
    False: "by a separate run on one read or pair",
}


def footprints(found: list[Findings]) -> pd.DataFrame:
    """Each setting's largest over the whole sweep, since they hardly depend on the reads."""
    largest: dict[str, np.ndarray] = {}
    for findings in found:
        dataset = findings.dataset
        costs = np.stack([np.fmax.reduce(dataset.matrix(name), axis=1) for name in COLUMNS], axis=1)
        for label, row in zip(dataset.settings, costs):
            largest[label] = np.fmax(largest.get(label, row), row)
    table = pd.DataFrame.from_dict(largest, "index", float, list(COLUMNS)).dropna(how="all")
    return table.loc[:, (table > 0).any()]


def timed_by(cells: pd.DataFrame, is_watched: bool) -> list[str]:
    """The tools whose start-up was found in this way, in any cell."""
    if "startup_seconds" not in cells:
        return []
    watched = cells["startup_watched"].eq(True)
    chosen = cells["startup_seconds"].gt(0) & (watched == is_watched)
    return list(cells.loc[chosen, "method"].unique())
