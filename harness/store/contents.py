"""The store: what each step gave for each piece, and beside it what its evaluator made of that.

Both are found by a key that hashes all that decides them. So another evaluator looks at a product
anew, and no step runs again. Each also names the runs that made its inputs, because a program may
answer otherwise in another.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from alignbench_core.results.layout import ALIGNMENTS, STORE
from harness.store.parts import Facts, Location, Parts, Piece


class Stage(NamedTuple):
    """One step of one cell, by where the store has its product and its evaluation."""

    product: str
    """A step that gives what it takes adds its number among such steps, as in `reads-1`."""
    key: str
    evaluator: str
    """Empty if its product is only passed on."""
    evaluation_key: str
    reads: int
    chunk: int
    """Reads per piece. It follows from the key, never from the number of workers."""

    def pieces(self) -> list[Piece]:
        """Those of its product."""
        return split(self.key, self.reads, self.chunk)

    def evaluation(self, piece: Piece) -> Piece:
        """What stands for the evaluation of one."""
        return Piece(self.evaluation_key, piece.first, piece.reads)


def split(key: str, reads: int, chunk: int) -> list[Piece]:
    """A cell's reads in pieces."""
    return [Piece(key, first, min(chunk, reads - first)) for first in range(0, reads, chunk)]


class Store:
    """The store of a result folder. Only the process that holds the folder's lock may change it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._parts = folder / STORE, dict[str, Parts]()

    def __getitem__(self, kind: str) -> Parts:
        """The pieces of one product or one evaluator, if their inputs are still there."""
        if kind not in self._parts:
            folder = self.folder if kind == ALIGNMENTS else self.folder / kind
            self._parts[kind] = Parts(folder, self._is_current)
        return self._parts[kind]

    def _is_current(self, _: Piece, facts: Facts) -> bool:
        inputs = ((self[kind], Piece(*fields), run) for kind, fields, run in facts["made_from"])
        return all(one in parts and parts.facts(one)["run"] == run for parts, one, run in inputs)

    def has(self, stage: Stage, piece: Piece) -> bool:
        """Whether a piece is evaluated, or made if the stage has no evaluator."""
        if stage.evaluator:
            return stage.evaluation(piece) in self[stage.evaluator]
        return piece in self[stage.product]

    def is_done(self, stage: Stage) -> bool:
        """Whether it has all the pieces."""
        return all(self.has(stage, piece) for piece in stage.pieces())

    def facts(self, stage: Stage, piece: Piece) -> Facts:
        """What the step and its evaluator say of a piece, together."""
        made = self[stage.product].facts(piece) if piece in self[stage.product] else {"remarks": []}
        found = self[stage.evaluator].facts(stage.evaluation(piece)) if stage.evaluator else made
        return made | found | {"remarks": [*dict.fromkeys([*made["remarks"], *found["remarks"]])]}

    def evaluations(self, stage: Stage) -> Iterator[pa.Table]:
        """The rows that its evaluator gave, in order."""
        return self[stage.evaluator].tables(list(map(stage.evaluation, stage.pieces())))

    def alignments(self, key: str, reads: int) -> dict[Piece, Location]:
        """Those of a cell, from its aligner or a step, or none unless they are all there."""
        for kind in (ALIGNMENTS, *(path.name for path in self.folder.glob(f"{ALIGNMENTS}-*"))):
            for first in (one for one in self[kind] if (one.key, one.first) == (key, 0)):
                pieces = split(key, reads, first.reads)
                if all(piece in self[kind] for piece in pieces):
                    return {piece: self[kind].location(piece) for piece in pieces}
        return {}

    def tidy(self, planned: Collection[Stage]) -> list[Path]:
        """Delete what is damaged, has lost its inputs or is evaluated anew. Returns the first."""
        keys, evaluations = {one.key for one in planned}, {one.evaluation_key for one in planned}

        def is_used(piece: Piece) -> bool:
            product, is_evaluation, _ = piece.key.partition(".")
            return not is_evaluation or product not in keys or piece.key in evaluations

        kinds = dict.fromkeys(kind for one in planned for kind in (one.product, one.evaluator))
        kinds.pop("", None)
        damaged = [part for kind in kinds for part in self[kind].damaged]
        for part in [*damaged, *(part for kind in kinds for part in self[kind].unused(is_used))]:
            part.unlink(missing_ok=True)
        return damaged
