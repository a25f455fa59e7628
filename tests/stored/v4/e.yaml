reference: {synthetic: {length: 20000, genes: 3, intron_length: 300}}
calling: bcftools
datasets:
  - {name: dna, simulator: illumina, profile: clean, reads: 1200, length: 100, paired: true, reference: {synthetic: {length: 6000}}, sample: {snp_rate: 0.005, indel_rate: 0.002, ploidy: 2}}
  - {name: rna, simulator: rna, profile: clean, reads: 100, hidden_junctions: 0.3, resembles: real}
  - {name: real, simulator: file, path: real.fastq}
aligners:
  - {aligner: bwa, datasets: dna}
  - {tool: minimap2, options: -x sr, datasets: dna}
  - {tool: minimap2, options: -x splice, datasets: [rna, real]}
check: {measures: [mapped_rate, hit_rate, call_f1, junction_recall]}
