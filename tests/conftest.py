import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def require(present, reason):
    """Skip a test whose tool or data is absent, except in CI, where everything must be there."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata"):
        require(DATA.is_dir(), "the measured files in ../shared/data are absent")


@pytest.fixture(scope="session")
def data():
    """The folder of measured files, for tests marked realdata."""
    return DATA
