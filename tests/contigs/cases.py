"""What the tests of `contigs` share."""

import numpy as np

from alignbench_core.sequences import alphabet
from alignbench_core.sequences.reference import Reference

GENBANK = """\
LOCUS       one   30 bp  DNA
FEATURES             Location/Qualifiers
     CDS             join(1..4,11..15)
     CDS             complement(22..30)
ORIGIN
        1 atgagtccag aaccctaaat attattccat
//
"""


def named(sequences):
    return Reference.from_strings({f"s{number}": text for number, text in enumerate(sequences)})


def mutated(rng, text, rate, indel_share=0.2):
    out = []
    for base, (chance, kind) in zip(text, rng.random((len(text), 2))):
        other = (
            rng.choice([letter for letter in "ACGT" if letter != base]) if chance < rate else base
        )
        is_indel = chance < rate and kind < indel_share
        out.append((base + other) * int(kind < indel_share / 2) if is_indel else other)
    return "".join(out)


def texts(reference):
    return [alphabet.decode(bases) for bases in reference.contigs().values()]


def kmers(reference, k=25):
    """The distinct k-mers of both strands, as numbers."""
    found = []
    for bases in reference.contigs().values():
        for strand in (bases, alphabet.reverse_complement(bases)):
            codes = np.zeros(len(strand) - k + 1, np.int64)
            for offset in range(k):
                codes = codes * 5 + strand[offset : offset + len(codes)]
            found.append(codes)
    codes = np.sort(np.concatenate(found))
    return codes[np.append(True, codes[1:] != codes[:-1])]
