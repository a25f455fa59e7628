"""The top level of an experiment file. Data sets and aligners have models of their own."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from alignbench_core.errors import unknown
from alignbench_core.measures import table
from alignbench_core.measures.declarations import WITHIN
from alignbench_core.measures.placement.outcomes import Scoring
from alignbench_core.measures.verdicts import Terms
from alignbench_core.parameters import MAX_SEED, Parameters, Real, Text, Whole


def _share(typed: str) -> str:
    name, within, stratum = (part.strip() for part in typed.partition(WITHIN))
    if name in table.shares():
        if within and not table.shares()[name].has_place:
            raise ValueError(f"{name} counts reads that have no place, so no stratum has it")
        return name + within + stratum
    if any(name == measure.name for measure in table.measures()):
        raise ValueError(
            "it is not a share of reads, bases, indels or calls, so it has no paired test. The "
            "answer names the fastest setting in any case"
        )
    hint = unknown("measure", name, table.shares())
    plain = ", ".join(one.name for one in table.shares().values() if one is one.plain)
    raise ValueError(f"{hint} The choices are {plain}" if hint.endswith("?") else hint)


def _objective(name: str) -> str:
    if not table.share(name).direction:
        raise ValueError("neither more nor less of it is better, so it cannot rank settings")
    return name


MeasureName = Annotated[str, AfterValidator(_share)]
Tolerance = Annotated[Real, Field(ge=0, lt=1)]
SHORT_FORMS = {"scoring": "rule", "calling": "caller"}
"""The keys that may be one word, each with the key within it that the word stands for."""


class Gate(Parameters):
    """When `check` fails."""

    tolerance: Tolerance | dict[MeasureName, Tolerance] = Field(
        {},
        description="The largest change for the worse that passes: one number, or one for each "
        "measure. Default: each measure's margin.",
    )
    measures: list[MeasureName] | None = Field(
        None, min_length=1, description="The measures to gate. Default: all headline measures."
    )
    significance: Real | None = Field(
        None, gt=0, lt=1, description="If given, a drop must also be significant at this level."
    )

    @field_validator("measures", mode="before")
    @classmethod
    def _one_name_alone(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    def tolerances(self, margins: dict[str, float]) -> Terms:
        """A measure that a mapping leaves out has its margin."""
        if isinstance(self.tolerance, dict):
            return Terms(margins | self.tolerance)
        return Terms(dict.fromkeys(table.shares(), self.tolerance))


class Goal(Parameters):
    """What `tune` searches for. With neither limit, it is the best value of the objective."""

    max_us_per_read: Real | None = Field(
        None, gt=0, description="Find the best setting within this many CPU microseconds a read."
    )
    min_hit_rate: Real | None = Field(
        None, gt=0, le=1, description="Find the fastest setting with at least this hit rate."
    )
    trials: Whole = Field(50, ge=1, le=10_000, description="How many settings to try.")

    @model_validator(mode="after")
    def _one_objective(self) -> Self:
        if self.max_us_per_read is not None and self.min_hit_rate is not None:
            raise ValueError("give max_us_per_read or min_hit_rate, not both")
        return self


class Header(Parameters):
    """The keys at the top of an experiment file."""

    name: Text | None = Field(None, description="Names the result folder. Default: the file's.")
    reference: Any = Field(
        None,
        description="`ecoli`, a FASTA path relative to this file, or `{synthetic: {length: …}}`. "
        "It serves the data sets that have none of their own.",
    )
    seed: Whole = Field(1, ge=0, le=MAX_SEED, description="Decides the reads and breaks ties.")
    scoring: Scoring = Scoring()
    objective: Annotated[MeasureName, AfterValidator(_objective)] | None = Field(
        None,
        description="The measure to rank by. Default: the first headline measure that applies.",
    )
    margins: dict[MeasureName, Tolerance] = Field(
        {}, description="By measure: a difference that is too small to matter, as a share."
    )
    against: Text | None = Field(
        None, description="The setting in use today. Each other gets its verdict against that."
    )
    replicates: Whole = Field(
        1, ge=1, le=1000, description="Draw reads, random samples and abundances this often."
    )
    repeats: Whole = Field(
        1, ge=1, le=100, description="Time every cell this often, the settings taking turns."
    )
    datasets: list[dict[str, Any]] = Field(min_length=1, description="The reads.")
    aligners: list[Any] = Field(min_length=1, description="The aligners and tools, or `all`.")
    tools: dict[str, dict[str, Any]] = Field({}, description="Your own tools, by name.")
    steps: Any = Field(None, description="What is done to the reads, and to their alignments.")
    calling: dict[str, Any] | list[Any] | None = Field(
        None, description="The variant caller that each cell's alignments go through, or a list."
    )
    strata: Any = Field(None, description="The kinds of region. Default: the built-in ones.")
    callers: dict[str, dict[str, Any]] = Field({}, description="Your own callers, by name.")
    check: Gate = Gate()
    tune: Goal | None = None

    def named_measures(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Each with its place in the file."""
        tolerances = self.check.tolerance if isinstance(self.check.tolerance, dict) else {}
        yield from [(("objective",), self.objective)] if self.objective else ()
        yield from ((("check", "measures"), name) for name in self.check.measures or ())
        yield from ((("margins", name), name) for name in self.margins)
        yield from ((("check", "tolerance", name), name) for name in tolerances)

    @property
    def in_strata(self) -> list[str]:
        """The measures in a stratum that rank or are gated."""
        names = filter(None, [self.objective, *(self.check.measures or ())])
        return [name for name in dict.fromkeys(names) if WITHIN in name]

    @field_validator(*SHORT_FORMS, mode="before")
    @classmethod
    def _word_alone(cls, value: Any, info: ValidationInfo) -> Any:
        return {SHORT_FORMS[str(info.field_name)]: value} if isinstance(value, str) else value

    @field_validator("aligners", mode="before")
    @classmethod
    def _one_name_alone(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value
