from stationd.methods import catalog
from tests.support import cli


def test_lists_everything_without_a_station_file(tmp_path):
    result = cli("methods", "-c", tmp_path / "absent.yaml")
    assert {row["name"] for row in catalog()} <= {line.split()[0] for line in result.out.splitlines() if line}
    assert cli("methods", "--json").json == {"methods": catalog()}


def test_one_in_detail():
    assert "radius" in cli("methods", "ring").out
    assert "derive: {method: separation, model: erbs}" in cli("methods", "erbs").out
    result = cli("methods", "lebarom")
    assert result.status == 2
    assert 'Did you mean "lebaron"' in result.err
