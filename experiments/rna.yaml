# STAR or HISAT2, and with which settings? It needs both, and minimap2. docs/rna.md explains it.
reference:
  synthetic:
    length: 4000000
    contigs: 4
    repeat_families: 20
    genes: 300
    small_exons: 0.03
    minor_splice_sites: 0.03
    pseudogenes: 20
datasets:
  - name: short
    simulator: rna
    reads: 50000
    paired: true
    stranded: reverse
    unspliced: 0.05
    hidden_junctions: 0.2
    length: [50, 100, 150]
    profile: clean
    mismatch_shift: [-8, 0]  # about 1.8 and 0.5 mismatches in 100 bases
  - name: long
    simulator: rna
    instrument: nanopore
    reads: 2000
    poly_a: 30
    hidden_junctions: 0.2
aligners:
  - {tool: star, datasets: short, annotation: [false, true]}
  - {tool: star, datasets: short, annotation: [false, true], options: --twopassMode Basic}
  - {tool: hisat2, datasets: short, annotation: [false, true]}
  - {tool: minimap2, datasets: long, annotation: [false, true], options: -x splice}
  - blasr
