"""A tool that starts slowly and holds memory. It places the reads that match exactly.

It logs its starts and ends in `log`, beside itself, and looks at the file `mood` there.
"""

import argparse
import json
import os
import signal
import stat
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
OTHER_STRAND = str.maketrans("ACGT", "TGCA")


def log(event, **more):
    with (HERE / "log").open("a") as file:
        file.write(
            json.dumps({"event": event, "at": time.time(), "pid": os.getpid()} | more) + "\n"
        )


def burn(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass


def size_of(path):
    """The sweep deletes scratch files while the tool runs."""
    try:
        return path.lstat().st_size
    except FileNotFoundError:
        return 0


def records(file):
    for name, bases, _, _ in zip(file, file, file, file):
        yield name[1:].strip(), bases.strip()


def placed(name, bases, genome, number):
    """Its MAPQ is the read's place in the input, as if it learned from those before."""
    for flag, own in ((0, bases), (16, bases.translate(OTHER_STRAND)[::-1])):
        if (at := genome.find(own)) >= 0:
            place = f"contig1\t{at + 1}\t{number % 59}\t{len(own)}M"
            return f"{name}\t{flag}\t{place}\t*\t0\t0\t{own}\t*\n"
    return f"{name}\t4\t*\t0\t0\t*\t*\t0\t0\t{bases}\t*\n"


def main(given, mood):
    is_pipe = stat.S_ISFIFO(Path(given.reads).stat().st_mode)
    log("start", pipe=is_pipe, cores=len(os.sched_getaffinity(0)), threads=given.threads)
    if given.habit == "seeks" and is_pipe:
        sys.exit("error: cannot seek")
    if given.habit == "reopens":
        Path(given.reads).read_text()
    with Path(given.reads).open() as file:
        reads = records(file)
        reads = list(reads) if given.habit == "gulps" else reads
        if given.habit == "peeks":
            file.buffer.peek(1)
        held = b"x" * (given.hold * 10**6)
        burn(given.load)
        time.sleep(given.wait)
        if mood == "killed" or (mood == "crowded" and _has_company()):
            log("end")
            os.kill(os.getpid(), signal.SIGKILL)
        if mood == "full":
            sys.exit("cannot write: No space left on device")
        genome = Path(given.reference).read_text().partition("\n")[2].replace("\n", "")
        started, lines, scratch = time.process_time(), [], 0
        for number, read in enumerate(reads):
            lines.append(placed(*read, genome, number))
            if given.habit != "sorts" and not (given.habit == "dawdles" and number == 0):
                sys.stdout.write(lines.pop())
            if number % 1000 == 0:
                scratch = max(scratch, sum(map(size_of, Path().iterdir())))
        burn(given.work)
        time.sleep(given.stall)
        sys.stdout.writelines(sorted(lines))
        sys.stdout.flush()
    log("end", aligning=time.process_time() - started, scratch=scratch, held=len(held))


def _has_company():
    events = [json.loads(line)["event"] for line in (HERE / "log").read_text().splitlines()]
    return events.count("start") - events.count("end") > 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    for positional in ("reference", "reads"):
        parser.add_argument(positional)
    defaults = {"hold": 0, "threads": 1, "load": 0.0, "wait": 0.0, "work": 0.0, "habit": ""}
    defaults["stall"] = 0.0
    for option, default in defaults.items():
        parser.add_argument(f"--{option}", type=type(default), default=default)
    main(parser.parse_args(), (HERE / "mood").read_text())
