"""A user's own steps, as one script. Its first argument says what it does."""

import os
import sys
import time
from pathlib import Path

import pysam

HABIT, SOURCE, TARGET, *MORE = sys.argv[1:]
FOLDER = Path(os.environ["STAND_IN_FOLDER"])


def on_reads(source, target):
    lines = Path(source).read_text().splitlines()
    reads = list(zip(lines[::4], lines[1::4], lines[3::4]))
    count(len(reads))
    changed = {
        "trim": lambda: [(name, b[7:-3], q[7:-3]) for name, b, q in reversed(reads)],
        "umi": lambda: [(f"{name}:{b[:6]}", b[6:], q[6:]) for name, b, q in reads],
        "mask": lambda: [(name, f"NN{b[2:-4]}", q[:-4]) for name, b, q in reads],
        "halve": lambda: reads[1::2],
        "gap": lambda: [(name, b[2:], q[2:]) for name, b, q in reads[:30] + reads[130:]],
        "uneven": lambda: [one for one in reads if one[1][0] != "A"],
        "rename": lambda: [(f"@other{n}", b, q) for n, (_, b, q) in enumerate(reads)],
        "invent": lambda: [(name, b[::-1], q) for name, b, q in reads],
        "twice": lambda: reads * 2,
        "stop": lambda: reads[: len(reads) // 2],
        "empty": list,
    }.get(HABIT, lambda: reads)()
    text = "".join(f"{name}\n{bases}\n+\n{qualities}\n" for name, bases, qualities in changed)
    Path(target).write_text(text[:-30] if HABIT == "cut" else text)


def on_alignments():
    with pysam.AlignmentFile(SOURCE) as file:
        header, records = file.header, list(file)
    count(len(records))
    changed = {
        "forward": lambda: [one for one in reversed(records) if not one.is_reverse],
        "stop": lambda: records[: len(records) // 3],
        "empty": list,
    }.get(HABIT, lambda: records)()
    with pysam.AlignmentFile(TARGET, "wb", header=header) as file:
        for number, one in enumerate(changed):
            one.query_name = f"other{number}" if HABIT == "rename" else one.query_name
            one.is_duplicate = HABIT == "mark" and one.reference_start % 2 == 0
            file.write(one)
    if HABIT == "cut":
        os.truncate(TARGET, Path(TARGET).stat().st_size - 500)


def count(size):
    """Each start on more than one read is noted, and waits as long as a file tells it to."""
    if size > 1:
        with (FOLDER / "starts").open("a") as file:
            print(HABIT, file=file)
        while (FOLDER / f"hold-{HABIT}").exists():
            time.sleep(0.01)
    if HABIT == "crash":
        sys.exit("the licence has run out")


on_alignments() if SOURCE.endswith(".bam") else on_reads(SOURCE, TARGET)
