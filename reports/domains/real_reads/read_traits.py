"""Real reads beside the simulated ones that resemble them, as one setting aligned them all."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.measures.definitions.bases import ALIGNED_BASE_RATE
from alignbench_core.measures.real_reads import COUNTS, IDENTITY_STEPS, PARTS, TRAITS
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.domains.real_reads.rank_checks import RankCheck

LONG_RUN = 5
_FEWEST_BASES = 1000
"""A class with fewer is not drawn."""
_TAIL = 0.005
"""The share of the reads that is left off either end of a distribution."""


class Traits(NamedTuple):
    """One data set's reads."""

    name: str
    traits: dict[str, pd.DataFrame]
    """For each trait, the `COUNTS` by class."""

    @property
    def mapped(self) -> float:
        """The share of all reads, whether they have an origin or not."""
        return self.traits["identity"]["count"].sum() / self.traits["length"]["count"].sum()

    def median(self, trait: str) -> float:
        """Of a trait of whole reads."""
        reads = self.traits[trait]["count"]
        return float(reads.index[np.searchsorted(reads.cumsum(), reads.sum() / 2)])

    def rate(self, kind: str, shortest_run: int = 1) -> float:
        """Bases in error for each base of the reference, in homopolymers of so many or more."""
        runs = self.traits["homopolymer"].loc[shortest_run:].sum()
        return runs[kind] / runs["count"] if runs["count"] else np.nan


class Likeness(NamedTuple):
    """A real data set, and then those that resemble it."""

    sides: list[Traits]
    setting: str

    @property
    def names(self) -> list[str]:
        """Those of the sides, with the real one marked."""
        real, *others = (side.name for side in self.sides)
        return [real + " (real)" * ("real" not in real), *others]


class Panel(NamedTuple):
    """A line for each side. `y` is in percent."""

    title: str
    x_label: str
    y_label: str
    lines: list[pd.Series]
    logarithmic: bool = False
    is_cumulative: bool = False


def likeness(checks: list[RankCheck]) -> Likeness | None:
    """Seen through the setting that aligns most of the real reads' bases, if one ran on all."""
    real = checks[0].real
    sides = [real, *(one.simulated for one in checks)]
    aligned = pooling.pooled(real.dataset, ALIGNED_BASE_RATE)
    merits = {
        label: merit
        for label, merit in zip(real.dataset.settings, aligned)
        if merit > 0 and all(label in side.labels for side in sides)
    }
    if not merits:
        return None
    label = max(merits, key=lambda one: merits[one])
    found = [_side(side, label) for side in sides]
    return Likeness(found, label) if all("identity" in side.traits for side in found) else None


def _side(findings: Findings, label: str) -> Traits:
    dataset, traits = findings.dataset, {}
    for way in TRAITS.ways:
        rows = dataset.by_stratum(way, COUNTS)
        if (setting := dataset.settings.index(label)) in rows.index:
            traits[way] = rows.loc[setting].rename(index=int).sort_index()
    return Traits(dataset.name, traits)


def panels(shown: Likeness) -> list[Panel]:
    """All that is drawn."""

    def cumulative(title: str, label: str, trait: str, scale: float = 1) -> Panel:
        lines = []
        for side in shown.sides:
            reads = side.traits[trait]["count"]
            line = reads.cumsum() / reads.sum()
            line = line[(line >= _TAIL) & (line.shift(fill_value=0) <= 1 - _TAIL)]
            lines.append(pd.Series(100 * line.to_numpy(), scale * line.index))
        return Panel(title, label, "Reads up to this (%)", lines, is_cumulative=True)

    def rates(trait: str, kinds: list[str], *also: str) -> list[pd.Series]:
        tables = (side.traits[trait] for side in shown.sides)
        filled = (own[own["count"] >= _FEWEST_BASES] for own in tables)
        return [100 * own[kinds].sum(axis=1) / own[["count", *also]].sum(axis=1) for own in filled]

    def in_runs(kind: str, label: str) -> Panel:
        title = f"{kind.capitalize()} in homopolymers"
        return Panel(title, "Homopolymer length", label, rates("homopolymer", [kind]))

    wrong = rates("part", list(COUNTS[1:]), "insertions")
    along = [pd.Series(100 - one.to_numpy(), 100 * (one.index + 0.5) / PARTS) for one in wrong]
    is_long = max(side.median("length") for side in shown.sides) >= 1000
    return [
        cumulative("Length", "Read length (bases)", "length")._replace(logarithmic=is_long),
        cumulative("Identity", "Identity (%)", "identity", 100 / IDENTITY_STEPS),
        Panel("Identity along the read", "Position in the read (%)", "Identity (%)", along),
        cumulative("Longest error-free stretch", "Stretch (bases)", "stretch"),
        in_runs("deletions", "Bases deleted (%)"),
        in_runs("insertions", "Bases inserted (%)"),
    ]
