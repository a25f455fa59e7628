"""The page that sets two settings side by side, and the table of the reads that differ."""

from typing import Any

import pandas as pd

from alignbench_core.errors import InputError
from reports.analysis.differences import ReadOnBoth, parts, place
from reports.analysis.results import Results
from reports.comparison.changes import Change, changes, differing_reads, match, setting_named
from reports.comparison.folders import folder_names, in_detail, verdicts, warnings
from reports.output import csv_bytes
from reports.page import blocks
from reports.page.blocks import Block, Download, Heading, Section, Text
from reports.sections import record

CSV = "comparison.csv"
_MOST_LISTED = 100_000
_LISTED = ("outcome", "mapq", "aligned_bases")


def between_page(old: Results, new: Results, between: tuple[str, str]) -> tuple[bytes, bytes]:
    """The page and the CSV file. The first setting is from `old`, and the second from `new`."""
    labels = setting_named(old, between[0]), setting_named(new, between[1])
    if new is old and labels[0] == labels[1]:
        raise InputError(f"--between: both names mean '{labels[0]}'")
    if not (matches := match(new, old, labels[::-1])):
        raise InputError(
            f"--between: '{labels[0]}' and '{labels[1]}' have no finished point in common on which "
            "both may be ranked"
        )
    folders, names = folder_names(old, new), labels
    if new is not old:
        names = f"{labels[0]} in {folders[0]}", f"{labels[1]} in {folders[1]}"
    found = changes(new, old, matches, _MOST_LISTED)
    reads = differing_reads(old, new, found)
    content = csv_bytes(_reads_csv(found, reads))
    details: list[Block] = []
    for change, own in zip(found, reads):
        details += [Heading(change.new.dataset.name), *in_detail(change, names, own)]
    if any(sum(change.differing.counts) > _MOST_LISTED for change in found):
        note = f"The CSV file lists {_MOST_LISTED:,} reads of a data set at most."
        details.append(Text(note, "note"))
    where = [f"the data set {change.new.dataset.name}" * (len(found) > 1) for change in found]
    sections = [
        Section("What differs", verdicts(found, names, where, "with both settings")),
        Section("Measure by measure", [*details, Download(f"Download {CSV}", CSV, content)]),
    ]
    notes = old.remarks if new is old else warnings(old, new, folders)
    sections.insert(1, Section("Remarks", [Text(note, "warning") for note in notes]))
    subtitle = "Two settings, compared read by read. A change is the second minus the first."
    page = blocks.render(f"From {names[0]} to {names[1]}", subtitle, sections, record.warnings(new))
    return page, content


def _reads_csv(found: list[Change], reads: list[list[ReadOnBoth]]) -> pd.DataFrame:
    rows = []
    for change, own in zip(found, reads):
        dataset = change.new.dataset
        listed = [*_LISTED, *(f"correct_{part}" for part in parts(dataset))]
        for point, *sides in sorted(own, key=lambda one: (one[0], one[1]["read"])):
            row: dict[str, Any] = {"dataset": dataset.name, "point": dataset.point_label(point)}
            row |= {"read": sides[0]["read"], "name": sides[0].get("name")}
            row |= {"origin": place(sides[0], "true_")}
            for word, side in zip(("first", "second"), sides):
                row |= {f"{word}_cell": side["cell"], f"{word}_place": place(side)}
                row |= {f"{word}_{name}": side.get(name) for name in listed}
            rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else ["dataset", "point", "read"], dtype=object)
