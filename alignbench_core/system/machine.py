"""The machine and software that results come from, and how much it can take."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pydantic import ByteSize, TypeAdapter

from alignbench_core.errors import InputError
from alignbench_core.parameters import as_number

_LIBRARIES = ("numba", "llvmlite", "numpy", "pandas", "pyarrow")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def own_version() -> str:
    """The installed version of alignbench."""
    try:
        return version("alignbench")
    except PackageNotFoundError:
        return "unknown"


def versions() -> dict[str, str]:
    """The software that results depend on."""
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"alignbench": own_version(), "python": platform.python_version(), **libraries}


@cache
def processor() -> str:
    """The processor's model."""
    with suppress(OSError):
        if model := model_in(Path("/proc/cpuinfo").read_text()):
            return model
    return platform.processor() or platform.machine()


def model_in(cpuinfo: str) -> str | None:
    """The name with its numbers, since virtual machines give whole generations one name."""
    fields = dict(re.findall(r"(?m)^(model name|cpu family|model)\s*: (.+)", cpuinfo))
    if len(fields) < 3:
        return fields.get("model name")
    return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"


def cores() -> int:
    """The cores that this process may use, within a container's or a batch job's limits."""
    from loky import cpu_count

    return cpu_count()


def memory_bytes() -> int:
    """The memory that this process may use, within a container's or a batch job's limits."""
    return memory_limit()[0]


def memory_limit() -> tuple[int, str]:
    """The same, with the control group that sets it and whose processes share it, if one does."""
    limits = [(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "")]
    with suppress(OSError):
        limits += limits_in(Path("/proc/self/cgroup").read_text(), _CONTROL_GROUPS)
    return min(limits)


def limits_in(groups: str, root: Path) -> Iterator[tuple[int, str]]:
    """Those of a process's control groups and their parents.

    In version 1 each controller has a tree and a line of its own. Version 2's line names none.
    """
    for controllers, path in re.findall(r"(?m)^\d+:([^:]*):/(.*)", groups):
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for group in [Path(path), *Path(path).parents]:
            with suppress(OSError, ValueError):
                yield int((root / controllers / group / name).read_text()), str(group)


def available_bytes() -> int | None:
    """The memory that other programs leave free just now, if the system tells."""
    return _kilobytes("/proc/meminfo", "MemAvailable")


def own_bytes() -> int:
    """The memory of this process that no file holds a copy of, or 0 if the system does not tell."""
    return _kilobytes("/proc/self/status", "RssAnon") or 0


def _kilobytes(file: str, field: str) -> int | None:
    with suppress(OSError):
        if match := re.search(rf"(?m)^{field}:\s*(\d+) kB", Path(file).read_text()):
            return 1024 * int(match[1])
    return None


def hardware() -> dict[str, str | int]:
    """This machine, for the record."""
    return {
        "host": platform.node(),
        "processor": processor(),
        "cores": cores(),
        "memory_bytes": memory_bytes(),
        "system": platform.platform(),
    }


def parse_size(given: str | float, what: str) -> int:
    """Bytes, from a number or from text such as `16G`. Under a million, the unit was forgotten."""
    with suppress(ValueError):
        if (size := TypeAdapter(ByteSize).validate_python(as_number(given))) >= 10**6:
            return int(size)
    raise InputError(f"{what} {given}: expected a size with its unit, such as 16G or 500M")


def in_words(size: float) -> str:
    """Bytes with a decimal unit."""
    return ByteSize(size).human_readable(decimal=True, separator=" ")
