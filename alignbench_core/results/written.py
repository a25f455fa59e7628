"""Which files of a result folder are ours. No other is ever removed."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from alignbench_core.results.layout import READS, STORE
from alignbench_core.results.migrations import EARLIER_RECORDS
from alignbench_core.storage.command import require_writable
from alignbench_core.storage.files import write_bytes, write_text

TABLES, REPORT, COMPARISON, BY_STRATUM = "tables", "report", "comparison", "strata"
"""The jobs that write files."""

Files = Mapping[str, str | None]
"""By name. One that has a digest is ours only as long as nobody edits it."""


class Written:
    """The files of one job: those that it wrote before, and those that it is writing."""

    def __init__(self, folder: Path, job: str) -> None:
        self.folder, self._record = folder, folder / STORE / "written" / f"{job}.json"
        self._older = folder / EARLIER_RECORDS[job] if job in EARLIER_RECORDS else None
        self.earlier: Files = {}
        self.now: dict[str, str | None] = {}
        self.is_recorded, self._inputs = False, None
        for record in filter(None, (self._older, self._record)):
            with suppress(OSError, ValueError, KeyError, TypeError):
                saved = json.loads(record.read_bytes())
                self.earlier = {k: v for k, v in dict(saved["files"]).items() if _is_inside(k)}
                self.is_recorded, self._inputs = True, saved["inputs"]

    def is_made_from(self, inputs: str) -> bool:
        """Whether the job last had these inputs, and all its files are as it left them."""
        return self._inputs == inputs and all(map(self._is_ours, self.earlier))

    def note(self, files: Files) -> None:
        """Call it before writing them, so that the next run clears them away after a kill."""
        self.now |= files
        self._save(None, {**self.earlier, **self.now})

    def write(self, name: str, content: bytes) -> None:
        """Note a file, and write it."""
        require_writable(self.folder / name)
        self.note({name: hashlib.sha256(content).hexdigest()})
        write_bytes(self.folder / name, content)

    def finish(self, inputs: str | None = None) -> None:
        """Remove what the job wrote before and not this time."""
        self.remove(self.earlier.keys() - self.now.keys())
        if self.is_recorded or self.now:
            self._save(inputs, self.now)

    def remove(self, names: Iterable[str]) -> None:
        """Some earlier files, and the folders that this leaves empty."""
        paths = [self.folder / name for name in names if self._is_ours(name)]
        require_writable(*paths)
        for path in [*paths, *filter(None, [self._older])]:
            path.unlink(missing_ok=True)
        for parent in {path.parent for path in paths} - {self.folder}:
            with suppress(OSError):
                parent.rmdir()

    def _is_ours(self, name: str) -> bool:
        path, known = self.folder / name, self.earlier[name]
        return path.is_file() and (known is None or known == digest_of(path))

    def _save(self, inputs: str | None, files: Files) -> None:
        write_text(self._record, json.dumps({"inputs": inputs, "files": files}, indent=1))


def read_files(folder: Path) -> list[Path]:
    """A folder's tables of reads, without those that a user keeps beside them."""
    tables, found = Written(folder, TABLES), sorted((folder / READS).glob("[!.]*.parquet"))
    return [
        one for one in found if f"{READS}/{one.name}" in tables.earlier or not tables.is_recorded
    ]


def digest_of(path: Path) -> str:
    """Unlike `file_digest`, this does not take the file for an input."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_inside(name: str) -> bool:
    return not PurePosixPath(name).is_absolute() and ".." not in PurePosixPath(name).parts
