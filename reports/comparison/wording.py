"""What the pages of two folders and of two settings both say of a change."""

import numpy as np

from alignbench_core.measures.definitions.placement import HIT_RATE
from reports.analysis.differences import ReadOnBoth
from reports.answer import UNEVEN_CLOCKS
from reports.comparison.changes import Change
from reports.page.blocks import Block, Text, sentence
from reports.sections import two_settings
from reports.text import ROUGH, duration, listed, points, ratio_text

EXAMPLES = 20


def in_detail(change: Change, names: tuple[str, str], reads: list[ReadOnBoth]) -> list[Block]:
    dataset, times = change.new.dataset, change.times()
    tested = ((one, change.values[one], test) for one, test in change.tests.items())
    blocks: list[Block] = [two_settings.measure_table(names, tested)]
    if np.isfinite(times).all():
        rough = f" Those reads were {ROUGH}." * (change.old.rough_time or change.new.rough_time)
        text = f"The CPU time per read goes from {duration(times[0])} to {duration(times[1])}"
        uneven = f" {UNEVEN_CLOCKS}" * change.uneven_clocks
        blocks.append(Text(f"{text} ({ratio_text(times[1] / times[0])}).{rough}{uneven}"))
    blocks.append(Text(two_settings.differing_text(dataset, change.differing)))
    return blocks + [two_settings.reads_table(dataset, names, reads[:EXAMPLES])] * bool(reads)


def verdicts(
    found: list[Change], names: tuple[str, str], where: list[str], both: str, scope: str = ""
) -> list[Block]:
    """A sentence for each deciding measure and direction in which anything moved significantly."""
    blocks: list[Block] = []
    for measure in dict.fromkeys(measure for change in found for measure in change.deciding):
        tested = [
            (at, one.tests[measure]) for at, one in zip(where, found) if measure in one.deciding
        ]
        for sign in (1, -1):
            moved = [
                f"{at} ({points(test.difference)} points)"
                for at, test in tested
                if test.significant and sign * measure.direction * test.difference > 0
            ]
            claim = f"{'better' if sign > 0 else 'worse'} on {measure.words}"
            claim = f"{'more' if sign > 0 else 'less'} accurate" if measure is HIT_RATE else claim
            places = "for " * bool(where[0]) + listed(moved).strip()
            template = "<strong>{}</strong> is significantly {} than {} {}."
            text = sentence(template, names[1], claim, names[0], places)
            blocks += [Text(text, "lead")] * bool(moved)
    if any(change.new.dataset.has_truth for change in found) and not any(
        change.gained or change.lost for change in found
    ):
        blocks.append(Text(f"The same reads are correct {both}{scope}.", "lead"))
    return blocks or [Text(f"No headline measure differs significantly{scope}.", "lead")]
