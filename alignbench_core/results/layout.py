"""The layout of a result folder, which the harness writes and the reports read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from alignbench_core.errors import InputError
from alignbench_core.sequences.alignments import SPAN_COLUMNS

FORMAT_VERSION = 2
FIRST_WITH_RECORDS = 2
"""The store of format 1 holds where each read was placed, and no whole alignment."""
METADATA_KEY = b"alignbench"
"""Under this key, a parquet file of ours describes itself in JSON."""

RESULTS, READS, DOT_PLOTS = "results.parquet", "reads", "dot_plots.parquet"
STORE, RUN, LOGS = "store", "run.json", "logs"
ANSWER, TRIALS = "answer.json", "trials.parquet"
CALLS, JUDGED_CALLS, BIAS = "calls", "calls.parquet", "reference_bias.parquet"
JUNCTIONS, TRAITS = "junctions.parquet", "read_traits.parquet"
MEASURED, CALLED, JUDGED = "measured", "called", "judged"
"""The folders within the store: of measurements, of a caller's files, and of those scored."""

LONG_READ_BASES = 500
"""From this mean length on, reads are long."""
DOT_PLOT_STAGES = ("seeds", "before", "after")
DOT_PLOT_COLUMNS = SPAN_COLUMNS


def require_known_format(path: Path, version: int) -> None:
    """Refuse a file that a later release wrote."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {version}, newer than the {FORMAT_VERSION} that this alignbench "
            "reads; upgrade alignbench"
        )


def references_of(about: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each reference's name, digest and contigs, from a folder's description of itself."""
    return about.get("references") or [about["reference"]]
