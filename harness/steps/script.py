"""The commands of a pipeline, as a user would type them on their own files."""

import re
import shlex

from alignbench_core.formats.sam.read_groups import ReadGroups
from alignbench_core.sequences.read_kinds import Technology


class Script:
    """Each step adds its lines, and says where its product is."""

    def __init__(self, paired: bool, goes_on: bool) -> None:
        self.lines: list[str] = []
        self.goes_on = goes_on
        """Whether any step follows the aligner."""
        self.reads, self.alignments = self.fastq_names("reads", paired), "alignments.sam"
        self.order: str | None = "name"
        """That of the alignments: by name or by position, if that is known."""
        self._files, self._sorted = 0, ("", "")

    @staticmethod
    def fastq_names(stem: str, paired: bool) -> list[str]:
        """One file, or one for each mate."""
        return [f"{stem}{mate}.fastq" for mate in (("_1", "_2") if paired else ("",))]

    def stem(self, name: str) -> str:
        """One that no earlier file has."""
        self._files += 1
        return f"{self._files}-{re.sub('[^A-Za-z0-9]+', '-', name)}"

    def order_by(self, order: str, with_group: Technology | None = None, min_mapq: int = 0) -> None:
        """Make the alignments a BAM file in this order, which has an index if it is by position.

        A program that we do not know may need a read group.
        """
        is_ready = order == self.order == "name" or (order, self.alignments) == self._sorted
        if is_ready and not (with_group or min_mapq):
            return
        commands = [["view", "-u", "-e", f"flag.unmap || mapq >= {min_mapq}"]] * bool(min_mapq)
        if with_group:
            group = ReadGroups.of(with_group).header[0].replace("\t", "\\t")
            commands.append(["addreplacerg", "-w", "-u", "-r", group])
        output = f"{self.stem('sorted')}.bam"
        commands.append(["sort", *["-n"] * (order == "name"), "-o", output])
        inputs = [self.alignments, *["-"] * len(commands)]
        line = " | ".join(
            shlex.join(["samtools", *one, file]) for one, file in zip(commands, inputs)
        )
        self.lines += [line, *[f"samtools index {output}"] * (order == "position")]
        self.order, self.alignments = self._sorted = order, output

    def text(self) -> str:
        """It stops at the first line that fails."""
        return " &&\n".join(self.lines)
