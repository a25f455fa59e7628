import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# Before any kernel is imported: tests keep out of the user's cache, but reuse compiled code.
os.environ.setdefault("ALIGNBENCH_CACHE", str(Path(__file__).parent.parent / ".test_cache"))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def ecoli():
    from alignbench_core.formats.fastx import read_reference
    from experiments import GENOMES

    return read_reference(GENOMES["ecoli"])


@pytest.fixture
def rng():
    return np.random.default_rng(1)
