import ast
from pathlib import Path

import pytest

import stationd
import stationd_drivers
from stationd.monitor.findings import Finding
from stationd.monitor.watch.alerts import finding_alert
from stationd.monitor.watch.causes import BLANK, catalogue, cause_in
from tests.support import write_station
from tests.web.serving import STATION


@pytest.mark.parametrize(
    ("english", "portuguese"),
    [
        (
            "cannot connect (Connection refused). Check the address, the network and the power.",
            "não foi possível conectar (conexão recusada). Verifique o endereço, a rede e a alimentação.",
        ),
        (
            "device 2: no reply in 0.5 s; device 3: a garbled reply",
            "dispositivo 2: sem resposta em 0.5 s; dispositivo 3: resposta corrompida",
        ),
        ('the logger has no table "{0}", only Hourly.', 'o datalogger não tem a tabela "{0}", apenas Hourly.'),
        ("cannot write to /data/no reply/spool", "não é possível gravar em /data/no reply/spool"),
        ("terminal A: overheated", "terminal A: overheated"),
    ],
)
def test_phrases_are_translated_and_the_rest_is_kept(english, portuguese):
    assert (cause_in("pt-BR", english), cause_in("en", english)) == (portuguese, english)


def test_every_phrase_is_still_in_the_source():
    """A reworded message would otherwise fall back to English unnoticed."""
    files = [file for package in (stationd, stationd_drivers) for file in Path(package.__file__).parent.rglob("*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    source = "\n".join(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    assert [part for phrase in catalogue()["own"] for part in phrase.split(BLANK) if part not in source] == []


def test_every_phrase_gives_its_own_translation():
    for english, portuguese in (catalogue()["own"] | catalogue()["system"]).items():
        blanks = range(english.count(BLANK))
        assert portuguese.count(BLANK) == len(blanks)
        assert cause_in("pt-BR", english.format(*blanks)) == portuguese.format(*blanks)


def test_a_portuguese_alert_gives_its_cause_in_portuguese(tmp_path):
    station = write_station(tmp_path, STATION + "alerts: {language: pt-BR}")
    finding = Finding("instrument_silent", "daq", 0, 600, True, {"cause": "no reply to *IDN?."})
    assert "(sem resposta a *IDN?.)" in finding_alert(station, finding, cleared=False).body
