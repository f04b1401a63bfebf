import pytest
from hypothesis import settings

from sklmort.datasets import load_denmark

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def denmark():
    return load_denmark("male")
