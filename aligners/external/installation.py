"""A definition's programs on this machine: where they are, which build, and running them."""

import glob
import os
import re
from collections.abc import Iterator
from functools import cache
from itertools import chain
from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.system.processes import (
    ProgramFailure,
    find_program,
    program_digest,
    run_program,
)
from aligners.external.invocation import Invocation
from aligners.external.program import Command, ProgramDefinition, ToolParams, fill, stages

_VERSION_SECONDS = 60
_LAUNCHER = re.compile(
    r"(ba|da|k|z|t?c|fi)?sh|busybox|env|(python|pypy|perl|ruby|lua|tclsh)[\d.]*|Rscript|julia|java"
    r"|node|k8|mono|dotnet|docker|podman|singularity|apptainer|conda|(micro)?mamba|pixi|uvx?|cargo"
    r"|go|make|time|timeout|nice|ionice|nohup|stdbuf|taskset|numactl|chrt|setarch|xargs|sudo|ssh"
    r"|srun|mpirun|mpiexec|perf|valgrind"
)


class Installation:
    """A definition's programs, all found. Paths count from `folder`.

    Behind a `wrapper` they may change unseen, so what is learned of them holds for one `run` only.
    """

    def __init__(self, definition: ProgramDefinition, folder: Path, run: Path | None) -> None:
        self._definition, self._folder, self._run = definition, folder.absolute(), run
        self._program = find_program(definition.program, definition.install, folder)
        self._values = {"program": str(self._program), "folder": str(self._folder)}

    def commands(self, step: str, params: ToolParams, files: dict[str, str]) -> list[Command]:
        """Those of a step that has no pipes."""
        return [command for (command,) in self.pipelines(step, params, files)]

    def pipelines(
        self, step: str, params: ToolParams, files: dict[str, str]
    ) -> list[list[Command]]:
        """A step's commands, each beginning with the full path of its program."""
        return [
            [[str(self._find(name)), *arguments] for name, *arguments in commands]
            for commands in self._definition.pipelines(step, params, self._values | files)
        ]

    def invocation(
        self, name: str, step: str, params: ToolParams, files: dict[str, str], folder: Path
    ) -> Invocation:
        """Those commands, yet to be run. The last one prints the output, unless one writes it."""
        prints = not self._definition.uses(step, "output")
        stdout = folder / files["output"] if prints else None
        return Invocation(name, self.pipelines(step, params, files), folder, stdout, params.timeout)

    def digests(self, *steps: str) -> list[str]:
        """Hashes of the programs that these steps run, and of the user's files that they name."""
        files = self._programs(*steps)
        for word in self._definition.words(*steps):
            if "{folder}" in word:
                files.append(Path(fill(word[word.index("{folder}") :], self._values)))
            elif word.startswith(os.sep) and os.path.isfile(word):  # noqa: PTH113
                files.append(Path(word))
        files += chain(*self._binaries())
        digests = [program_digest(file) for file in dict.fromkeys(files) if file.is_file()]
        return digests + [str(self._run)] * bool(self._run)

    def wrapper(self) -> Path | None:
        """A program that may start others which `digests` does not cover, if there is one."""
        if self._definition.binaries is not None and all(self._binaries()):
            return None
        steps = (step for step in self._definition.steps if step != "version")
        return next(filter(_is_wrapper, self._programs(*steps)), None)

    def version(self) -> str:
        """What the tool calls its version, or else the start of its program's hash."""
        build = program_digest(self._program)
        for command in self.commands("version", ToolParams(), {}):
            builds = tuple(self.digests("version"))
            if version := _ask_version(tuple(command), self._definition.version_pattern, builds):
                return version
        return build[:8]

    def _programs(self, *steps: str) -> list[Path]:
        commands = (command for step in steps for command in getattr(self._definition, step))
        names = [stage[0] for command in commands for stage in stages(command)]
        return [self._program, *(self._find(fill(name, self._values)) for name in names)]

    def _binaries(self) -> Iterator[list[Path]]:
        """The files of each pattern, or list of alternative ones."""
        # A wrapper script looks for its binaries beside its real self, not beside a link to it.
        escaped = {key: glob.escape(os.path.realpath(path)) for key, path in self._values.items()}
        for entry in self._definition.binaries or ():
            patterns = [entry] if isinstance(entry, str) else entry
            filled = (os.path.normpath(fill(one, escaped)) for one in patterns)
            found = (name for one in filled for name in glob.glob(one, root_dir=self._folder))  # noqa: PTH207
            yield [path for name in sorted(found) if (path := self._folder / name).is_file()]

    def _find(self, name: str) -> Path:
        """A companion such as `makeblastdb` is taken from the tool's own build if it is there."""
        if os.sep not in name:
            try:
                return find_program(str(self._program.parent / name))
            except InputError:
                pass
        return find_program(name, self._definition.install, self._folder)


@cache
def _ask_version(command: tuple[str, ...], pattern: re.Pattern[str], build: object) -> str:
    """`build` is there to keep the cache from answering for a program that has been replaced."""
    try:
        text = run_program(command, timeout=_VERSION_SECONDS, check=False).stderr
    except ProgramFailure:
        return ""
    match = pattern.search(text)
    return match[match.lastindex or 0] if match else ""


def _is_wrapper(program: Path) -> bool:
    """Whether it is a script, an interpreter, or one of the usual programs that launch others."""
    with program.open("rb") as file:
        is_script = file.read(2) == b"#!"
    return is_script or any(_LAUNCHER.fullmatch(one.name) for one in (program, program.resolve()))
