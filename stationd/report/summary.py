"""The report's first page: energy, completeness and findings. Also the operator's logbook."""

import numpy as np

from stationd.archive.logbook import KINDS
from stationd.messages import _, ngettext
from stationd.monitor.findings import Finding
from stationd.processing.quality import COMPONENTS
from stationd.report.completeness import usable_shares
from stationd.report.document import Blocks, Table, fixed, moment, percent, right
from stationd.report.irradiation import component_label
from stationd.report.survey import Survey
from stationd.studies.wording import grouped

_MOST_FINDINGS = 40


def summary(found: Survey) -> Blocks:
    yield from _energy(found)
    measured = {name: found.counts[name] for name, channel in found.station.channels.items() if not channel.derive}
    least = min(measured, key=lambda name: measured[name].usable_seconds)
    length = found.end - found.start
    yield _(
        "The measured channels have samples for {present} % of the period, and usable ones for {usable} %. "
        "The least complete is {channel}, with {least} % usable.",
        present=percent(sum(one.seconds for one in measured.values()), length * len(measured)),
        usable=percent(sum(one.usable_seconds for one in measured.values()), length * len(measured)),
        channel=found.label(least),
        least=percent(measured[least].usable_seconds, length),
    )
    yield from _findings(found)
    yield from found.stale_note()


def _energy(found: Survey) -> Blocks:
    days, rows = found.days, []
    in_daylight = {name: share for name, by_day, share in usable_shares(found)}
    length = np.diff(days.dates).astype(np.int64)
    for kind in (kind for kind in COMPONENTS if kind in days.irradiation):
        there = np.isfinite(days.irradiation[kind])
        total, count = (days.irradiation[kind] * length)[there].sum(), length[there].sum()
        sums = [fixed(total / count, 2), fixed(total)] if count else ["–", "–"]
        counted = _("{part} of {whole}", part=grouped(count), whole=grouped(length.sum()))
        rows.append([component_label(found, kind), *sums, counted, in_daylight[found.solar[kind]]])
    if rows:
        yield Table(
            _("Energy. The mean and the sum are of the days that have a total: the other days are not made up for."),
            [
                _("Component"),
                *right(_("Mean (kWh/m² a day)"), _("Sum (kWh/m²)"), _("Days with a total"), _("Usable daylight (%)")),
            ],
            rows,
        )


def _findings(found: Survey) -> Blocks:
    faults = found.faults
    if not faults.findings:
        yield _("The checks of stationd qc have no findings in this period.")
        return
    if count := faults.samples(left_out=True):
        yield ngettext(
            "{count:,} sample lies inside findings. This report leaves it out, as if it were flagged maintenance.",
            "{count:,} samples lie inside findings. This report leaves them out, as if they were flagged maintenance.",
            count,
        )
    if count := faults.samples(left_out=False):
        yield _("Warning: this report uses samples inside findings ({count:,}), so it may be wrong.", count=count)

    def effect(finding: Finding) -> str:
        spoilt = next((one for one in faults.spoilt if one.finding == finding), None)
        if spoilt is None:
            return _("already left out") if finding.spoilt else _("no sample left out")
        count = spoilt.samples
        return _("{count:,} left out", count=count) if spoilt.left_out else _("{count:,} used", count=count)

    # Those that spoil data are the last to be left off.
    listed = sorted(faults.findings, key=lambda one: not one.spoilt)[:_MOST_FINDINGS]
    caption, zone = _("Findings."), found.station.zone
    if len(listed) < len(faults.findings):
        caption = _(
            "Findings: {part} of {whole}. stationd qc lists them all.", part=len(listed), whole=len(faults.findings)
        )
    rows = [
        [
            one.title(),
            ", ".join(map(found.label, one.spoilt or [one.channel])),
            moment(one.start - one.start % 60, zone),
            moment(one.end + -one.end % 60, zone),
            effect(one),
        ]
        for one in sorted(listed, key=lambda one: one.start)
    ]
    yield Table(caption, [_("Finding"), _("Where"), _("From"), _("Until"), _("Samples")], rows)


def logbook(found: Survey) -> Blocks:
    if not found.logbook:
        yield _("The logbook has no entries in this period.")
        return
    zone = found.station.zone
    rows = [
        [
            moment(entry.start, zone),
            "" if entry.end is None else moment(entry.end, zone),
            _(KINDS[entry.kind]) if entry.kind in KINDS else entry.kind,
            ", ".join(map(found.label, entry.channels)),
            entry.text,
            entry.author,
            _("yes") if entry.excludes else "",
        ]
        for entry in found.logbook
    ]
    columns = [_("From"), _("Until"), _("Kind"), _("Channels"), _("Text"), _("Author"), _("Excludes data")]
    yield Table(_("The operator's entries."), columns, rows).without_blank_columns()
