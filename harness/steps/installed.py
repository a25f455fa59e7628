"""A step that is an installed program, whatever it does."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import ValidationError

from alignbench_core.errors import InputError, unknown
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.storage.scratch import scratch_of_command
from aligners.external.installation import Installation
from aligners.external.program import PIPE, ProgramDefinition
from harness.experiment.document import Document, Keys
from harness.experiment.validation import explain
from harness.steps.base import Step


class Installed(Step):
    """A definition under a name. Its paths count from `folder`."""

    external = True
    defined_by: ClassVar[type[ProgramDefinition]]
    parameters: type[Any]

    def __init__(self, name: str, definition: Any, folder: Path) -> None:
        self.name, self.definition, self._folder = name, definition, folder.absolute()
        self.place: Keys = f"{self.defined_by.what}s", name
        """Where an experiment would define it."""
        self._scratch: Path | None = None
        """With a `wrapper`, the folder of the running command, to which its work is kept."""

    @classmethod
    def named(
        cls, name: str, own: Mapping[str, Any], document: Document, keys: Keys, folder: Path
    ) -> Self:
        """One that comes defined or is among an experiment's `own`, checked to be installed."""
        model, known = cls.defined_by, dict(cls.defined_by.bundled())
        section = f"{model.what}s"
        for other, fields in own.items():
            try:
                known[other] = model.of(fields, model.bundled(), folder)
            except ValidationError as invalid:
                raise explain(
                    invalid, model, fields, document, (section, other), ["like"]
                ) from None
            except InputError as error:
                raise document.error((section, other), str(error)) from None
        if name not in known:
            advice = f" (another can be defined under '{section}')"
            raise document.error(keys, unknown(model.what, name, known) + advice)
        return cls(name, known[name], folder).found(document, keys)

    def found(self, document: Document, keys: Keys) -> Self:
        """Itself, if its programs are installed. It is asked for at this place."""
        try:
            self.check()
            self.wrapper = self.installation.wrapper()
        except InputError as error:
            raise document.error(keys, str(error)) from None
        self._scratch = self.wrapper and scratch_of_command()
        return self

    @property
    def is_bundled(self) -> bool:
        """Whether it has the commands of a definition that comes with alignbench."""
        words = list(self.definition.words())
        return any(words == list(one.words()) for one in self.defined_by.bundled().values())

    @property
    def installation(self) -> Installation:
        """Looked up anew each time, because a worker may be another machine."""
        return Installation(self.definition, self._folder, self._scratch)

    def check(self) -> None:
        """Raise InputError, saying how to install it, if one of its programs is missing."""
        self.installation.digests(*self.definition.steps)

    def require_fit(self, kind: ReadKind, bases: int) -> None:
        """Raise InputError if it cannot do its best here, on such reads and so large a genome."""
        self.check()

    def label(self) -> str:
        """Its name and version."""
        return f"{self.name} {self.installation.version()}"

    def build(self) -> Any:
        """What decides its output besides its parameters: the commands, and the programs' bytes."""
        installation, working = self.installation, set(self.definition.steps) - {"version"}
        programs = installation.version(), installation.digests(*sorted(working))
        return self.version, self.definition.deciding(), programs

    def require_options(self, commands: str, document: Document, keys: Keys) -> None:
        """Raise InputError if one set of its commands has no place for one of its options."""
        if not self.definition.uses(commands, "options"):
            for name in self.definition.free_options(commands, self.params.options):
                message = f"{self.name}: '{commands}' has no {{options}}, so {name} is not used"
                raise document.error(keys, message)

    def threads_in(self, commands: str) -> int:
        """How many cores one set of its commands keeps busy."""
        return self.params.threads if self.definition.uses(commands, "threads") else 1

    def shell_line(
        self, steps: Sequence[str], files: Mapping[str, str], links: Mapping[str, str] = {}
    ) -> str:
        """What to type to run some sets of commands. `links` gives other names to some files."""
        values = {**files, "program": self.definition.program, "folder": str(self._folder)}
        line = " && ".join(
            f" {PIPE} ".join(shlex.join(links.get(word, word) for word in one) for one in pipeline)
            for step in steps
            for pipeline in self.definition.pipelines(step, self.params, values)
        )
        return line if self.definition.uses(steps[-1], "output") else f"{line} > {files['output']}"
