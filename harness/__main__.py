"""`python -m harness`."""

import sys
from pathlib import Path

# Python puts the working folder first, where a user's own `reports/` would shadow ours.
sys.path.insert(0, str(Path(__file__).parent.parent))

from harness.cli.main import main

main()
