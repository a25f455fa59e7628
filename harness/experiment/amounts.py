"""`reads: auto` and `most_reads` in an entry of `datasets`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from alignbench_core.parameters import Parameters, Whole
from harness.experiment.document import Document, Keys
from harness.experiment.validation import validate
from simulators.base import Simulator

AUTO, MOST_READS = "auto", "most_reads"
ENDLESS = 10**12
"""The reads of a data set that grows. Its cells align only the first of them."""


class Amount(Parameters):
    """How many reads a sweep takes of a simulator that can always give more."""

    reads: Literal["auto"] | Annotated[Whole, Field(ge=1)] = Field(
        "auto",
        description="How many reads. Each mate counts as one. In a sweep, auto doubles them until "
        "the answer is settled; check and simulate take 1,000.",
    )
    most_reads: Whole | None = Field(
        None,
        ge=2,
        le=10**10,
        description="With reads: auto, the most that a cell gets. Default: what takes minutes.",
    )


def amount_of(
    entry: Mapping[str, Any], simulator: Simulator[Any], document: Document, keys: Keys
) -> tuple[Amount | None, dict[str, Any]]:
    """The amount if the reads grow, and the rest of the entry."""
    reads, has_coverage = entry.get("reads"), entry.get("coverage") is not None
    is_auto = isinstance(reads, str) and reads.strip().lower() == AUTO
    if isinstance(reads, list) and AUTO in reads:
        raise document.error((*keys, "reads"), "auto cannot be one value of an axis")
    if not simulator.is_endless:
        if "reads" in simulator.parameters.model_fields and (is_auto or MOST_READS in entry):
            message = f"{simulator.name} makes a fixed number of reads; give that as reads"
            raise document.error((*keys, "reads" if is_auto else MOST_READS), message)
        return None, dict(entry)
    if is_auto and has_coverage:
        raise document.error((*keys, "reads"), "give reads or coverage, not both")
    amount = validate(Amount, {MOST_READS: entry.get(MOST_READS)}, document, keys)
    grows = is_auto or (reads is None and not has_coverage)
    rest = {key: one for key, one in entry.items() if key not in (MOST_READS, *["reads"] * grows)}
    return amount if grows else None, rest
