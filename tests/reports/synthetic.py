"""Result folders with known contents, made without the harness."""

import json
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.stats import binomtest

CONTIGS = [["chr|1", 3_000_000], ["plasmid", 1_000_000]]
BREAK_AT = 3_400_000  # along both contigs, so 400,000 on the plasmid
OUTCOMES = ("correct", "equivalent", "wrong", "unmapped")


@dataclass
class Setting:
    """Misses `miss` of the easiest reads, and more where the first axis is higher."""

    method: str
    miss: float
    seconds: float = 1e-4
    varied: dict = field(default_factory=dict)
    statuses: dict = field(default_factory=dict)  # by point
    columns: dict = field(default_factory=dict)  # overrides in results.parquet
    shortfall: int = 0  # bases missing from every tenth read's longest alignment

    @property
    def label(self):
        return " ".join([self.method, *(f"{key}={value}" for key, value in self.varied.items())])


@dataclass
class Data:
    name: str
    axes: dict = field(default_factory=dict)
    reads: int = 200
    length: int = 100
    paired: bool = False
    has_truth: bool = True
    contaminants: int = 0
    repeats: float = 0.04


def write_folder(folder, datasets, settings, seed=1, files=2, **run):
    """Write a folder, and return its two tables."""
    rng = np.random.default_rng(seed)
    cells, reads, point = [], [], 0
    for data in datasets:
        size = data.reads + data.contaminants
        origins = rng.integers(0, 3_900_000, size), rng.random(size) < data.repeats
        for number, values in enumerate(product(*data.axes.values())):
            places = [
                axis.index(value) / len(axis) for axis, value in zip(data.axes.values(), values)
            ]
            for setting in settings:
                cell = _describe(data, setting, number) | dict(zip(data.axes, values))
                cell |= {"cell": len(cells), "point": point}
                if cell["status"] == "ok":
                    miss = min(1, setting.miss * (1 + 4 * sum(places)))
                    reads.append(
                        _reads(rng, data, setting, miss, *origins)
                        | {"cell": np.full(size, len(cells))}
                    )
                    cell |= _measure(data, setting, reads[-1], sum(places)) | setting.columns
                cells.append(cell)
            point += 1
    about = {
        "format_version": 1,
        "name": "made up",
        "seed": seed,
        "scoring": {"rule": "overlap", "tolerance": 20},
        "reference": {"name": "toy", "contigs": CONTIGS},
        "datasets": [
            {
                **{key: getattr(data, key) for key in ("name", "paired", "has_truth")},
                "simulator": "toy",
                "axes": [{"column": key, "label": f"{key} (units)"} for key in data.axes],
                "parameters": {"length": data.length} if "length" not in data.axes else {},
                "remarks": [],
            }
            for data in datasets
        ],
        "versions": {"alignbench": "0.1.0", "python": "3.11.2"},
    }
    names = dict.fromkeys(["correct", "hit_rate", "cpu_seconds_per_read"])
    names |= dict.fromkeys(name for cell in cells for name in cell)
    columns = {name: [cell.get(name) for cell in cells] for name in names}
    results = pa.table(columns, metadata={"alignbench": json.dumps(about | run)})
    (folder / "reads").mkdir(parents=True, exist_ok=True)
    pq.write_table(results, folder / "results.parquet")
    if not reads:
        return results.to_pandas(), pd.DataFrame()
    table = _read_table({key: np.concatenate([r[key] for r in reads]) for key in reads[0]})
    edges = np.linspace(0, len(table), files + 1).astype(int)  # so a cell may span two files
    for number, (start, end) in enumerate(pairwise(edges)):
        pq.write_table(table[start:end], folder / "reads" / f"part-{number}.parquet")
    return results.to_pandas(), table.to_pandas()


def _describe(data, setting, point):
    status = setting.statuses.get(point, "ok")
    return {
        "dataset": data.name,
        "aligner": setting.method.split()[0],
        "builtin": "built-in" in setting.method,
        "method": setting.method,
        "setting": setting.label,
        "params": json.dumps(setting.varied),
        "varied": json.dumps(setting.varied),
        "command": f"run {setting.label}",
        "status": status,
        "reason": None if status == "ok" else f"because it is {status}",
        "reads": data.reads,
        **dict.fromkeys(["hardware", "startup_seconds", "timing_reliable"]),
    }


def _reads(rng, data, setting, miss, origins, repeat):
    size = len(origins)
    number = np.arange(size)
    contaminant = number >= data.reads
    outcome = np.where(repeat & (rng.random(size) < 0.5), 1, 0)
    outcome = np.where(rng.random(size) < miss, rng.choice([2, 3], size, p=[0.2, 0.8]), outcome)
    outcome = np.where(contaminant, rng.choice([2, 3], size, p=[0.1, 0.9]), outcome)
    mapped = outcome != 3
    placed = np.where(outcome == 0, origins, rng.integers(0, 3_900_000, size))
    mapq = np.where(repeat, 0, rng.integers(5, np.where(outcome == 0, 61, 30)))
    broken = mapped & (number % 10 == 0) & (data.length > 500)
    return {
        "read": number,
        "named": np.full(size, not data.has_truth),
        "contaminant": contaminant,
        "origin": np.where(contaminant | (not data.has_truth), -1, origins),
        "placed": np.where(mapped, placed, -1),
        "length": np.full(size, data.length),
        "mapq": np.where(mapped, mapq, -1),
        "outcome": outcome if data.has_truth else np.full(size, -1),
        "longest": mapped * (data.length - setting.shortfall * (number % 10 == 0)),
        "break": np.where(broken, BREAK_AT + number % 50, -1),
    }


def _measure(data, setting, reads, hardness):
    own = ~reads["contaminant"]
    seconds = setting.seconds * (1 + hardness)
    mapped = int((reads["placed"][own] >= 0).sum())
    cell = {"mapped": mapped, "mapped_rate": mapped / data.reads, "identity": 0.98}
    cell |= {"mean_length": data.length, "cpu_seconds_per_read": seconds, "timing_reliable": True}
    cell |= {"index_seconds": 1.5, "index_bytes": 12_000_000, "hardware": "Abacus 3000"}
    if not data.has_truth:
        return cell
    cell |= dict(zip(OUTCOMES, np.bincount(reads["outcome"][own], minlength=4).tolist()))
    low, high = binomtest(cell["correct"], data.reads).proportion_ci(method="wilson")
    cell |= {"hit_rate": cell["correct"] / data.reads, "hit_rate_low": low, "hit_rate_high": high}
    cell |= {"fair_hit_rate": (cell["correct"] + cell["equivalent"]) / data.reads, "gave_up": 0}
    cell |= {"precision": cell["correct"] / mapped if mapped else None}
    cell |= {"mean_mismatches": 5 * hardness, "mean_insertions": hardness, "mean_deletions": 0.5}
    for step in (100, 95, 90, 80, 70, 50, 30, 10):
        covered = (reads["outcome"] == 0) & (100 * reads["longest"] >= step * data.length)
        cell[f"covered_{step}"] = covered[own].mean()
    if data.paired:
        both = int((reads["outcome"][own] == 0).reshape(-1, 2).all(axis=1).sum())
        cell["pairs_half_correct"] = cell["correct"] - 2 * both
        cell |= {
            "pairs": data.reads // 2,
            "pairs_correct": both,
            "pair_hit_rate": 2 * both / data.reads,
        }
    if data.contaminants:
        false = int((reads["placed"][~own] >= 0).sum())
        cell |= {"contaminant_reads": data.contaminants, "false_mapped": false}
        cell |= {"false_mapping_rate": false / data.contaminants}
    return cell


def _read_table(reads):
    def named(codes, names):
        return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int8(), mask=codes < 0), names)

    def place(position):
        contig = np.where(position < 0, -1, position >= CONTIGS[0][1])
        start = position - (contig == 1) * CONTIGS[0][1]
        ends = [pa.array(end, mask=position < 0) for end in (start, start + reads["length"])]
        return named(contig, [name for name, _ in CONTIGS]), *ends

    broken = reads["break"] >= 0
    names = [f"=read/{n}" if flag else None for n, flag in zip(reads["read"], reads["named"])]
    return pa.table(
        {
            **{name: reads[name] for name in ("cell", "read", "contaminant", "longest")},
            **dict(zip(("true_contig", "true_start", "true_end"), place(reads["origin"]))),
            **dict(zip(("contig", "start", "end"), place(reads["placed"]))),
            "name": pa.array(names, pa.string()),
            "reverse": pa.array(reads["read"] % 2 == 1, mask=reads["placed"] < 0),
            "mapq": pa.array(reads["mapq"], mask=reads["mapq"] < 0),
            "outcome": named(reads["outcome"], list(OUTCOMES)),
            "breaks": pa.ListArray.from_arrays(
                np.append(0, broken.cumsum()), reads["break"][broken]
            ),
        }
    )


def write_dot_plot(folder, cell=0):
    """A read whose two alignments, either side of a deletion, are joined."""
    seeds = [(at + 300 * (at > 1500), at) for at in range(0, 3000, 60)]
    rows = [("seeds", 5000 + at, 5015 + at, read, read + 15) for at, read in seeds]
    rows += [("before", 5000, 6500, 0, 1500), ("before", 6850, 8300, 1550, 3000)]
    rows += [("after", 5000, 8300, 0, 3000), ("seeds", 900_000, 900_015, 10, 25)]
    table = pd.DataFrame(rows, columns=["stage", "start", "end", "read_start", "read_end"])
    table = table.assign(contig="plasmid", reverse=True, cell=cell, read=7)
    table.to_parquet(folder / "dot_plots.parquet")
    return table
