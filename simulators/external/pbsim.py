"""Long reads from the real pbsim, version 1 (Ono, Asai and Hamada 2013).

pbsim knows accuracies in whole percent only, and its model has none above 99%.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from alignbench_core.errors import InputError
from alignbench_core.formats.join.truth import Labelled
from alignbench_core.formats.reads.files import first_reads, read_batches
from alignbench_core.formats.text.ascii import PHRED_ZERO
from alignbench_core.parameters import InputFile, OnlyIf, Real
from alignbench_core.sequences.read_kinds import Technology, by_errors
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.hashes import file_digest
from simulators.base import Attained, Shape
from simulators.external.driver import GENOME_FILE, Driver, Order, Run
from simulators.fields import inherited
from simulators.fragments.lengths import LogNormal
from simulators.fragments.origins import template_of
from simulators.library import check_room
from simulators.pacbio.parameters import LongReads
from simulators.sequencing.nominal import Nominal

_SHORTEST_CONTIG, _LONGEST_READ, _LARGEST_RATIO = 100, 100_000, 1000
_ACCURACY_CUT = 1.5
"""In standard deviations below the mean. At the defaults this is pbsim's own 0.75."""
_BEST_ACCURACY = 0.99
_SPREAD = OnlyIf(lambda own: own.accuracy_sd, "it needs an accuracy_sd")
_BELOW_BEST = OnlyIf(
    lambda own: own.accuracy != own.best_accuracy or own.min_accuracy is not None,
    "no read can be better than this mean",
)


class PbsimParameters(LongReads):
    """pbsim's CLR reads."""

    accuracy_sd: Real = inherited(LongReads, "accuracy_sd", _BELOW_BEST)
    min_accuracy: Annotated[Real | None, _SPREAD] = Field(
        None,
        ge=0,
        le=1,
        title="Lowest read accuracy",
        description="No read is drawn below it. Without it, 1.5 s.d. below the mean, as in pbsim.",
    )
    model: InputFile | None = Field(
        None, description="pbsim's model of qualities. Without it, the installed model_qc_clr."
    )

    @model_validator(mode="after")
    def _within_pbsims_limits(self) -> Self:
        if self.length is None or self.accuracy is None:
            raise ValueError("length and accuracy cannot be null")
        if max(self.length, self.max_length or 0) > _LONGEST_READ:
            raise ValueError(f"pbsim's reads have at most {_LONGEST_READ:,} bases")
        if (self.min_accuracy or 0) > self.accuracy:
            raise ValueError("min_accuracy is above accuracy")
        return self

    @property
    def best_accuracy(self) -> float:
        """The highest that the model of qualities can give."""
        return 1.0 if self.model else _BEST_ACCURACY

    def lengths(self) -> LogNormal:
        """The distribution of read lengths."""
        assert self.length is not None
        return self.log_normal(self.length).up_to(_LONGEST_READ)


class Pbsim(Driver[PbsimParameters]):
    """Runs `pbsim`."""

    name = "pbsim"
    summary = "PacBio CLR reads from the installed pbsim"
    parameters = PbsimParameters
    program = package = "pbsim"

    def shape(self, reference: Reference, params: PbsimParameters) -> Shape:
        self._model(params)
        check_room(template_of(reference), self.order(params).span, "reads")
        return Shape(params.reads, params.lengths().mean, params.lengths().longest)

    def technology(self, reference: Reference, params: PbsimParameters, seed: int) -> Technology:
        return by_errors(*params.error_shares() * (1 - (params.accuracy or 0)))

    def attainable(self, params: PbsimParameters) -> dict[str, Attained]:
        found: dict[str, Attained] = {}
        reason = f"pbsim takes whole percent only, up to {params.best_accuracy:g}"
        for name in ("accuracy", "accuracy_sd", "min_accuracy"):
            if (asked := getattr(params, name)) is not None:
                given = min(math.floor(round(100 * asked, 9)) / 100, params.best_accuracy)
                found |= {name: Attained(given, reason)} if given != asked else {}
        return found

    def nominal(self, params: PbsimParameters) -> Nominal:
        assert params.accuracy is not None
        errors, substituted = 1 - params.accuracy, float(params.error_shares()[0])
        return Nominal(errors * substituted, errors * (1 - substituted))

    def identity(self) -> Any:
        model = self._installed_model()
        return [*super().identity(), file_digest(model) if model.is_file() else None]

    def order(self, params: PbsimParameters) -> Order:
        return Order(params.reads, max(_SHORTEST_CONTIG, params.lengths().nominal), False)

    def simulate(self, run: Run, params: PbsimParameters) -> Iterator[Labelled]:
        stems = [run.folder / f"sd_{number + 1:04}" for number in range(len(run.genome.names))]
        fastqs = [stem.with_suffix(".fastq") for stem in stems]
        # pbsim stops at a depth and cuts its last read to fit, so it must give some to spare.
        spare = 4 * math.sqrt(run.fragments) * params.length_cv + 3
        depth = (run.fragments + spare) * params.lengths().mean / run.genome.lengths.min()
        while True:
            self.call(run, [*self._options(params), "--depth", depth, "--seed", run.seed])
            if min(map(_count_reads, fastqs)) > run.fragments:
                break
            depth *= 2
        for fastq in fastqs:
            batches = first_reads(read_batches(fastq, quality_offset=PHRED_ZERO), run.fragments)
            yield from run.labelled(fastq, batches, [fastq.with_suffix(".maf")])

    def _options(self, params: PbsimParameters) -> list[object]:
        assert params.accuracy is not None
        lengths, mean, highest = params.lengths(), params.accuracy, 1.0
        lowest = max(0, round(mean - _ACCURACY_CUT * params.accuracy_sd, 6))
        if params.min_accuracy is not None:
            lowest = _in_percent(params.min_accuracy)
        elif (room := params.best_accuracy - mean) < mean - lowest - 1e-9:
            # Cutting both tails alike keeps the mean.
            lowest, highest = _in_percent(mean - room), _in_percent(mean + room)
        ratio = ":".join(str(round(_LARGEST_RATIO * share)) for share in params.error_shares())
        return [
            *("--model_qc", self._model(params), "--difference-ratio", ratio),
            *("--length-mean", lengths.nominal, "--length-sd", lengths.nominal * lengths.cv),
            *("--length-min", lengths.shortest, "--length-max", lengths.longest),
            *("--accuracy-mean", _in_percent(mean)),
            *("--accuracy-sd", _in_percent(params.accuracy_sd)),
            *("--accuracy-min", lowest, "--accuracy-max", highest, GENOME_FILE),
        ]

    def _installed_model(self) -> Path:
        return self.find().resolve().parent.parent / "share" / "pbsim" / "models" / "model_qc_clr"

    def _model(self, params: PbsimParameters) -> Path:
        installed = self._installed_model()
        if params.model is None and not installed.is_file():
            raise InputError(
                f"pbsim's model of qualities is not at {installed}; give it as 'model'"
            )
        return params.model or installed


def _in_percent(share: float) -> float:
    """pbsim cuts 100 × 0.57 to 56, so a whole percent is given a little more."""
    return min(1.0, round(share + 0.001, 6))


def _count_reads(fastq: Path) -> int:
    return sum(records.reads.size for records in read_batches(fastq, quality_offset=PHRED_ZERO))
