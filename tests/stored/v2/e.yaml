reference: genome.fasta
datasets:
  - {name: short, simulator: illumina, reads: 20, length: 50, mismatch_shift: [-5, 5], paired: true, contaminants: 0.1}
  - {name: long, simulator: pacbio, reads: 6, length: 600, length_cv: 0, reference: [genome.fasta, other.fasta]}
aligners:
  - {aligner: bwa, datasets: short}
  - {aligner: wave}
