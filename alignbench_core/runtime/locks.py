"""Locks between processes, also on file systems that have none, as some NFS and Lustre mounts."""

import errno
import fcntl
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
_SILENT_SECONDS = 120


def lock_at(path: Path) -> BaseFileLock:
    """The system's lock on this file, or else one that holds as long as a marker beside it exists.

    The marker of a killed process is cleared by the next process on the same machine only.
    """
    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            pass  # another process holds it
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            return SoftFileLock(path.with_name(f"{path.name}.held"))
    return FileLock(path)


def advice_on(lock: BaseFileLock) -> str:
    """What to add to a message that a lock is taken."""
    advice = (
        f". This file system has no locks, so if its holder was killed, delete {lock.lock_file}"
    )
    return advice if isinstance(lock, SoftFileLock) else ""


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for the lock, and hold it."""
    lock = lock_at(path)
    try:
        lock.acquire(timeout=_SILENT_SECONDS)
    except Timeout:
        if advice := advice_on(lock):
            print(f"Waiting for another process{advice}", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
