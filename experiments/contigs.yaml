# Where contigs are placed, against divergence, length, aligner and gap costs.
# The genome is small enough for the exhaustive search.
name: contigs
reference:
  synthetic:
    length: 300kb
    contigs: 3
    repeat_families: 6
    repeat_length: 1500
    repeat_copies: 3
    repeat_divergence: 0.05
seed: 1
datasets:
  - name: pieces
    simulator: contigs
    reads: 200
    divergence: [0.02, 0.1, 0.15, 0.2, 0.25, 0.3]
    length: [50, 135, 400, 1200]
    indel_share: 0.2
aligners:
  - aligner: blast
    gap_open: [0, 5]
  - aligner: sw
    mismatch: 2
    gap_open: [0, 5]
    gap_extend: [0.5, 2.5]  # with gap_open 0, the first is Garzón Alfonso's (2012) d = e = 0.5
  - aligner: blasr
