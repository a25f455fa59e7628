"""Profiles of short and of long reads, each with its summary."""

import pytest

from tests.simulators.learned.lab import LONG, SHORT, Lab


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("learning"))


@pytest.fixture(scope="session")
def short(lab):
    return lab.learn(lab.reads("short", "illumina", SHORT))


@pytest.fixture(scope="session")
def long(lab):
    return lab.learn(lab.reads("long", "pacbio", f"{LONG} homopolymer_errors=0.08"))
