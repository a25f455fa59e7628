"""Ready experiment files, the regression baseline and the bundled genome."""

from pathlib import Path

FOLDER = Path(__file__).parent
GENOMES = {"ecoli": FOLDER / "genomes" / "ecoli.fasta.gz"}
