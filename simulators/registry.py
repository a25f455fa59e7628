"""The sources of reads. Plug-ins join through the entry-point group `alignbench.simulators`."""

from typing import Any

from alignbench_core.registry import Registry
from simulators.base import Simulator

SIMULATORS: Registry[Simulator[Any]] = Registry(
    "simulator",
    {
        "illumina": "simulators.illumina:Illumina",
        "pacbio": "simulators.pacbio:PacBio",
        "rna": "simulators.rna:Rna",
        "contigs": "simulators.contigs:ContigSimulator",
        "art": "simulators.external.art:Art",
        "pbsim": "simulators.external.pbsim:Pbsim",
        "anchored": "simulators.anchored:Anchored",
        "file": "simulators.existing.files:ExistingReads",
    },
)
