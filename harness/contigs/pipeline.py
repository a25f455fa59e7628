"""`contigs run`: every step in turn, and the report."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from alignbench_core.sequences.reference import Reference
from contigs.genes.search import long_orfs
from contigs.inputs import read_sequences
from contigs.parameters import Costs, RunParams
from harness.contigs import chromosome_steps as steps
from harness.contigs import gene_steps
from harness.contigs.gene_steps import Known
from harness.contigs.workspace import Workspace

_STAND_IN_ORF = 300
_LONGEST_ASSESSED = 2000
StepParams = TypeVar("StepParams", bound=Costs)


def run_all(
    space: Workspace,
    contigs: Reference,
    reference: Reference,
    params: RunParams,
    known: Known | None,
    database: tuple[Reference, int] | None,
) -> Iterator[str]:
    """Each step's summary, as it finishes."""
    fitted = steps.fit_costs(space, contigs, reference, params.gap_costs)
    shared = params.gap_costs.model_dump(include={"match", "mismatch", "seed"})
    yield fitted["summary"] + ("" if fitted["meaningful"] else " The other steps do not use them.")
    shared |= fitted["costs"] if fitted["meaningful"] else {}

    placing = _with(params.place, shared)
    yield steps.place(space, contigs, reference, placing)
    steps.vary_costs(space, contigs, reference, placing)
    names = _examples(pd.read_parquet(space.folder / "placements.parquet"))
    yield steps.assess(space, contigs, reference, names, _with(params.significance, shared))
    yield steps.rebuild(space, contigs, reference, space.folder / "placements.paf", params.rebuild)

    rebuilt = read_sequences(space.folder / "rebuilt.fasta")
    stand_ins = known or (reference, long_orfs(reference, _STAND_IN_ORF))
    bases = stand_ins[0].contigs()
    similar = gene_steps.numbered([gene.spliced(bases[gene.sequence]) for gene in stand_ins[1]])
    yield gene_steps.find_genes(
        space, rebuilt, params.genes, known, similar if similar.names else None
    )

    found = space.folder / "genes.fasta"
    genes = read_sequences(found) if found.stat().st_size else Reference.from_contigs({})
    summary = gene_steps.support(
        space,
        genes,
        *(database or gene_steps.database_of(stand_ins)),
        _with(params.support, shared),
    )
    if not (known or database):
        summary += (
            f" With no --annotation or --known, the reference's open reading frames of at least "
            f"{_STAND_IN_ORF} bases stand in for known genes."
        )
    yield summary


def _with(params: StepParams, shared: dict[str, Any]) -> StepParams:
    return params.but(**{k: v for k, v in shared.items() if k not in params.model_fields_set})


def _examples(table: pd.DataFrame) -> list[str]:
    """A typical placed contig, the least certain one, and an unplaced one."""
    short = table[table["length"] <= max(_LONGEST_ASSESSED, table["length"].min())]
    placed = short[short["status"] != "unplaced"].sort_values("score", kind="stable")
    unplaced = short[short["status"] == "unplaced"].sort_values("length", kind="stable")
    chosen = (
        placed.iloc[len(placed) // 2 :][:1],
        placed[:1],
        unplaced.iloc[len(unplaced) // 2 :][:1],
    )
    return np.concatenate([part["contig"].to_numpy(object) for part in chosen]).tolist()
