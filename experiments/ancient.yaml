# Ancient DNA: short, damaged fragments of a diploid sample, with their adapters trimmed.
# Damage uses up an aligner's allowance of mismatches, so reads with the other allele of a site are
# lost first. Look at the report's "Reference bias".
name: ancient
reference: ecoli
seed: 1
datasets:
  - name: ancient
    simulator: illumina
    profile: clean
    length: 100
    adapter: trimmed
    # Log-normal with location 4.106 and scale 0.359
    fragment_shape: log_normal
    fragment_length: 65
    fragment_sd: 24
    min_fragment: 30
    damage: [0, 0.5, 1]
    regions: "U00096.2:1-500000"
    coverage: 10
    sample: {snp_rate: 0.005, indel_rate: 0.0005, ploidy: 2}
aligners:
  - bowtie
  - {aligner: bwa, differences: [2, 4]}
  - blasr
  # Add the tools that you have. The first is the field's baseline.
  # - {tool: bwa-aln, options: -l 16500 -n 0.01 -o 2}
  # - bwa-aln
  # - bwa-mem
  # - {tool: bowtie2, options: --very-sensitive}
