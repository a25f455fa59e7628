"""The entries of `datasets`, expanded into validated points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from alignbench_core.errors import Problems
from alignbench_core.measures.declarations import Known, Need
from alignbench_core.parameters import MAX_SEED, Parameters
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from alignbench_core.storage.hashes import digest
from harness.experiment.amounts import AUTO, ENDLESS, MOST_READS, Amount, amount_of
from harness.experiment.document import Document, Keys
from harness.experiment.entries import (
    as_understood,
    name_of,
    registered,
    require_free_names,
    sound_grid,
)
from harness.experiment.hints import unknown_simulator
from harness.experiment.recipes import Recipe, default_recipe, own_recipes
from harness.experiment.schema import Header
from harness.experiment.validation import validate
from simulators.base import ReadSource, Simulator
from simulators.registry import SIMULATORS

RESEMBLES = "resembles"
_DATASET_KEYS = ("name", "simulator", RESEMBLES)


@dataclass(frozen=True, eq=False)
class Point:
    """One list of reads: a data set with each axis at one value."""

    dataset: str
    simulator: Simulator[Any]
    params: Parameters
    reference: Recipe
    given: Mapping[str, Any]
    """The parameters that the file names, flattened, with paths as they were typed."""
    keys: Keys
    """Where the file defines it."""
    seed: int
    replicate: int = 0
    """Counted from 0. The first has the experiment's seed."""
    amount: Amount | None = None
    """If its reads grow."""
    is_unsized: bool = False
    """Whether the file says nothing of how many reads it should have."""
    asked: Sequence[Mapping[str, Any]] = ()
    """If its simulator cannot deliver what the file asks for: each `given` that it stands for."""
    implied: Mapping[str, str] = field(default_factory=dict)
    """Words for the parameters that planning has filled in or bound."""

    def identity(self) -> Any:
        """What decides the reads, besides the reference."""
        return self.simulator.version, self.simulator.identity(), self.params.identity(), self.seed

    @cached_property
    def key(self) -> str:
        """A hash of the identity that it had when the sweep was planned."""
        return digest(self.identity())

    def open(self, reference: Reference) -> ReadSource:
        """Its reads."""
        return self.simulator.open(reference, self.params, self.seed)

    def with_reads(self, reads: int) -> "Point":
        """The first so many reads of one that grows."""
        implied = {key: one for key, one in self.implied.items() if key != "reads"}
        return replace(self, params=self.params.but(reads=reads), amount=None, implied=implied)

    def annotation(self, reference: Reference) -> Annotation | None:
        """The transcripts that aligners may know, if the reads have any."""
        return self.simulator.annotation(reference, self.params, self.seed)

    def known(self, reference: Reference, source: ReadSource | None = None) -> Known:
        """What measures may use besides each read's origin. The variants take the open reads."""
        annotation = self.annotation(reference)
        sampling = self.simulator.sampling(reference, self.params)
        met = dict.fromkeys([Need.ANNOTATION, Need.INTRONS], annotation is not None)
        met[Need.DIPLOID] = bool(sampling and sampling.ploidy == 2)
        met[Need.OUTSIDE_TRUTH] = not self.simulator.exact_truth
        met[Need.WHOLE_TRUTH] = not self.simulator.anchors
        met[Need.PAIRS] = bool(source and source.paired)
        has = [need for need, is_met in met.items() if is_met]
        return Known(has, annotation, source.variants if source else None)


def points_of(header: Header, document: Document, folder: Path, problems: Problems) -> list[Point]:
    """Every valid point of every data set."""
    points: list[Point] = []
    names, default = set(), None
    with problems.noted():
        default = default_recipe(header, document)
    for number, typed in enumerate(header.datasets):
        keys: Keys = ("datasets", number)
        with problems.noted():
            simulator = _simulator_of(typed, document, keys)
            name = name_of(typed, document, keys) or simulator.name
            if name in names:
                message = f"two data sets are named '{name}'; give each a 'name' of its own"
                problems.add(document.error((*keys, "name"), message))
            names.add(name)
            amount, entry = amount_of(typed, simulator, document, keys)
            whole = {key: entry[key] for key in simulator.lists if key in entry}
            whole |= {"reads": ENDLESS} if amount else {}
            grid = {
                key: value for key, value in entry.items() if key not in (*_DATASET_KEYS, *whole)
            }
            expanded = sound_grid(grid, document, keys, problems)
            references: Sequence[tuple[Recipe, dict[str, Any]] | None] = [None] * len(expanded)
            with problems.noted():
                if "reference" in expanded[0] or "reference" not in grid:  # else it is faulty
                    references = _references(expanded, header, default, document, keys)
            distinct: dict[str, Point] = {}
            for values, reference in zip(expanded, references, strict=True):
                with problems.noted():
                    others = (*_DATASET_KEYS, "reference", *[MOST_READS] * simulator.is_endless)
                    params = validate(
                        simulator.parameters, values | whole, document, keys, folder, others
                    )
                    if reference:
                        given = reference[1] | as_understood(values, params)
                        about = name, simulator, params, reference[0], given, keys, header.seed
                        implied = {"reads": AUTO} if amount else {}
                        is_unsized = bool(amount and not amount.most_reads)
                        point = Point(*about, amount=amount, is_unsized=is_unsized, implied=implied)
                        _add(_with_genes(point, document), distinct)
            copies = range(1 if simulator.is_real else header.replicates)
            points += [_replicate(one, copy) for one in distinct.values() for copy in copies]
    return points


def _replicate(point: Point, number: int) -> Point:
    """Its seed is a hash, since the next seeds are those of other runs."""
    seed = int(digest(point.seed, number), 16) & MAX_SEED
    return replace(point, seed=seed, replicate=number) if number else point


def _with_genes(point: Point, document: Document) -> Point:
    """A simulator that needs genes, and was given none, takes those of a synthetic genome."""
    params = point.simulator.with_genes(point.params, partial(point.reference.annotation, document))
    filled = [name for name, value in params if value != getattr(point.params, name)]
    return replace(
        point, params=params, implied={**point.implied, **dict.fromkeys(filled, "synthetic")}
    )


def _add(point: Point, distinct: dict[str, Point]) -> None:
    """Give a point the values that its simulator can deliver, and keep it unless it is there."""
    if attained := point.simulator.attainable(point.params):
        values = {name: one.value for name, one in attained.items()}
        given = {key: values.get(key, value) for key, value in point.given.items()}
        point = replace(point, params=point.params.but(**values), given=given, asked=[point.given])
    kept = distinct.setdefault(repr(point.given), point)
    if kept is not point and point.asked:
        asked = [*(kept.asked or [kept.given]), *point.asked]
        distinct[repr(point.given)] = replace(kept, asked=asked)


def _simulator_of(entry: Mapping[str, Any], document: Document, keys: Keys) -> Simulator[Any]:
    name, keys = entry.get("simulator"), (*keys, "simulator")
    if not isinstance(name, str):
        raise document.error(keys, f"'simulator' must be one of {', '.join(SIMULATORS.names())}")
    if name not in SIMULATORS.names():
        raise document.error(keys, unknown_simulator(name, SIMULATORS.names()))
    simulator = registered(SIMULATORS, name, document, keys)
    require_free_names(simulator, [RESEMBLES, "reference"], document, keys)
    return simulator


def _references(
    points: Sequence[dict[str, Any]],
    header: Header,
    default: Recipe | None,
    document: Document,
    keys: Keys,
) -> Sequence[tuple[Recipe, dict[str, Any]] | None]:
    """Take `reference` out of each point's values."""
    values = [point.pop("reference", None) for point in points]
    if default is None and None in values:
        if header.reference is not None:
            return [None] * len(points)  # its fault has been told
        raise document.error(
            keys, "'reference' is missing: give it at the top, or in this data set"
        )
    if default and all(value is None for value in values):
        return [(default, {})] * len(points)
    values = [header.reference if value is None else value for value in values]
    return own_recipes(values, header.seed, document, (*keys, "reference"))
