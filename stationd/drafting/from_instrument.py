"""Drafts a station file for an instrument: from what it says of itself, or as a minimal example."""

import re
import time
from contextlib import suppress
from datetime import UTC, timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from stationd.archive.import_checks import offset_name
from stationd.drafting.answers import Answers
from stationd.drafting.channels import Candidate, add_channels, with_named
from stationd.drafting.draft import Draft, Entry, Line, guess, inline, plain_name
from stationd.drafting.vocabulary import quantity_of
from stationd.errors import StationdError, UsageError
from stationd.formats.readers.table import Place
from stationd.formats.readers.titles import may_be_label, units_in
from stationd.messages import _, joined, message_of
from stationd.periods import DAY, HOUR, MINUTE, format_duration, local
from stationd_drivers import InstrumentError

if TYPE_CHECKING:
    from stationd_drivers.agilent34970a.survey import Survey as ScannerSurvey
    from stationd_drivers.cr1000.survey import Survey as LoggerSurvey

MINIMAL = ("cr1000", "34970a", "modbus")
_HOST_AND_PORT = re.compile(r"([\w.-]+):(\d{1,5})")
_OWN_SETTINGS = ("interval", "clock", "set_clock", "table")
"""Those that `--set` may give and that are not needed to reach the instrument."""


def is_address(text: str) -> bool:
    path = Path(text)
    spelt_so = "://" in text or "::" in text or bool(_HOST_AND_PORT.fullmatch(text)) or text.startswith("/dev/")
    with suppress(OSError):
        return not path.is_file() and (spelt_so or path.is_char_device())
    return spelt_so


def draft_from_address(address: str, answers: Answers, driver: str | None = None) -> Draft:
    """Only this address is touched. Where its spelling does not tell, a logger is tried before a 34970A."""
    from stationd_drivers.agilent34970a.survey import survey as survey_scanner
    from stationd_drivers.cr1000.survey import survey as survey_logger

    station = answers.station(Place(), "station")
    if "://" in address and (parts := urlsplit(address)).password is not None:
        answers.settings |= {"user": unquote(parts.username or ""), "password": unquote(parts.password)}
    link = {key: value for key, value in answers.settings.items() if key not in _OWN_SETTINGS}
    failures = []
    for name, spelling in _spellings(address).items():
        try:
            if name == "cr1000" and driver in (None, name):
                return _logger(survey_logger(spelling, **link), station, answers)
            if name == "34970a" and driver in (None, name):
                return _scanner(survey_scanner(spelling, **link), station, answers)
        except InstrumentError as error:
            failures.append(joined(": ", [name, message_of(error)]))
    raise StationdError(joined("\n", [_("no logger or 34970A answers at this address."), *failures]))


def _spellings(address: str) -> dict[str, str]:
    if "://" in address:
        return {"cr1000": address}
    if "::" in address:
        return {"34970a": address}
    if match := _HOST_AND_PORT.fullmatch(address):
        both = {"cr1000": f"tcp://{address}", "34970a": f"TCPIP::{match[1]}::{match[2]}::SOCKET"}
        return dict(reversed(both.items())) if match[2] == "5025" else both
    port = Path(address).absolute()
    return {"cr1000": str(port), "34970a": f"ASRL{port}::INSTR"}


def _logger(survey: "LoggerSurvey", station: Entry, answers: Answers) -> Draft:
    draft = Draft(_("Drafted from {source}.", source=f"{survey.identity} ({survey.address})"), station)
    wanted = answers.settings.get("table", "").lower()
    tables = [one for one in survey.tables if 1 <= one.interval <= DAY and wanted in ("", one.name.lower())]
    if not tables:
        names = ", ".join(table.name for table in survey.tables)
        raise StationdError(
            _("the logger has no such table with an interval of 1s to 1d. It has: {tables}", tables=names)
        )
    fields = {field.name.lower() for table in tables for field in table.fields}
    _refuse_unknown(answers, fields)
    for table in sorted(tables, key=lambda table: table.interval):
        index = {field.name.lower(): at for at, field in enumerate(table.fields)}
        units = [one.unit or next((u for u in units_in(one.name) if not may_be_label(u)), "") for one in table.fields]
        candidates = [
            Candidate(one.name, one.name, unit, quantity_of(one.name, unit, one.processing))
            for one, unit in zip(table.fields, units, strict=True)
        ]
        candidates = with_named(candidates, answers, lambda name, index=index: index.get(name.lower()))  # type: ignore[misc]
        if not draft.channels and not any(one.quantity for one in candidates):
            candidates = [one._replace(quantity="other", certain=True) for one in candidates]
        name = plain_name(table.name, "logger")
        if not any(one.quantity for one in candidates):
            draft.unused.append(
                _(
                    "The table {table} has {fields}.",
                    table=table.name,
                    fields=", ".join(one.title for one in candidates),
                )
            )
            continue
        settings = {"driver": Line("cr1000"), "address": Line(survey.address), "table": Line(table.name)}
        settings |= {"interval": Line(format_duration(round(table.interval))), "clock": _logger_clock(survey, answers)}
        given = {key: Line(value) for key, value in answers.settings.items() if key != "table"}
        draft.instruments[name], before = Entry(settings | given), set(draft.channels)
        add_channels(draft, name, candidates, answers, live=True)
        stated = {field.name: field.unit for field in table.fields}
        for channel in (entry for added, entry in draft.channels.items() if added not in before):
            input = channel.value("input")
            if not stated[input] and (unit := units[index[input.lower()]]):
                channel.settings["unit"] = guess(unit, _("from the title {title}", title=input))
    return draft


def _refuse_unknown(answers: Answers, inputs: set[str]) -> None:
    for _quantity, input in answers.channels:
        if input.lower() not in inputs:
            raise UsageError(
                _(
                    "--channel: the instrument has no input {name}. It has {names}",
                    name=input,
                    names=", ".join(sorted(inputs)),
                )
            )


def _logger_clock(survey: "LoggerSurvey", answers: Answers) -> Line:
    ahead = survey.clock.replace(tzinfo=UTC).timestamp() - time.time()
    offset = round(ahead / (30 * MINUTE)) * 30 * MINUTE
    if abs(ahead - offset) <= 10 * MINUTE and -12 * HOUR <= offset <= 14 * HOUR:
        return guess(offset_name(offset), _("the logger's clock reads so against this PC's"))
    reason = _(
        "the station's standard time. The logger reads {time}, so check its clock and this PC's",
        time=f"{survey.clock:%Y-%m-%d %H:%M}",
    )
    return guess(_standard_time(answers), reason)


def _standard_time(answers: Answers) -> str:
    now = local(time.time(), answers.zone)
    return offset_name(round(((now.utcoffset() or timedelta()) - (now.dst() or timedelta())).total_seconds()))


def _scanner(survey: "ScannerSurvey", station: Entry, answers: Answers) -> Draft:
    draft = Draft(_("Drafted from {source}.", source=f"{survey.identity} ({survey.resource})"), station)
    if not survey.inputs:
        raise StationdError(_("the 34970A has no module that can measure a voltage"))
    settings = {"driver": Line("agilent34970a"), "resource": Line(survey.resource)}
    settings["interval"] = guess("10s", _("choose how often to read"))
    modules = [_("Slot {slot} holds a {module}.", slot=slot, module=module) for slot, module in survey.modules.items()]
    draft.instruments["daq"] = Entry(settings | {key: Line(value) for key, value in answers.settings.items()}, modules)
    inputs = list(map(str, survey.inputs))
    _refuse_unknown(answers, set(inputs))
    wired = [str(number) for number, volts in survey.inputs.items() if volts is not None] or inputs
    if not answers.channels and answers.ask:
        for quantity, question in (
            ("ghi", _("Which input has the global irradiance? Press Enter if none")),
            ("dhi", _("Which input has the diffuse irradiance? Press Enter if none")),
        ):
            if input := answers.question(f"{question} ({', '.join(wired)})", ["", *inputs].index):
                answers.channels.append((quantity, input))
    candidates = [Candidate(input, input, "V", None, certain=True) for input in inputs]
    candidates = with_named(candidates, answers, inputs.index)
    if not answers.channels:
        candidates = [one._replace(quantity="other" if one.input in wired else None) for one in candidates]
        draft.wants.append(
            _(
                "A 34970A cannot tell what is wired to it, so each input that gave a reading is recorded in volts. "
                'To name the sensors, use --channel ghi=101 --sensitivity "ghi=9.5 uV/(W/m2)".'
            )
        )
    add_channels(draft, "daq", candidates, answers, live=True)
    return draft


def minimal_draft(kind: str, answers: Answers, address: str | None = None) -> Draft:
    """With no address, it is ready for `stationd simulate`."""
    station = answers.station(Place(), "station", needs_zone=False, example=True)
    draft = Draft(_("A small station file to start from. Change the sensors to your own."), station)
    key, simulated, real = "address", f"sim/{kind}", "/dev/ttyUSB0"
    certificate = _("an example: copy yours from the sensor's certificate")
    light = {"calibrations": Line("[{sensitivity: 9.5 uV/(W/m2)}]", certificate)}
    channels: dict[str, tuple[str, dict[str, Line]]]
    if kind == "cr1000":
        name, real = "logger", "/dev/ttyUSB0, tcp://192.0.2.10:6785"
        settings = {
            "table": Line("Solar", _("as in the logger's program")),
            "interval": Line("10s", _("the table's own")),
        }
        settings["clock"] = Line(_standard_time(answers), _("what the logger's clock keeps"))
        channels = {"ghi": ("Global_Avg", {}), "dhi": ("Diffuse_Avg", {}), "temperature": ("AirTC_Avg", {})}
    elif kind == "34970a":
        name, key, simulated, real = "daq", "resource", "ASRLsim/34970a::INSTR", "ASRL/dev/ttyUSB0::INSTR"
        settings = {"interval": Line("5s"), "baud": Line("57600", _("as on the front panel"))}
        channels = {"ghi": ("101", light), "dhi": ("102", light), "temperature": ("103", {"sensor": Line("lm35")})}
    else:
        name, real = "bus", "/dev/ttyUSB0, tcp://192.0.2.10:502"
        settings = {"profile": Line("smp", _("the sensors' model")), "interval": Line("5s")}
        channels = {"ghi": ("irradiance", {"device": Line("1")}), "dhi": ("irradiance", {"device": Line("2")})}
    remarks = [
        _("This address is a simulator's: start it with `stationd simulate`. Its readings are stored like real ones."),
        _("For the real instrument, start in a new folder, with an address such as {examples}.", examples=real),
    ]
    link = {"driver": Line("agilent34970a" if kind == "34970a" else kind), key: Line(address or simulated)}
    given = {key: Line(value) for key, value in answers.settings.items()}
    draft.instruments[name] = Entry(link | settings | given, [] if address else remarks)
    if answers.channels:
        inputs = [input for _quantity, input in answers.channels]
        candidates = [Candidate(input, input, "V" if kind == "34970a" else "", None) for input in inputs]
        add_channels(draft, name, with_named(candidates, answers, inputs.index), answers, live=True)
        return draft
    for quantity, (input, more) in channels.items():
        entry = Entry({"quantity": Line(quantity), "instrument": Line(name), "input": Line(input)} | more)
        if sensitivity := answers.sensitivities.pop(quantity, ""):
            entry.settings["calibrations"] = Line(f"[{inline(sensitivity=sensitivity)}]")
        draft.channels[quantity] = entry
    return draft
