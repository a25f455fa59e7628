"""Words that the messages of many readers share."""

from alignbench_core.sequences.reads import MAX_READ_LENGTH
from alignbench_core.storage.files import decode

ANOTHER_REFERENCE = "was the file made with another reference?"
CUT_OFF = "is the file cut off?"
READ_TOO_LONG = f"the read is longer than the limit of {MAX_READ_LENGTH:,} bases"


def shown(text: bytes) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(decode(text[:80]) + "…" * (len(text) > 80))
