"""The built-in aligners. Plug-ins join them through the entry-point group `alignbench.aligners`."""

from typing import Any

from alignbench_core.registry import Registry
from aligners.base import Aligner

ALIGNERS: Registry[Aligner[Any]] = Registry(
    "aligner",
    {
        "bowtie": "aligners.bowtie:Bowtie",
        "bwa": "aligners.bwa:Bwa",
        "bwtsw": "aligners.bwtsw:Bwtsw",
        "blast": "aligners.blast:Blast",
        "blasr": "aligners.blasr:Blasr",
        "wave": "aligners.wave:Wave",
        "sw": "aligners.sw:SmithWaterman",
    },
)
