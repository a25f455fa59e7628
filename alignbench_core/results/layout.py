"""The layout of a result folder, which the harness writes and the reports read."""

from alignbench_core.sequences.alignments import SPAN_COLUMNS

FORMAT_VERSION = 3
"""That of results and of baselines."""
METADATA_KEY = b"alignbench"
"""Under this key, a parquet file of ours describes itself in JSON."""

RESULTS, COUNTS, READS = "results.parquet", "counts.parquet", "reads"
STORE, RUN, LOGS = "store", "run.json", "logs"
ANSWER, TRIALS, DOT_PLOTS = "answer.json", "trials.parquet", "dot_plots.parquet"
STRATA = "strata.parquet"
TERMINAL = f"{STORE}/terminal.json"
"""It is written just before the answer, so it is current whenever that exists."""

ALIGNMENTS = "alignments"
"""The product that every cell has. Its parts lie in the store itself, and others in folders."""

ANCHORED = "it anchored these reads"
"""Why a setting is not ranked on them."""

LONG_READ_BASES = 500
"""From this mean length on, reads are long."""

DOT_PLOT_STAGES = ("seeds", "before", "after")
DOT_PLOT_COLUMNS = SPAN_COLUMNS
