# The steps that need no command in an experiment file. docs/pipelines.md explains the fields.
fastp:
  takes: reads
  program: fastp
  install: apt-get install fastp, or conda install -c bioconda fastp
  version: ["{program}", --version]
  command: ["{program}", -w, "{threads}", "{options}", -i, "{input}", -o, "{output}"]
  command_pairs:
    ["{program}", -w, "{threads}", "{options}", -i, "{input}", -I, "{mates}",
     -o, "{output}", -O, "{mates_output}"]
cutadapt:
  takes: reads
  program: cutadapt
  install: apt-get install cutadapt, or pip install cutadapt
  binaries: [] # a script, whose version says which code it runs
  version: ["{program}", --version]
  command: ["{program}", -j, "{threads}", "{options}", -o, "{output}", "{input}"]
  command_pairs:
    ["{program}", -j, "{threads}", "{options}", "{-A}", -o, "{output}", -p, "{mates_output}",
     "{input}", "{mates}"]
  # It knows no adapter by itself, and keeps empty reads. These begin TruSeq's and Nextera's.
  options: -a AGATCGGAAGAGC -a CTGTCTCTTATA -A AGATCGGAAGAGC -A CTGTCTCTTATA -m 20
markdup:
  takes: alignments
  program: samtools
  install: apt-get install samtools, or conda install -c bioconda samtools
  version: ["{program}", --version]
  order: name
  command:
    ["{program}", fixmate, -m, -u, "{input}", "-", "|", "{program}", sort, -u, -T, sorting, "-", "|",
     "{program}", markdup, -u, "{options}", "-", "{output}"]
