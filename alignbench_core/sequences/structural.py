"""What a structural variant is, told by its bases and by the reference around it."""

from pathlib import Path

import numpy as np

from alignbench_core import cache
from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.reference import Genome, Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.tandem_arrays import tandem_arrays
from alignbench_core.sequences.variants import STRUCTURAL_BASES, Variants
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import digest, source_digest

NEW, INVERTED = -1, -2
"""In place of the position that an allele is a copy of."""
_PADDING = 10
"""An insertion at an array's edge is written beside it."""


def sources_of(genome: Genome, variants: Variants) -> Ints:
    """Of the structural variants, tell inversions and tandem duplications by their bases."""
    sources = np.full(len(variants.rows), NEW)
    for number in np.flatnonzero(variants.sizes >= STRUCTURAL_BASES).tolist():
        allele, row = variants.allele(number), variants.rows[number]
        start, end, contig = row["start"], row["end"], row["contig"]
        if end - start == len(allele):
            if np.array_equal(reverse_complement(allele), genome.bases[start:end]):
                sources[number] = INVERTED
        elif start == end:
            for source in (start - len(allele), start):
                fits = genome.starts[contig] <= source <= genome.starts[contig + 1] - len(allele)
                if fits and np.array_equal(allele, genome.bases[source : source + len(allele)]):
                    sources[number] = source
    return sources


def in_tandem_repeat(reference: Reference, starts: Ints, ends: Ints) -> Array:
    """Whether at least half of each span lies in tandem arrays. No span may be empty."""

    def build(folder: Path) -> None:
        first, last, _ = tandem_arrays(reference.genome)
        padded = Regions.covered(first - _PADDING, last + _PADDING)
        cache.save_arrays(folder, padded._asdict())

    key = digest(reference.digest, _PADDING, source_digest(tandem_arrays.__module__))
    folder = cache.ensure(cache_folder() / "strata" / key, 1, build).folder
    arrays = Regions(**cache.load_arrays(folder))
    return 2 * (arrays.before(ends) - arrays.before(starts)) >= ends - starts
