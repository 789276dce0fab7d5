import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationd.config import ConfigError, load_station, parse_station, station_from_recipe
from stationd.errors import UsageError
from tests.support import at

FILE = """\
station:
  name: pelotas
  latitude: 31°52'32"S
  longitude: -52,3531
  altitude: 19 m
  timezone: America/Sao_Paulo
instruments:
  daq:
    driver: agilent34970a
    resource: ASRLport::INSTR
    interval: 20s
  logger: {driver: cr1000, address: tcp://127.0.0.1, table: Minute, interval: 1min, clock: UTC-03:00}
  archive: {driver: file, interval: 5min, clock: UTC, stamp: end, time: measured_on}
channels:
  ghi:
    quantity: ghi
    instrument: daq
    input: 102
    calibrations:
      - {from: 2007-07-02, sensitivity: 96.6 uA/(1000 W/m2), shunt: 148.93 ohm, serial: 00544}
      - {from: 2007-08-11, sensitivity: 14,7 µV/Wm⁻², serial: 12345E3}
    corrections:
      - {method: silicon_temperature, temperature: temp}
  dhi:
    quantity: dhi
    instrument: daq
    input: 103
    calibrations:
      - {from: 2007-08-11, sensitivity: 14.5 uV/(W/m2)}
    corrections:
      - {method: lebaron, width: 76.2 mm, radius: 317.5 mm}
  temp: {quantity: temperature, instrument: daq, input: 104, sensor: lm35}
  dni:
    quantity: dni
    derive: {method: difference, ghi: ghi, dhi: dhi}
  old_ghi: {quantity: ghi, instrument: archive, input: Global, unit: kJ/m2}
exclusions:
  - {channels: [dhi], from: 2007-09-03 09:00, until: 2007-09-03 09:20, reason: ring reset}
"""
PATH = Path("/stations/one/station.yaml")


def errors(*replacements):
    text = FILE
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    with pytest.raises(ConfigError) as caught:
        parse_station(text, Path("station.yaml"))
    return [str(problem) for problem in caught.value.problems]


def test_a_whole_file():
    station = parse_station(FILE, PATH)
    assert station.site.latitude == pytest.approx(-31.875556)
    assert station.site.longitude == -52.3531
    assert station.order.index("temp") < station.order.index("ghi") < station.order.index("dhi")
    assert station.channels["dhi"].corrections[0].inputs == {"ghi": "ghi"}
    old, new = station.channels["ghi"].calibrations
    assert old.signal.value == pytest.approx(14.3866e-6, abs=1e-10)  # 96.6 µA across 148.93 Ω at 1000 W/m²
    assert (new.start, new.sensitivity.value) == (at("2007-08-11 03:00"), 14.7e-6)
    assert station.instruments["daq"].inputs["temp"].range == 1
    assert station.warnings == ()


def test_serial_numbers_stay_as_typed():
    assert [c.serial for c in parse_station(FILE, PATH).channels["ghi"].calibrations] == ["00544", "12345E3"]


def test_paths_start_at_the_files_folder(monkeypatch):
    station = parse_station(FILE, PATH)
    assert (station.state, station.instruments["daq"].settings.device) == (PATH.parent, PATH.parent / "port")
    assert station.database.get_secret_value() == "sqlite:////stations/one/pelotas.db"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/stationd")
    assert parse_station(FILE, PATH).database.get_secret_value() == "sqlite:////var/lib/stationd/pelotas.db"
    station = parse_station(FILE + "state: run\ndatabase: sqlite:///a.db", PATH)
    assert (station.state, station.database.get_secret_value()) == (PATH.parent / "run", "sqlite:////stations/one/a.db")


def test_all_errors_come_at_once_with_line_and_suggestion():
    assert errors(
        ("interval: 20s", "interval: 20"),
        ("from: 2007-08-11, sensitivity: 14,7", "from: 2007-06-11, sensitivity: 14,7"),
        ("temperature: temp}", "temperature: tmp}"),
        ("14.5 uV/(W/m2)", "14.5"),
        ("radius:", "raduis:"),
        ("  old_ghi:", "  dni:"),
    ) == [
        'station.yaml:11: instruments.daq.interval: "20" has no unit. Write it as "20s" or "20min"',
        "station.yaml:21: channels.ghi.calibrations[1]: dates out of order: this calibration must start after the one "
        "above it. List them oldest first",
        'station.yaml:23: channels.ghi.corrections[0].temperature: there is no channel "tmp". Did you mean "temp"?',
        'station.yaml:29: channels.dhi.calibrations[0].sensitivity: "14.5" has no unit. Copy it from the certificate, '
        'as in "14.5 uV/(W/m2)"',
        'station.yaml:31: channels.dhi.corrections[0]: "raduis" is not a setting of lebaron. Did you mean "radius"?',
        'station.yaml:36: channels: duplicate name "dni", first used on line 33. Rename or remove one',
    ]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("instruments:", "instrumentos:", ':7: "instrumentos" is not a setting of a station file. Did you mean'),
        ("America/Sao_Paulo", "America/SaoPaulo", 'Did you mean "America/Sao_Paulo"?'),
        ("31°52'32\"S", "-31°52'32\"S", ":3: station.latitude"),
        ("31°52'32\"S", "131", "out of range"),
        ("19 m", "19", 'Write it as "19 m"'),
        ("19 m", "1.023 m", "thousands separator"),
        ("name: pelotas", "name: ../up", "cannot be a name"),
        ("agilent34970a", "agilent34970", 'Did you mean "agilent34970a"?'),
        ("interval: 20s", "interval: 1mo", "only files can be monthly"),
        ("interval: 20s", "interval: 20s\n    set_clock: true", "only a logger"),
        ("interval: 1min", "interval: 1min, set_clock: often", "set_clock: "),
        ("    resource: ASRLport::INSTR\n", "", '"resource" is missing'),
        ("quantity: dhi", "quantity: dif", "channels.dhi.quantity"),
        ("instrument: archive", "instrument: archve", 'Did you mean "archive"?'),
        ("input: 103", "input: 3", ":27: channels.dhi.input"),
        ("input: 103", "input: 103\n    range: [0, 1]", "called `limits`"),
        ("input: 103", "input: 103\n    limits: [5, 1]", "the lowest and the highest"),
        ("input: 103", "input: 103\n    npcl: 10", 'Did you mean "nplc"?'),
        (", shunt: 148.93 ohm", "", 'needs its "shunt"'),
        ("76.2 mm", "76.2", 'Write it as "76.2 mm"'),
        ("unit: kJ/m2", "unit: kJ", "not a unit"),
        ("from: 2007-07-02", "from: 02/07/2007", "year first"),
        ("until: 2007-09-03 09:20", "until: 2007-09-03", "dates out of order"),
        ("[dhi]", "[dih]", 'Did you mean "dhi"?'),
        ("method: lebaron", "method: le_baron", 'Did you mean "lebaron"?'),
        ("317.5 mm}", "317.5 mm}\n      - {method: ring, width: 1 cm, radius: 9 cm}", "both correct for the ring"),
        ("temperature: temp}", "temperature: dhi}", "dhi measures dhi"),
        ("  old_ghi:", "  GHI:", "only in case"),
        ("  old_ghi:", "  ghi_flags:", "exports already have"),
        ("    derive:", "    instrument: daq\n    derive:", "a derived channel has no instrument"),
        ("  name: pelotas", "\tname: pelotas", ":2: not valid YAML"),
        ("14.5 uV/(W/m2)}", "14.5 uV/(W/m2)", ":29: not valid YAML"),
        ("exclusions:", "database: mysql://x\nexclusions:", "write sqlite:///FILE"),
        ("exclusions:", "database: postgresql://u:${UNSET_PASSWORD}@h/d\nexclusions:", "UNSET_PASSWORD is not set"),
    ],
)
def test_one_mistake(old, new, expected):
    assert expected in "\n".join(errors((old, new)))


def test_a_cycle_is_named():
    circular = "  ghi2: {quantity: ghi, derive: {method: difference, dhi: dhi, dni: dni}}\n  old_ghi:"
    (error,) = errors(("  old_ghi:", circular), ("ghi: ghi, dhi", "ghi: ghi2, dhi"))
    assert "cycle between channels: " in error
    assert "dni needs ghi2" in error
    assert "ghi2 needs dni" in error


def test_rings_may_follow_one_another():
    later = "317.5 mm, until: 2010-01-01}\n      - {method: ring, width: 1 cm, radius: 9 cm, from: 2010-01-01}"
    assert parse_station(FILE.replace("317.5 mm}", later), PATH).channels["dhi"].ring.method.name == "ring"


def test_a_slow_scan_is_a_warning():
    station = parse_station(FILE.replace("20s", "1s").replace("input: 103", "input: 103\n    nplc: 100"), PATH)
    assert "more than the interval of 1s" in str(station.warnings[0])


def test_primary_overrides_the_order():
    station = parse_station(FILE.replace("unit: kJ/m2", "unit: kJ/m2, primary: true"), PATH)
    assert station.primaries["ghi"] == station.channels["dhi"].corrections[0].inputs["ghi"] == "old_ghi"


@pytest.mark.parametrize(
    "saved",
    [
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.replace("\n", "\r\n").encode(),
        FILE.replace("⁻²", "-2").encode("cp1252"),
        FILE.replace(" m\n", "\xa0m  \n").encode(),
        f"---\n{FILE}...\n".encode(),
    ],
)
def test_a_file_as_editors_save_it(tmp_path, saved):
    (tmp_path / "station.yaml").write_bytes(saved)
    station, clean = load_station(tmp_path / "station.yaml"), parse_station(FILE, PATH)
    assert (station.site, station.channels) == (clean.site, clean.channels)


def test_anchors_and_merges():
    text = FILE.replace("  temp: {", "  temp: &lm35 {").replace("  dni:", "  inside: {<<: *lm35, input: 105}\n  dni:")
    inside = parse_station(text, PATH).channels["inside"]
    assert (inside.sensor, inside.input) == ("lm35", "105")


def test_oversized_files_and_bombs_are_refused(tmp_path):
    (tmp_path / "big.yaml").write_text(FILE + "#" * 1_000_000)
    with pytest.raises(UsageError, match="larger than 1 MB"):
        load_station(tmp_path / "big.yaml")
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 30))
    for text, complaint in ((bomb, "too many"), ("a: " + "[" * 3000, "nested"), ("a: &a [*a]", "no earlier")):
        with pytest.raises(ConfigError, match=complaint):
            parse_station(text, PATH)


def test_secrets_stay_out_of_the_stored_configuration(monkeypatch):
    monkeypatch.setenv("PASSWORD", "hunter2")
    secrets = "database: postgresql://u:${PASSWORD}@h/d\nalerts: ['json://u:hunter2@h']\nweb: {password: hunter2}\n"
    station = parse_station(FILE.replace("table: Minute", "table: Minute, security_code: 31415") + secrets, PATH)
    assert station.database.get_secret_value() == "postgresql://u:hunter2@h/d"
    for secret in ("hunter2", "31415"):
        assert secret not in station.recipe + repr(station)
    assert json.loads(station.recipe)["instruments"]["logger"]["table"] == "Minute"
    assert station_from_recipe(station.recipe).channels == station.channels


@given(st.data())
def test_any_damage_gives_a_station_or_located_errors(data):
    start = data.draw(st.integers(0, len(FILE)))
    end = start + data.draw(st.integers(0, 30))
    junk = data.draw(
        st.sampled_from(["", "[", "{}", "[]", ": ", "\n", "- ", "[a, b]", "{a: b}", "~", "\0", "*x", "!!x "])
    )
    try:
        assert parse_station(FILE[:start] + junk + FILE[end:], PATH).channels
    except ConfigError as error:
        assert error.problems
        assert all(problem.line >= 1 for problem in error.problems)


def test_any_value_of_the_wrong_shape_gives_located_errors():
    def wrong(tree):
        if isinstance(tree, dict | list):
            for key in tree if isinstance(tree, dict) else range(len(tree)):
                for other in (["x"], {"x": "y"}, "x", None, *wrong(tree[key])):
                    copy = tree.copy()
                    copy[key] = other
                    yield copy

    refused = 0
    for tree in wrong(json.loads(parse_station(FILE, PATH).recipe)):
        try:
            parse_station(json.dumps(tree, ensure_ascii=False), PATH)
        except ConfigError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("until: 2007", "until:2007", ':38: exclusions[0]: write "until: " with a colon and a space'),
        ("{from: 2007-07-02", "{from=2007-07-02", 'write "from: "'),
        ("{from: 2007-07-02", "{from 2007-07-02", 'write "from: "'),
        ("until: 2007-09-03 09:20, reason: ring reset", "reason: reset, until:2007-09-04", 'write "until: "'),
        ("until: 2007-09-03 09:20, reason: ring reset", "reason: reset, until 2007-09-04", 'write "until: "'),
        ("[dhi]", "dhi, ghi", "Write a list as [a, b]"),
        ("ring reset", "ring: reset", "put quotes around text"),
        ("exclusions:", "exclusions: [{from: 2020-01-01}]\nexclusions:", "Put all its entries under the first"),
    ],
)
def test_nothing_inside_braces_is_dropped(old, new, expected):
    assert expected in "\n".join(errors((old, new)))


def test_free_text_keeps_its_commas_and_a_setting_may_be_left_empty():
    text = FILE.replace("until: 2007-09-03 09:20, reason: ring reset", "reason: limpeza, ajuste do anel, 9:20, until: ")
    (exclusion,) = parse_station(text, PATH).exclusions
    assert (exclusion.reason, exclusion.until) == ("limpeza, ajuste do anel, 9:20", None)


def test_accents_are_the_same_however_they_were_saved(tmp_path):
    path = tmp_path / "station.yaml"
    path.write_bytes(FILE.replace("pelotas", "vic\u0327osa").encode() + "# calibração".encode("cp1252"))
    station = load_station(path)
    assert (station.name, station.site) == ("viçosa", parse_station(FILE, PATH).site)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("quantity: dhi", "quantity: DHI", 'Did you mean "dhi"?'),
        ("quantity: dni", "quantity: direta", '"direta" is not allowed'),
        ("input: 103", "input: 103\n    sensitivity: 14.5 uV/(W/m2)", ":28: channels.dhi.sensitivity: this belongs in"),
        ("input: 103", "input: 103\n    colour: red", '"colour" is not a setting of a channel'),
        ("until: 2007", "to: 2007", 'Did you mean "until"?'),
        ("[dhi]", "[]", '"channels" is empty'),
        ("31°52'32\"S", "-31°52'32\"S", "both a sign and a letter"),
        ("exclusions:", "state: $HOME/dados\nexclusions:", "as ${HOME}"),
        ("exclusions:", f"state: {__file__}\nexclusions:", "is a file"),
        ("exclusions:", "database: postgresql://u:hunter@2@h/d\nexclusions:", "database: write each @"),
    ],
)
def test_one_mistake_gives_one_error(old, new, expected):
    (error,) = errors((old, new))
    assert expected in error


def test_another_drivers_word_for_the_address():
    assert 'of the driver agilent34970a. Did you mean "resource"?' in errors(("resource:", "address:"))[-1]


def test_portuguese_words_and_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ana")
    text = FILE.replace('32"S', '32" Sul').replace("-52,3531", "52,3531 oeste").replace("19 m", "19 metros")
    text = text.replace("20s", "20 segundos") + "database: sqlite:///~/a.db\nwatch: {calibration_due: 1 mês}"
    station = parse_station(text, PATH)
    assert (station.site, station.interval("ghi")) == (parse_station(FILE, PATH).site, 20)
    assert station.database.get_secret_value() == "sqlite:////home/ana/a.db"
