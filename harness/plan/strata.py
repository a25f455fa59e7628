"""`strata`: the built-in kinds of region, BED files, and hap.py's table of those."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from alignbench_core.errors import InputError, Problems, unknown
from alignbench_core.formats.text.tables import TableRows
from alignbench_core.measures.declarations import WITHIN
from alignbench_core.measures.strata.definition import Stratum, built_in
from alignbench_core.measures.strata.kinds import KINDS
from alignbench_core.parameters import InputFile, Parameters, Text
from alignbench_core.storage.hashes import file_digest
from harness.experiment.document import Keys
from harness.experiment.references import CachedReference
from harness.experiment.source import Experiment
from harness.experiment.validation import shown, validate

KEY, MOST_STRATA = "strata", 1024
_BED_ENDINGS = (".bed", ".bed.gz")


class _OwnStratum(Parameters):
    name: Text | None = Field(None, min_length=1)
    bed: InputFile


class _Listed(NamedTuple):
    stratum: Stratum
    keys: Keys
    """Those of its entry, which all rows of a table share."""


class Strata(NamedTuple):
    """An experiment's, and what must be said of them."""

    every: Sequence[Stratum] = ()
    remarks: Sequence[tuple[str, Keys]] = ()

    @property
    def names(self) -> list[str]:
        """In order."""
        return [one.name for one in self.every]


def listed_strata(experiment: Experiment) -> list[_Listed]:
    """Those that the file names. No BED file is parsed."""
    document, given = experiment.document, experiment.header.strata
    entries = list(KINDS) if given is None else given if isinstance(given, list) else [given]
    found: dict[str, _Listed] = {}
    with Problems() as problems:
        for number, entry in enumerate([] if given is False or entries == ["none"] else entries):
            with problems.noted():
                for stratum in _entry(experiment, entry, keys := (KEY, number)):
                    if found.setdefault(stratum.name, _Listed(stratum, keys)).stratum != stratum:
                        raise document.error(keys, f"two strata are named '{stratum.name}'")
                    if len(found) > MOST_STRATA:
                        raise document.error(keys, f"the limit is {MOST_STRATA:,} strata")
        for place, name in experiment.header.named_measures() if not problems else ():
            if WITHIN in name and (stratum_name := name.partition(WITHIN)[2]) not in found:
                cause = unknown("stratum", stratum_name, found) if found else "there are no strata"
                problems.add(document.error(place, f"{name}: {cause}"))
    return list(found.values())


def _entry(experiment: Experiment, entry: Any, keys: Keys) -> Iterator[Stratum]:
    document, folder = experiment.document, experiment.folder
    by_name = {one.name: [one] for one in built_in()} | {kind: built_in([kind]) for kind in KINDS}
    if isinstance(entry, str) and entry.lower().endswith(_BED_ENDINGS):
        entry = {"bed": entry}
    if isinstance(entry, dict):
        own = validate(_OwnStratum, entry, document, keys, folder)
        yield _of_file(own.name or own.bed.name.removesuffix(".gz").rpartition(".")[0], own.bed)
    elif (word := shown(entry)) in by_name:
        yield from by_name[word]
    elif (table := folder / Path(word).expanduser()).is_file():
        yield from _table(table)
    elif "." in word or "/" in word:
        raise document.error(keys, f"no such file: {table}")
    else:
        advice = " (or give {name: …, bed: …}, or the path of a table of names and BED files)"
        raise document.error(keys, unknown("stratum", word, KINDS) + advice)


def _of_file(name: str, bed: Path) -> Stratum:
    return Stratum(name or bed.name, file_digest(bed), bed.absolute())


def _table(path: Path) -> Iterator[Stratum]:
    """Paths count from the table's folder. A first row that names no file is a header."""
    rows = [(number, [*filter(None, fields)]) for number, fields in TableRows(path)]
    if rows[1:] and not any(sign in rows[0][1][-1] for sign in "./"):
        rows = rows[(len(rows[0][1]) == 2) :]
    if not rows:
        raise InputError(f"{path}: the table lists no stratum")
    for number, fields in rows:
        if len(fields) != 2:
            raise InputError(
                f"{path}, line {number}: expected a name and the path of a BED file, with a tab "
                f"between. If this is BED itself, write {{name: …, bed: {path.name}}}"
            )
        if not (bed := path.parent / Path(fields[1]).expanduser()).is_file():
            raise InputError(f"{path}, line {number}: no such file: {bed}")
        yield _of_file(fields[0], bed)


def strata_on(experiment: Experiment, references: Sequence[CachedReference]) -> Strata:
    """A BED file must fit a reference. In a table, one for other contigs is an empty stratum."""
    every, remarks = [], dict[tuple[str, Keys], list[str]]()
    misfits = dict[Keys, list[str]]()
    with Problems() as problems:
        for stratum, keys in listed_strata(experiment):
            with problems.noted():
                fitted, misfit = _fitted(stratum, references, remarks, keys)
                misfits.setdefault(keys, []).append(misfit)
                every.append(fitted)
        for keys, of_entry in misfits.items():
            if all(of_entry):
                problems.add(experiment.document.error(keys, of_entry[0]))
    told = [(f"{_subject(names)} {text}", keys) for (text, keys), names in remarks.items()]
    return Strata(every, told)


def _subject(names: Sequence[str]) -> str:
    more = f" and {len(names) - 1:,} more" * bool(names[1:])
    return f"of the strata, '{names[0]}'{more}:"


def _fitted(
    stratum: Stratum,
    references: Sequence[CachedReference],
    remarks: dict[tuple[str, Keys], list[str]],
    keys: Keys,
) -> tuple[Stratum, str]:
    """With the references that its file is for. Also returns why it is for none, if so."""
    if not stratum.bed:
        return stratum, ""
    fitting, errors, misfits = [], [], []
    for name, reference, _ in references:
        texts, on = (
            ["there is no region, so the measures there are null"],
            f" on {name}" * bool(references[1:]),
        )
        try:
            regions, said, misfit = stratum.open(reference)
            misfits += [f"{stratum.bed}{misfit}"] * bool(misfit)
            fitting += [reference.digest] * bool(len(regions.starts))
            if len(regions.starts):
                texts = ["some " + text.partition(" ")[2] for text in said]
        except InputError as error:
            errors.append(error)
        for text in texts:
            remarks.setdefault((text + on, keys), []).append(stratum.name)
    if errors and not fitting:
        raise errors[0]
    why = misfits[0] if misfits and not fitting else ""
    return stratum._replace(references=tuple(fitting)), why
