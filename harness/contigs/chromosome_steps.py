"""From contigs to rebuilt chromosomes. Each step writes its files, and returns a line on them."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from alignbench_core.errors import InputError, unknown
from alignbench_core.formats.fastx import write_fasta
from alignbench_core.formats.paf.writer import PafWriter
from alignbench_core.sequences.hits import Hit, from_hits
from alignbench_core.sequences.reference import Reference
from contigs import consensus, gap_costs, placement, sensitivity, significance
from contigs.inputs import read_placements, records_of
from contigs.parameters import GapCostParams, PlaceParams, RebuildParams, SignificanceParams
from contigs.placement import Placement, Placer
from harness.contigs.workspace import Files, Workspace, step

_CHUNK_CONTIGS, _CHUNK_BASES = 200, 200_000


def fasta(sequences: Reference) -> bytes:
    """A FASTA file."""
    file = io.BytesIO()
    write_fasta(file, sequences)
    return file.getvalue()


@step("gap-costs")
def fit_costs(
    space: Workspace, contigs: Reference, reference: Reference, params: GapCostParams
) -> tuple[Files, Any]:
    """The costs, whether they are `meaningful`, and a `summary`."""
    space.progress.say("Fitting gap costs")
    gap_open, gap_extend, meaningful, ending, rounds = gap_costs.fit_gap_costs(
        contigs, reference, params
    )
    summary = (
        f"Gap costs: d = {gap_open + gap_extend:g}, e = {gap_extend:g} (gap_open={gap_open:g}, "
        f"gap_extend={gap_extend:g}); {ending}."
    )
    if not meaningful:
        summary += (
            " With costs this low, even random sequences score in proportion to their "
            "length, so local alignment means nothing."
        )
    costs = {"gap_open": gap_open, "gap_extend": gap_extend}
    facts = {"costs": costs, "meaningful": meaningful, "summary": summary}
    return {"gap_costs.tsv": rounds}, facts


@step("significance")
def assess(
    space: Workspace,
    contigs: Reference,
    reference: Reference,
    names: Sequence[str],
    params: SignificanceParams,
) -> tuple[Files, Any]:
    """The significance of the contigs of these names."""
    by_name, names = contigs.contigs(), list(dict.fromkeys(names))
    for name in names:
        if name not in by_name:
            raise InputError(unknown("contig", name, contigs.names[:20]))
    one = partial(significance.assess, reference=reference, params=params)
    verdicts, scores = zip(*space.map("Scoring against chance", one, [by_name[n] for n in names]))
    table = pd.DataFrame(verdicts)
    table.insert(0, "contig", names)
    table.insert(1, "length", [len(by_name[name]) for name in names])
    chance = {"contig": np.repeat(names, params.trials), "score": np.concatenate(scores)}
    lines = [
        f"{row.contig} scores {row.score:g}: p = {row.p_value:.2g} among {params.trials} "
        f"{params.chance} sequences, and {_probability(row.p_gumbel)} by the Gumbel fit."
        for row in table.itertuples()
    ]
    files = {"significance.tsv": table, "chance_scores.tsv": pd.DataFrame(chance)}
    return files, "\n".join(lines)


@step("place")
def place(
    space: Workspace, contigs: Reference, reference: Reference, params: PlaceParams
) -> tuple[Files, Any]:
    """Place every contig. Finished chunks survive an interruption."""
    placer, sequences = Placer(reference, params), list(contigs.contigs().values())

    def chunk(numbers: list[int]) -> list[Any]:
        own = [sequences[number] for number in numbers]
        return space.part(numbers, lambda: placer.place(own))

    found = [
        Placement(candidates, [Hit(*hit) for hit in hits], *rest)
        for part in space.map("Placing contigs", chunk, _chunks(contigs))
        for candidates, hits, *rest in part
    ]
    table = placement.placement_table(contigs, reference, found, placer)
    names, reads, _ = records_of(contigs.contigs())
    hits = (hit._replace(read=number) for number, one in enumerate(found) for hit in one.hits)
    paf = PafWriter(reference, False).records(names, from_hits(reference, reads, hits))
    counts = table["status"].value_counts()
    summary = (
        f"Of {len(table):,} contigs, {counts.get('placed', 0):,} are placed, "
        f"{counts.get('tied', 0):,} tied and {counts.get('unplaced', 0):,} unplaced; "
        f"the exact search ran for {(table['method'] == 'exact').sum():,}."
    )
    files = {"placements.tsv": table, "placements.parquet": table, "placements.paf": bytes(paf)}
    return files, summary


def _chunks(contigs: Reference) -> list[list[int]]:
    work = np.cumsum(np.maximum(contigs.lengths, _CHUNK_BASES // _CHUNK_CONTIGS)) // _CHUNK_BASES
    return [
        part.tolist() for part in np.split(np.arange(len(work)), np.flatnonzero(np.diff(work)) + 1)
    ]


@step("sensitivity")
def vary_costs(
    space: Workspace, contigs: Reference, reference: Reference, params: PlaceParams
) -> tuple[Files, Any]:
    """Place a sample again under other gap costs."""
    space.progress.say("Placing a sample under other gap costs")
    return {"sensitivity.tsv": sensitivity.sensitivity(contigs, reference, params)}, None


@step("rebuild")
def rebuild(
    space: Workspace, contigs: Reference, reference: Reference, placed: Path, params: RebuildParams
) -> tuple[Files, Any]:
    """Rebuild the chromosomes from the alignments in a file."""
    space.progress.say("Rebuilding the chromosomes")
    alignments = read_placements(placed, contigs, reference)
    new, filled, undecided = consensus.rebuild(contigs, reference, alignments, params.threshold)
    copied, ns = (int((bed["end"] - bed["start"]).sum()) for bed in (filled, undecided))
    total = len(new.genome.bases)
    summary = (
        f"The rebuilt chromosomes have {total:,} bases: {1 - copied / max(total, 1):.2%} from "
        f"contigs ({ns:,} of them N, where contigs disagree), the rest from the reference."
    )
    return {"rebuilt.fasta": fasta(new), "filled.bed": filled, "undecided.bed": undecided}, summary


def _probability(value: float) -> str:
    """A far tail underflows to 0, which no p-value is."""
    return f"{value:.2g}" if value else "under 1e-300"
