"""A folder of `contigs` results. A step whose inputs and files are unchanged is not run again."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar
from uuid import uuid4

import pandas as pd

from alignbench_core.errors import InputError
from alignbench_core.parameters import Parameters
from alignbench_core.results.layout import STORE
from alignbench_core.results.written import REPORT, Written, digest_of
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.command import require_writable
from alignbench_core.storage.files import atomic_path
from alignbench_core.storage.hashes import digest, file_digest, source_digest
from alignbench_core.system import machine
from alignbench_core.system.threads import in_order
from harness.run.progress import Progress
from harness.store.folder import STEPS, write_json

FORMAT_VERSION = 1
_DIGITS = 24
Item = TypeVar("Item")
Result = TypeVar("Result")
Files = Mapping[str, pd.DataFrame | bytes]
"""By name. A table is written as its suffix says: .tsv, .bed or .parquet."""
Inputs = ParamSpec("Inputs")
Computation = Callable[Concatenate["Workspace", Inputs], tuple[Files, Any]]
KeptStep = Callable[Concatenate["Workspace", Inputs], Any]


class Workspace:
    """The folder, the threads, and the progress bars."""

    def __init__(self, folder: Path, jobs: int | None, progress: Progress) -> None:
        self.folder, self.progress, self._threads = folder, progress, jobs or machine.cores()
        self._record, self._running = folder / STORE / STEPS, ""
        try:
            record = json.loads(self._record.read_bytes())
            version, self._steps = int(record["format_version"]), dict(record["steps"])
        except (OSError, ValueError, KeyError, TypeError):
            version, self._steps = FORMAT_VERSION, {}
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self._record}: format {version} is from a newer alignbench; upgrade"
            )
        self._save()

    def keep(self, name: str, key: str, compute: Callable[[], tuple[Files, Any]]) -> Any:
        """Write the files that `compute` gives, unless they are there. Returns its other value."""
        done = self._steps.get(name, {})
        if done.get("key") == key and all(self._intact(*file) for file in done["files"].items()):
            self.progress.say(f"{name}: done before")
            return done["facts"]
        self._running = f"{name}-{key}"
        files, facts = compute()
        require_writable(*(self.folder / file for file in [*files, *done.get("files", {})]))
        Written(self.folder, REPORT).finish()  # it shows the earlier files
        for file, content in files.items():
            with atomic_path(self.folder / file) as temporary:
                _write(temporary, Path(file).suffix, content)
        for file, known in done.get("files", {}).items():
            if file not in files and Path(file).name == file and self._intact(file, known):
                (self.folder / file).unlink()
        digests = {file: self._digest(file) for file in files}
        self._steps[name] = {"key": key, "files": digests, "facts": facts}
        self._save()
        for part in (self.folder / STORE).glob(f"{name}-*.json"):
            part.unlink()
        return facts

    def part(self, inputs: Any, compute: Callable[[], Any]) -> Any:
        """A JSON value that is kept until the running step is finished."""
        path = self.folder / STORE / f"{self._running}-{digest(inputs)}.json"
        try:
            return json.loads(path.read_bytes())
        except (OSError, ValueError):
            write_json(path, value := compute(), None)
            return value

    def map(
        self, what: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """`map` on all threads, under a bar."""
        results = []
        with self.progress.bar(what, len(items)) as advance:
            for result in in_order(function, items, self._threads):
                results.append(result)
                advance(1)
        return results

    def _digest(self, file: str) -> str:
        return digest_of(self.folder / file)[:_DIGITS]

    def _intact(self, file: str, known: str) -> bool:
        return (self.folder / file).is_file() and self._digest(file) == known

    def _save(self) -> None:
        write_json(self._record, {"format_version": FORMAT_VERSION, "steps": self._steps})


def step(name: str) -> Callable[[Computation[Inputs]], KeptStep[Inputs]]:
    """Makes a step of a function that returns files and one more value, which the step returns.

    The step is run again only if its arguments, its code or its files have changed.
    """

    def decorate(compute: Computation[Inputs]) -> KeptStep[Inputs]:
        @wraps(compute)
        def run(space: Workspace, /, *inputs: Inputs.args, **named: Inputs.kwargs) -> Any:
            key = digest(source_digest(compute.__module__), _identity([*inputs, *named.items()]))
            return space.keep(name, key, lambda: compute(space, *inputs, **named))

        return run

    return decorate


def _identity(value: Any) -> Any:
    """What stands for a step's argument in its key."""
    if isinstance(value, list | tuple):
        return [_identity(item) for item in value]
    if isinstance(value, Path):
        # What comes through a pipe has no digest, so it is never taken for something seen before.
        return file_digest(value) if value.is_file() else uuid4().hex
    if isinstance(value, Reference):
        return value.digest
    return value.identity() if isinstance(value, Parameters) else value


def _write(path: Path, suffix: str, content: pd.DataFrame | bytes) -> None:
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif suffix == ".parquet":
        content.to_parquet(path, index=False)
    else:
        content.to_csv(path, sep="\t", index=False, header=suffix == ".tsv", float_format="%.8g")
