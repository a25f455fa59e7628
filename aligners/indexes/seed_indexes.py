"""The three k-mer indexes behind one look-up. They find the same occurrences, in other orders."""

from alignbench_core.compiled.jit import Array, Record, inline
from aligners.indexes import kmer_hash, kmer_suffixes, kmers
from aligners.indexes.kmers import SUFFIX_ARRAY, KmerIndex, KmerIndexSpec

SEED_INDEXES: dict[str, type[KmerIndexSpec]] = {
    spec.kind: spec
    for spec in (kmer_hash.KmerHash, kmer_suffixes.KmerSuffixArray, kmer_hash.MinimizerBuckets)
}


@inline
def look_up(index: KmerIndex, words: Array) -> None:
    """Set each word's `count`, and where the index keeps its occurrences."""
    if index.layout == SUFFIX_ARRAY:
        kmer_suffixes.look_up(index, words)
    else:
        kmer_hash.look_up(index, words)


@inline
def occurrence(index: KmerIndex, word: Record, nth: int) -> tuple[int, bool]:
    """The global position of a word's `nth` occurrence, and whether it is on the reverse strand."""
    if index.layout == SUFFIX_ARRAY:
        return kmer_suffixes.occurrence(index, word, nth)
    return kmers.occurrence(index, word, nth)
