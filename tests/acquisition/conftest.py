import logging

import pytest

from tests.acquisition.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made


@pytest.fixture
def log():
    """The daemon's warnings and errors."""
    lines, handler = [], logging.Handler(logging.WARNING)
    handler.emit = lambda record: lines.append(record.getMessage())
    logging.getLogger("stationd").addHandler(handler)
    yield lines
    logging.getLogger("stationd").removeHandler(handler)
