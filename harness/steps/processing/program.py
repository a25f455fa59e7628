"""A step that is an installed program or a user's command: its definition, and running it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.formats.join.absences import is_no_chance
from alignbench_core.parameters import Real
from alignbench_core.results.layout import ALIGNMENTS
from aligners.external.invocation import Invocation
from aligners.external.program import ANYWHERE, Commands, ProgramDefinition, ToolParams
from harness.steps.installed import Installed

COMMANDS = "command", "command_pairs"
_PLACEHOLDERS = (*ANYWHERE, "input", "output", "reference", "threads", "options")
_OF_MATES = "mates", "mates_output"


class StepParams(ToolParams):
    """Those of an entry of `steps`."""

    timeout: Real | None = Field(
        None, gt=0, description="Stop the step after this many seconds on one cell."
    )


class StepDefinition(ProgramDefinition):
    """How to run a step. docs/pipelines.md explains each field."""

    steps: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "version": ANYWHERE,
        **dict.fromkeys(COMMANDS, (*_PLACEHOLDERS, *_OF_MATES)),
    }
    piping_steps, what = COMMANDS, "step"
    catalogue = Path(__file__).with_name("steps.yaml")

    takes: Literal["reads", "alignments"]
    command: Commands = Field(min_length=1)
    command_pairs: Commands = Field([])
    order: Literal["position", "name"] = "position"

    @model_validator(mode="after")
    def _has_its_files(self) -> Self:
        for step in (step for step in COMMANDS if getattr(self, step)):
            has_mates = [self.uses(step, name) for name in _OF_MATES]
            if not self.uses(step, "input"):
                raise ValueError(f"{step}: no argument is {{input}}")
            if self.takes == ALIGNMENTS and (any(has_mates) or step != COMMANDS[0]):
                raise ValueError(f"{step}: a step on alignments gets both mates in {{input}}")
            if (any(has_mates) or step != COMMANDS[0]) and not all(has_mates):
                raise ValueError(f"{step}: pairs need both {{mates}} and {{mates_output}}")
        return self


class Program(Installed):
    """It is started on a whole cell, in a scratch folder."""

    defined_by, parameters = StepDefinition, StepParams
    least_bytes = 1_300_000_000  # fastp's table of duplicates, or samtools's sorting
    definition: StepDefinition
    params: StepParams

    @property
    def doing(self) -> str:
        return f"the step {self.name}"

    def identity(self) -> Any:
        return self.build(), self.params.identity() | {"timeout": None}

    def threads(self, paired: bool | None) -> int:
        return self.threads_in(self.commands_for(bool(paired)))

    def commands_for(self, paired: bool) -> str:
        """The name of those that run on such reads."""
        return COMMANDS[paired and bool(self.definition.command_pairs)]

    def invocation(self, paired: bool, files: dict[str, str], folder: Path) -> Invocation:
        """Yet to be run."""
        step = self.commands_for(paired)
        return self.installation.invocation(self.name, step, self.params, files, folder)


def require_whole(is_kept: Array, where: str = "") -> None:
    """Reads that a step lost must not pass for reads that it dropped.

    `is_kept` has the reads in some order. A step that drops whole runs of them may drop the last.
    """
    if not len(kept := np.flatnonzero(is_kept)):
        raise InputError("no read is left. It is cut off, or the step's limits are too strict")
    tail, absent = len(is_kept) - 1 - kept[-1], kept[-1] + 1 - len(kept)
    longest = np.diff(kept, prepend=-1).max() - 1
    if is_no_chance(tail, absent, len(kept)) and not is_no_chance(longest, absent, len(kept)):
        raise InputError(
            f"the last {tail:,} of {len(is_kept):,}{where} are missing; is it cut off?"
        )


def renamed(name: str) -> InputError:
    """The error for a read that was not among those given."""
    return InputError(
        f"read '{name[:60]}' is none of those that it was given. The truth follows a read by its "
        "name, so a step must keep that"
    )


def require_alike(is_unlike: Array, name_at: Callable[[int], str]) -> None:
    """The truth can follow only a part of a read."""
    if is_unlike.any():
        raise InputError(
            f"read '{name_at(int(is_unlike.argmax()))}' is no part of the read of that name. A "
            "step may trim, mask and replace bases, but not merge reads or change them otherwise"
        )
