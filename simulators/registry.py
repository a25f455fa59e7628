"""The sources of reads. Plug-ins join through the entry-point group `alignbench.simulators`."""

from typing import Any

from sequences.registry import Registry
from simulators.base import Simulator

SIMULATORS: Registry[Simulator[Any]] = Registry(
    "simulator",
    {
        "illumina": "simulators.illumina:Illumina",
        "pacbio": "simulators.pacbio:PacBio",
        "contigs": "simulators.contigs:Contigs",
        "art": "simulators.art:Art",
        "pbsim": "simulators.pbsim:Pbsim",
        "file": "simulators.existing:ExistingReads",
    },
)
