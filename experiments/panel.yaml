# May we switch from bwa mem to minimap2 for our panel? Both go through the lab's whole pipeline.
# On Debian or Ubuntu: apt-get install fastp bwa minimap2 samtools bcftools
# E. coli stands in for your genome. docs/pipelines.md says what to replace.
name: panel
reference: ecoli
seed: 1
against: bwa-mem
objective: call_f1
margins:                   # differences too small to matter; 0.01 is one percentage point
  call_f1: 0.01
  hit_rate: 0.005
  confident_hit_rate: 0.02
  confident_error_rate: 0.001
  base_accuracy: 0.005
  indel_recall: 0.02
replicates: 6
datasets:
  - name: panel
    simulator: illumina
    paired: true
    regions: "U00096.2:200001-300000 U00096.2:1400001-1500000 U00096.2:3900001-4000000"
    coverage: 30
    adapter: truseq
    fragment_length: 250
    fragment_sd: 70
    pcr_duplicates: 0.2
    sample: {snp_rate: 0.004, indel_rate: 0.0005, ploidy: 2}
aligners: [bwa-mem, minimap2]
steps: [fastp, markdup]
calling: bcftools
