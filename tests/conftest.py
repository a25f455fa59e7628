import gc
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

# Before any kernel is imported: tests keep out of the user's cache, but reuse compiled code.
os.environ.setdefault("ALIGNBENCH_CACHE", str(Path(__file__).parent.parent / ".test_cache"))
os.environ.setdefault("OMP_NUM_THREADS", "1")  # starting threads takes longer than a tiny index
gc.set_threshold(100_000)  # a full collection walks all that Numba has ever made
_RENDER = pytest.StashKey()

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


@pytest.fixture(scope="session", autouse=True)
def all_kinds():
    """A third of a report's time goes on PDF, so it is left out unless a test puts these back."""
    from reports.figures import canvas

    kinds = canvas.KINDS
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(canvas, "KINDS", tuple(kind for kind in kinds if kind != "pdf"))
        patch.setattr(canvas, "_DPI", 50)
        yield kinds


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Most of a report's time goes on its images, so they are empty unless the test is `drawn`."""
    from reports.figures import canvas

    render = item.config.stash.setdefault(_RENDER, canvas.render)
    is_drawn = item.get_closest_marker("drawn") or item.get_closest_marker("peer")
    canvas.render = render if is_drawn else lambda figure, kind: b""
