import pytest

from tests.web.serving import filled_station, serving


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    """Shared, so its tests must change nothing."""
    with serving(filled_station(tmp_path_factory.mktemp("web"))) as served:
        yield served


@pytest.fixture
def own(tmp_path):
    with serving(filled_station(tmp_path)) as served:
        yield served
