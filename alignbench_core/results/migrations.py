"""Files of earlier formats, brought up to date as they are opened. Nothing is rewritten on disk.

No other module knows that there were other formats. Each function takes what was read from a file
of format 1 or 2, and gives what format 3 would have held. Format 1 kept where each read was placed,
but no whole alignment. Format 2 gained keys as it went, so any of those may be missing.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.measures import table
from alignbench_core.measures.calls import counting
from alignbench_core.measures.counts import SCHEMA, rows_of
from alignbench_core.measures.declarations import COPY, TRIMMED, Need
from alignbench_core.measures.placement.outcomes import Scoring
from alignbench_core.measures.placement.records import NONE
from alignbench_core.measures.strata import membership
from alignbench_core.results.layout import ALIGNMENTS, ANCHORED, FORMAT_VERSION, LONG_READ_BASES

Json = dict[str, Any]

UNRECORDED_TABLES = re.compile(
    r"(results|dot_plots|calls|reference_bias|junctions|read_traits)\.parquet|comparison\.html"
    r"|reads/reads-\d+\.parquet|logs/cell-\d+\.txt|calls/cell-\d+\.(vcf\.gz|(false|missed)\.vcf)"
)
"""The files that a sweep wrote before it kept a record of them."""
EARLIER_RECORDS = {"report": "figures/.manifest.json"}
"""Where such a record was kept for a job."""

_EARLIER_READS = (
    "its reads were made by an earlier rule of the simulator, so they are not those that the same "
    "parameters give now, and cannot be made again"
)
_WITHOUT_ALIGNMENTS = {
    "has_alignments": False,
    "lacking": "These results are of format 1, which keeps placements but no whole alignments, so "
    "they cannot give {}, nor be exported. Run the sweep again to have those.",
}
_PLAIN_PROFILES = "noisy", "uniform"
"""Either gives the reads that were the default, short or long."""
_SAMPLES = {"illumina": "sample", "pacbio": "sample", "rna": "sample", "anchored": "plant"}
_RANDOM_VARIANTS = {"snp_rate", "indel_rate", "structural_variants", "diverged_stretches"}
_VERSIONS = dict.fromkeys(["contigs", "anchored", "file", "art", "pbsim"], 1)
_VERSIONS |= dict.fromkeys(["illumina", "pacbio", "rna"], 2)
"""The last version of each simulator that gives an edition's reads, but for `has_earlier_reads`."""
_REPEATS = "repeats"
_STAND_INS = {
    "alignment_columns": "mapped",
    "reads_with_known_errors": "reads",
    "reads_with_optimum": "reads",
}
"""The weights for pooling the measures whose denominators format 1 did not keep."""


def has_earlier_reads(edition: int | None, simulator: str, values: Mapping[str, Any]) -> bool:
    """Whether a file of this `edition`, if it names any, has other reads than today's simulator.

    In edition 1 a base of a long read had one error at most. Up to edition 2, depth fell off at the
    edges of regions and contigs. In all of them, a haploid sample with structural variants drew its
    small ones otherwise. Nested keys are dotted.
    """
    has_edges = simulator in ("illumina", "pacbio") and any(
        map(values.get, ["regions", "coverage"])
    )
    if edition and values.get("sample.structural_variants") and values.get("sample.ploidy") != 2:
        return True
    return (edition == 1 and _is_long(simulator, values)) or (edition in (1, 2) and has_edges)


def former_defaults(simulator: str, given: Mapping[str, Any]) -> Json:
    """Those of a data set that have moved. Nested keys are dotted, in `given` too."""
    former: Json = {}
    if simulator in ("illumina", "pacbio", "rna", "contigs") and given.get("coverage") is None:
        former["reads"] = 1000
    if simulator in ("illumina", "pacbio", "rna"):
        former["profile"] = _PLAIN_PROFILES[_is_long(simulator, given)]
    if simulator == "pacbio":
        former["preset"] = "clr"
    if simulator == "rna":
        former["hidden_junctions"] = 0
    if any(f"{_SAMPLES.get(simulator)}.{key}" in given for key in _RANDOM_VARIANTS):
        former[f"{_SAMPLES[simulator]}.model"] = "uniform"
    return former


def is_former(value: Any, default: Any) -> bool:
    """Whether a parameter has what `former_defaults` says."""
    return bool(value == default) or (value in _PLAIN_PROFILES and default in _PLAIN_PROFILES)


def _is_long(simulator: str, values: Mapping[str, Any]) -> bool:
    return simulator == "pacbio" or values.get("instrument", "illumina") != "illumina"


def _written_out(simulator: str, given: Json) -> Json:
    """An entry of `datasets`, whose values may be lists, with its former defaults."""

    def filled(own: Any, default: Any) -> Any:
        if isinstance(own, list):
            return [filled(one, default) for one in own]
        if isinstance(default, dict):
            return own | default if own and own.keys() & _RANDOM_VARIANTS else own
        return default if own is None else own

    defaults = former_defaults(simulator, given)
    if (sample := _SAMPLES.get(simulator)) in given:
        defaults[sample] = {"model": "uniform"}
    return given | {key: filled(given.get(key), one) for key, one in defaults.items()}


def run(old: Json) -> Json:
    """`run.json`."""
    experiment = {key: one for key, one in old.get("experiment", {}).items() if key != "edition"}
    entries = experiment.get("datasets", [])
    entries[:] = [_written_out(entry.get("simulator"), entry) for entry in entries]
    return {"experiment_folder": ".", "experiment_file": None, **old, "experiment": experiment}


def results(old: Json, cells: pa.Table) -> tuple[Json, pa.Table]:
    """What `results.parquet` says of itself, and its rows."""
    import pandas as pd  # here, because whatever opens a store imports this module

    rows = cells.to_pandas(integer_object_nulls=True)
    points = Counter(rows.drop_duplicates("point")["dataset"])
    about = _about(old) | {"datasets": [_dataset(one, points, old) for one in old["datasets"]]}
    for dataset in about["datasets"]:
        own, anchors = (
            rows[rows["dataset"] == dataset["name"]],
            dataset["parameters"].get("anchors"),
        )
        labels = [a for a, b in zip(own["setting"], own["method"]) if anchors and b in anchors]
        dataset["barred"] = dict.fromkeys(labels, ANCHORED)
    about["weights"] = {name: other for name, other in _STAND_INS.items() if name not in rows}

    def numbers(column: str) -> pd.Series:
        return pd.Series(rows.get(column), rows.index, float)

    reads = sum(numbers(f"{kind}reads").fillna(0) for kind in ("", "contaminant_"))
    is_long = numbers("mean_length") >= LONG_READ_BASES
    junctions = numbers("true_junctions") + numbers("checked_junctions")
    found = (numbers("junction_recall") * numbers("true_junctions")).round()
    added = {
        "total_reads": pa.array(reads, pa.int64()),
        "wall_seconds_per_read": pa.array(numbers("wall_seconds") / np.maximum(reads, 1)),
        "technology": pa.array(["short"] * len(rows), mask=is_long.to_numpy()),
        "reference_digest": pa.repeat(about["references"][0].get("digest"), len(rows)),
        "pairs_half_correct": pa.array(
            numbers("correct") - 2 * numbers("pairs_correct"), pa.int64()
        ),
        "replicate": pa.repeat(1, len(rows)),
        "fair_miss_rate": pa.array(1 - numbers("fair_hit_rate")),
        "true_and_checked_junctions": pa.array(junctions, pa.int64()),
        "junction_f1": pa.array(2 * found / junctions.where(junctions > 0)),
        "remarks": pa.nulls(len(rows), pa.string()),
        "startup_watched": pa.nulls(len(rows), pa.bool_()),
        "parts": pa.array([json.dumps({"aligner": label}) for label in rows["setting"]]),
        "pipeline": cells["method"],
        "caller_min_mapq": pa.repeat(old.get("calling", {}).get("min_mapq", 0), len(rows)),
    }
    for name in (name for name in added if name not in rows):
        cells = cells.append_column(name, added[name])
    # Format 1 says 0 where there is no index.
    with_index = pa.array(np.arange(len(rows)), mask=~(numbers("index_bytes") > 0).to_numpy())
    for at, name in enumerate(cells.column_names):
        if name in ("index_bytes", "index_seconds", "index_load_seconds"):
            cells = cells.set_column(at, name, cells[name].take(with_index))
    return about, cells


def calls(rows: pa.Table) -> pa.Table:
    """Judged variants. Whether one lay in a repeat becomes its one stratum."""
    lists = pa.array([[], [_REPEATS]]).take(rows["in_repeat"].cast(pa.int8()))
    return rows.append_column(membership.COLUMN, lists)


def counts(folder: Path, read: Callable[[Path], pa.Table]) -> pa.Table:
    """The table of counts, from the tables that each kind of count had to itself."""
    tables = [SCHEMA.empty_table()]
    if (path := folder / counting.JUDGED_FILE).exists():
        judged = calls(read(path))
        for cell in judged["cell"].unique().to_pylist():
            own = judged.filter(judged["cell"].to_numpy() == cell)
            tables.append(rows_of(cell, counting.counts_of(own)))
    for one in (one for one in table.breakdowns() if (folder / one.file).exists()):
        rows = read(folder / one.file).to_pandas()
        rows = rows.melt(["cell", *one.columns], list(one.counts), "count_name").dropna()
        ways = rows[one.columns[0]] if len(one.columns) > 1 else next(iter(one.ways))
        rows = rows.assign(by=ways, stratum=rows[one.columns[-1]].astype(str), unit=0)
        rows = rows.assign(count=rows["count_name"])[rows["value"] > 0]
        tables.append(pa.Table.from_pandas(rows, SCHEMA, preserve_index=False))
    return pa.concat_tables(tables)


def manifest(old: Json) -> Json:
    """The store's `plan.json`."""
    points = Counter(point["dataset"] for point in old["points"])

    def point_of(own: Json) -> Json:
        met = dict.fromkeys([Need.ANNOTATION, Need.INTRONS], own.get("is_rna"))
        met |= {
            Need.OUTSIDE_TRUTH: not own.get("exact_truth"),
            Need.DIPLOID: own.get("ploidy") == 2,
        }
        has = [Need.COUNTERPART, *(need for need in met if met[need])]
        blank = {"reference": 0, "nominal": None, "technology": None, "replicate": 1}
        return {**blank, **own, "has": has}

    def setting_of(own: Json) -> Json:
        callers = [one["caller"] for one in _about(old["about"]).get("calling", [])]
        added = {
            "parts": json.dumps({"aligner": own["setting"]}),
            "steps": [own["method"], *callers],
        }
        return {"has_annotation": None, **added, **own}

    def cell_of(
        point: int, setting: int, key: str, reads: int, chunk: int, refusal: str | None, *calls: Any
    ) -> list[Any]:
        evaluation = ALIGNMENTS, key
        if measure_key := old.get("measure_key"):
            evaluation = "measured", f"{key}.{measure_key}"
        stages = [[ALIGNMENTS, key, *evaluation, reads, chunk]]
        stages += [["called", calls[0], "judged", calls[1], reads, reads]] if any(calls) else []
        return [point, setting, refusal, stages]

    return {
        "about": _about(old["about"]) | {"format_version": FORMAT_VERSION},
        "datasets": [_dataset(one, points, old["about"]) for one in old["datasets"]],
        "points": list(map(point_of, old["points"])),
        "settings": list(map(setting_of, old["settings"])),
        "cells": [cell_of(*cell) for cell in old["cells"]],
        "remarks": old.get("remarks", []),
    }


def piece(fields: list[Any], old: Json) -> tuple[list[Any], Json]:
    """A piece in the footer of a part, and what that says of it."""
    key, first, reads = fields
    facts = {"rows": reads, "run": "", "remarks": [], "made_from": [], **old}
    if "made_from" in old:  # calls, as they were made or as they were judged
        facts["made_from"] = [[ALIGNMENTS, *source] for source in old["made_from"]]
        facts["cpu_seconds"] = [] if old["cpu_seconds"] is None else [old["cpu_seconds"]]
        reads = sum(source[2] for source, _ in old["made_from"])
    elif "measure_key" in old:
        facts["made_from"], key = [[ALIGNMENTS, fields, old["run"]]], f"{key}.{old['measure_key']}"
        facts["alleles"] = [["allele_length", *row] for row in old.get("alleles", [])]
    else:
        facts = {"startup_watched": None, "threads": None, "cores": None, **facts}
        facts["record_warnings"] = old.get("oddities", {})
    return [key, first, reads], facts


def part(rows: pa.Table) -> pa.Table:
    """The rows of a part. Only measurements and judged variants have changed."""
    if "in_repeat" in rows.column_names:
        return calls(rows)
    if "true_start" not in rows.column_names:
        return rows
    is_mapped = rows["contig"].to_numpy() != NONE
    introns = "skipped", "skipped_intersection", "skipped_union", "splice_shift"
    added = dict.fromkeys([*introns, TRIMMED, COPY], np.zeros(len(rows), np.int32))
    added |= dict.fromkeys(["dropped", "duplicate"], np.zeros(len(rows), bool))
    added["has_cigar"] = is_mapped & (rows["mismatches"].to_numpy() >= 0)
    if "start" in rows.column_names:
        start, end, true_start, true_end = (
            rows[name].to_numpy() for name in ("start", "end", "true_start", "true_end")
        )
        added |= {"true_span": true_end - true_start, "span": end - start}
        added["shift"] = start - is_mapped * true_start
    return pa.table(added | dict(zip(rows.column_names, rows.columns, strict=True)))


def baseline(old: Json) -> Json:
    """A baseline. Its conditions keep their `edition`, which tells of `former_defaults` too."""
    versions = {f"version of the simulator '{name}'": one for name, one in _VERSIONS.items()}
    conditions = {"edition": 1, **versions, **old["conditions"]}
    for kind, words in ("references", "reference"), ("anchors", "pair of anchors for"):
        conditions |= {f"{words} '{name}'": one for name, one in conditions.pop(kind, {}).items()}
    cells = [{**cell, "counts": cell.get("by_read", "")} for cell in old["cells"]]
    for cell in cells:
        cell["data"] = cell["data"].replace(" profile=null", "")
    for cell in (cell for cell in cells if "calls" in cell):
        cell["units"] = {"window": {**cell["calls"], "counts": cell["calls"]["by_window"]}}
    return {"conditions": conditions, "cells": cells}


def _about(old: Json) -> Json:
    return {
        "margins": {},
        "remarks": [],
        "references": [old["reference"]],
        "strata": [_REPEATS] * ("calling" in old),
        "in_strata": [],
        **(_WITHOUT_ALIGNMENTS if old["format_version"] == 1 else {}),
        **old,
        **({"calling": [old["calling"]]} if "calling" in old else {}),
        "scoring": Scoring().model_dump() | old["scoring"],
    }


def _dataset(old: Json, points: Mapping[str, int], about: Json) -> Json:
    has_purpose = "calling" in about or old["simulator"] == "rna"
    has_purpose &= old.get("has_truth", old["simulator"] != "file")
    parameters = dict(old.get("parameters") or {})
    values = parameters | {axis["column"]: "several" for axis in old["axes"]}
    models = {
        key: default
        for key, default in former_defaults(old["simulator"], values).items()
        if key.endswith(("profile", "model")) and values.get(key) is None
    }
    is_earlier = has_earlier_reads(parameters.pop("edition", 1), old["simulator"], values)
    return {
        **{key: [] for key in ("resembles", "unset")},
        "references": [0] * points[old["name"]],
        "objective": about.get("objective") or ("hit_rate" if has_purpose else None),
        "against": None,
        "most_reads": None,
        "looks": 1,
        "lacks_reads": False,
        "barred": {},
        "is_real": old["simulator"] in ("file", "anchored"),
        **old,
        "parameters": parameters | models,
        "idle": [key for key in old.get("idle", []) if key not in models],
        "why_unrepeatable": _EARLIER_READS if is_earlier else None,
        "remarks": [*old.get("remarks", []), *[_EARLIER_READS] * is_earlier],
    }
