"""A cell's times and sizes, from those of its pieces."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import pyarrow as pa

from alignbench_core.measures.definitions.processing import PIPELINE_TIME
from alignbench_core.measures.statistics.timing import doubtful_seconds, is_reliable
from harness.store.contents import Store
from harness.store.manifest import Manifest
from harness.store.parts import Facts

COST_COLUMNS = {
    **dict.fromkeys(["cpu_seconds", "wall_seconds", "cpu_seconds_per_read"], pa.float64()),
    **dict.fromkeys(["wall_seconds_per_read", "cpu_seconds_min", "cpu_seconds_max"], pa.float64()),
    "io_seconds": pa.float64(),
    "repeats": pa.int64(),
    "timing_reliable": pa.bool_(),
    "startup_seconds": pa.float64(),
    "startup_watched": pa.bool_(),
    **dict.fromkeys(["starts", "threads", "cores"], pa.int64()),
    "peak_bytes": pa.int64(),
    **dict.fromkeys(["index_seconds", "index_load_seconds"], pa.float64()),
    "index_bytes": pa.int64(),
    **dict.fromkeys(["host", "hardware"], pa.string()),
}


def cost_of(pieces: Sequence[Facts], reads: int) -> dict[str, Any]:
    """The `COST_COLUMNS`. Each repeat's time is summed over the pieces, and the median is reported.

    A time that start-up leaves nothing of is unknown, not zero.
    """
    if not pieces[0]["cpu_seconds"]:
        return {}
    io = sum(piece.get("io_seconds", 0) for piece in pieces)
    cpu, wall = (
        [sum(repeat) + io for repeat in zip(*times, strict=True)]
        for times in ([p["cpu_seconds"] for p in pieces], [p["wall_seconds"] for p in pieces])
    )
    first, seconds = pieces[0], median(cpu)
    starts = sum(bool(piece["startup_seconds"]) for piece in pieces)
    doubtful = doubtful_seconds(
        first["startup_seconds"] or 0, starts, bool(first["startup_watched"])
    )
    times = {
        "cpu_seconds": seconds,
        "wall_seconds": median(wall),
        "cpu_seconds_per_read": seconds / reads,
        "wall_seconds_per_read": median(wall) / reads,
        "io_seconds": io,
        "cpu_seconds_min": min(cpu),
        "cpu_seconds_max": max(cpu),
    }
    index = ("index_load_seconds", "index_bytes")
    return {
        **first,
        **({} if first["index_bytes"] else dict.fromkeys(index)),
        **{name: value if value > 0 else None for name, value in times.items()},
        "index_seconds": (first["index_seconds"] or None) if first["index_bytes"] else None,
        "repeats": len(cpu),
        "timing_reliable": is_reliable(seconds, doubtful),
        "starts": starts or None,
        "peak_bytes": max(piece["peak_bytes"] or 0 for piece in pieces) or None,
        "host": ", ".join(sorted({piece["host"] for piece in pieces})),
        "hardware": " and ".join(sorted({piece["hardware"] for piece in pieces})),
    }


def pipeline_costs(
    manifest: Manifest, store: Store, aligning: Sequence[Mapping[str, Any]]
) -> dict[str, pa.Array]:
    """The programs of each cell's pipeline, and the time of all of them together."""
    is_pipeline = any(cell.stages[1:] for cell in manifest.cells)
    labels, seconds, startups = [], list[float | None](), []
    for cell, cost in zip(manifest.cells, aligning, strict=True):
        steps = manifest.settings[cell.setting]["steps"]
        others = [one for one in cell.stages if one != cell.aligning and cost]
        own = (sum(store.facts(one, at)["cpu_seconds"][0] for at in one.pieces()) for one in others)
        total = sum(max(0, seconds) for seconds in own) + (cost.get("cpu_seconds") or 0)
        firsts = (store.facts(one, one.pieces()[0]) for one in others)
        startups.append(sum(first.get("startup_seconds") or 0 for first in firsts) or None)
        labels.append(" + ".join(steps))
        seconds.append(total / cell.aligning.reads if is_pipeline and cost else None)
    return {
        "pipeline": pa.array(labels),
        PIPELINE_TIME.name: pa.array(seconds, pa.float64()),
        "steps_startup_seconds": pa.array(startups, pa.float64()),
    }
