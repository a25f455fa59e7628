"""What one kind of experiment adds to `explain`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar, NamedTuple, Self

from alignbench_core.errors import InputError
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.measures.declarations import Aligned
from alignbench_core.registry import Registry
from alignbench_core.sequences.reference import Reference
from harness.explain.cells import Chosen, ExplainedSweep
from harness.plan.settings import Setting


class Place(NamedTuple):
    """The position counts from 1."""

    contig: str
    position: int

    def __str__(self) -> str:
        return f"{self.contig}:{self.position}"

    @classmethod
    def of(cls, typed: str, reference: Reference) -> Self:
        """A reference with one contig needs no name."""
        name, _, number = typed.rpartition(":")
        name = name or (reference.names[0] if len(reference.names) == 1 else "")
        if not (name and (number := number.replace(",", "")).isdecimal() and len(number) < 19):
            raise InputError(f"--call {typed}: write a place as in {reference.names[0]}:12345")
        try:
            contig = Contigs(reference).find(name.encode())
        except ValueError as error:
            raise InputError(f"--call {typed}: {str(error).partition('; ')[0]}") from None
        if not 1 <= int(number) <= reference.lengths[contig]:
            raise InputError(f"--call {typed}: the contig has {reference.lengths[contig]:,} bases")
        return cls(name, int(number))


class Explainer:
    """By default it adds nothing."""

    subject: ClassVar[str]
    """What its summary is of."""
    column: ClassVar[str]
    """One of `results.parquet` that is null where it has nothing to explain."""
    causes: ClassVar[Mapping[str, str]] = {}
    """Its own causes of a missed read, each with its meaning."""

    def applies(self, chosen: Chosen) -> bool:
        """Whether it has anything to say of a cell."""
        return chosen.row.get(self.column) is not None

    def cause(self, columns: str, setting: Setting) -> str | None:
        """The one of its `causes` that keeps a setting from a true alignment with these columns."""
        return None

    def summary(self, sweep: ExplainedSweep, chosen: Chosen) -> Iterable[str]:
        """A cell's mistakes by their causes, with examples."""
        return ()

    def at_place(self, sweep: ExplainedSweep, chosen: Chosen, place: Place) -> Iterable[str]:
        """For `--call`: the truth and the calls there, and the reads."""
        return ()

    def of_one_read(self, chosen: Chosen, batch: Aligned) -> Iterable[str]:
        """Further lines on a batch of one read."""
        return ()


EXPLAINERS: Registry[Explainer] = Registry(
    "explainer",
    {
        "rna": "harness.explain.rna:RnaExplainer",
        "calls": "harness.explain.calls:CallsExplainer",
        "structural": "harness.explain.structural:StructuralExplainer",
    },
)


class CauseCounts:
    """How often each cause occurs, and the first few reads with it."""

    EXAMPLES = 5

    def __init__(self, causes: Iterable[str] = ()) -> None:
        """Equally frequent causes are listed in this order, or else as they first occur."""
        self.counts = Counter(dict.fromkeys(causes, 0))
        self._examples: dict[str, list[int]] = defaultdict(list)

    def add(self, cause: str, read: int) -> None:
        """One more."""
        self.counts[cause] += 1
        if len(examples := self._examples[cause]) < self.EXAMPLES and read not in examples:
            examples.append(read)

    def lines(self, meanings: Mapping[str, str]) -> Iterator[str]:
        """The most frequent first."""
        for cause, count in (+self.counts).most_common():
            yield f"{count:>10,}  {cause}: {meanings[cause]}"
            yield f"{'':12}such as --read {', '.join(map(str, self._examples[cause]))}"
