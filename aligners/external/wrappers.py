"""Programs whose file says nothing of what they do, because they run another."""

import re
from pathlib import Path

_LAUNCHER = re.compile(
    r"(ba|da|k|z|t?c|fi)?sh|busybox|env|(python|pypy|perl|ruby|lua|tclsh)[\d.]*|Rscript|julia|java"
    r"|node|k8|mono|dotnet|docker|podman|singularity|apptainer|conda|(micro)?mamba|pixi|uvx?|cargo"
    r"|go|make|time|timeout|nice|ionice|nohup|stdbuf|taskset|numactl|chrt|setarch|xargs|sudo|ssh"
    r"|srun|mpirun|mpiexec|perf|valgrind"
)


def is_wrapper(program: Path) -> bool:
    """Whether it is a script, an interpreter, or one of the usual programs that launch others."""
    with program.open("rb") as file:
        is_script = file.read(2) == b"#!"
    return is_script or any(_LAUNCHER.fullmatch(one.name) for one in (program, program.resolve()))
