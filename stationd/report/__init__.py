"""A period's report, as one HTML or PDF file."""

from collections.abc import Callable
from pathlib import Path

from stationd import __version__
from stationd.archive import Archive
from stationd.errors import UsageError
from stationd.files import publish
from stationd.messages import N_, _
from stationd.report import (
    completeness,
    diffuse,
    irradiation,
    provenance,
    quality,
    rings,
    seasonality,
    summary,
    weather,
)
from stationd.report.document import Blocks, Document, moment
from stationd.report.html import write_html
from stationd.report.pdf import write_pdf
from stationd.report.survey import Survey, survey
from stationd.studies.pairing import Selection

__all__ = ["check_output", "compose", "write_report"]

_WRITERS = {".html": write_html, ".htm": write_html, ".pdf": write_pdf}
_SECTIONS: dict[str, Callable[[Survey], Blocks]] = {
    N_("Summary"): summary.summary,
    N_("Station and period"): provenance.station_and_period,
    N_("Completeness"): completeness.completeness,
    N_("Gaps"): completeness.gaps,
    N_("Logbook"): summary.logbook,
    N_("Daily irradiation"): irradiation.daily,
    N_("Irradiance by day and hour"): irradiation.heat_maps,
    N_("The Kt-Kd plane"): diffuse.planes,
    N_("Distribution of Kd"): diffuse.distribution,
    N_("Diffuse radiation against sunshine and clearness"): diffuse.lima_views,
    N_("Closure"): irradiation.closure,
    N_("Quality sheet"): lambda found: quality.section(found.quality),
    N_("Sky classes"): irradiation.sky_classes,
    N_("Seasonality of Kd"): seasonality.section,
    N_("Weather and other channels"): weather.section,
    N_("The ring's factor through the year"): rings.section,
    N_("Calibrations and corrections"): provenance.in_force,
}


def check_output(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(_("-o: the name of {path} must end in .html or .pdf", path=path))
    if path.is_dir():
        raise UsageError(_("-o: {path} is a folder. Name a file", path=path))
    if not path.parent.is_dir():
        raise UsageError(_("-o: there is no folder {folder}", folder=path.parent))


def compose(found: Survey) -> Document:
    station = found.station
    return Document(
        _("Solar radiation at {station}", station=station.name),
        _(
            "{start} to {end} ({zone})",
            start=moment(found.start, station.zone),
            end=moment(found.end, station.zone),
            zone=str(station.zone),
        ),
        f"stationd {__version__}",
        {_(title): list(section(found)) for title, section in _SECTIONS.items()},
    )


def write_report(archive: Archive, path: Path, selection: Selection, scheme: str = "iqbal") -> Survey:
    """The format follows the name. A report that fails leaves an earlier one as it was."""
    check_output(path)
    found = survey(archive, selection, scheme)
    partial = path.with_name(f"{path.name}.new")
    try:
        with partial.open("wb") as file:
            _WRITERS[path.suffix.lower()](compose(found), file)
        publish(partial, path)
    finally:
        partial.unlink(missing_ok=True)
    return found
