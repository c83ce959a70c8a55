from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")

MEASURED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def measured():
    """Finds a data set from another laboratory. These are not ours to distribute."""

    def folder(name):
        if not (MEASURED_DATA / name).is_dir():
            pytest.skip(f"the measured data set '{name}' is not on this machine")
        return MEASURED_DATA / name

    return folder
