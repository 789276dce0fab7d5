"""A period's report, as one HTML or PDF file."""

from pathlib import Path

from stationd import __version__
from stationd.archive import Archive
from stationd.errors import UsageError
from stationd.files import publish
from stationd.report import completeness, diffuse, irradiation, provenance, seasonality
from stationd.report.document import Document, moment
from stationd.report.html import write_html
from stationd.report.pdf import write_pdf
from stationd.report.survey import Survey, survey
from stationd.studies.pairing import Selection

__all__ = ["check_output", "compose", "write_report"]

_WRITERS = {".html": write_html, ".htm": write_html, ".pdf": write_pdf}
_SECTIONS = {
    "Station and period": provenance.station_and_period,
    "Completeness": completeness.completeness,
    "Gaps": completeness.gaps,
    "Daily irradiation": irradiation.daily,
    "Irradiance by day and hour": irradiation.heat_maps,
    "The Kt-Kd plane": diffuse.planes,
    "Distribution of Kd": diffuse.distribution,
    "Diffuse radiation against sunshine and clearness": diffuse.lima_views,
    "Closure": irradiation.closure,
    "Sky classes": irradiation.sky_classes,
    "Seasonality of Kd": seasonality.section,
    "Calibrations and corrections": provenance.in_force,
}


def check_output(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(f"-o: the name of {path} must end in .html or .pdf")
    if path.is_dir():
        raise UsageError(f"-o: {path} is a folder. Name a file")
    if not path.parent.is_dir():
        raise UsageError(f"-o: there is no folder {path.parent}")


def compose(found: Survey) -> Document:
    station = found.station
    return Document(
        f"Solar radiation at {station.name}",
        f"{moment(found.start, station.zone)} to {moment(found.end, station.zone)} ({station.zone})",
        f"stationd {__version__}",
        {title: list(section(found)) for title, section in _SECTIONS.items()},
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
