// Findings, calibrations and events.

import { $, _, button, element, fill, labelOf, latestOnly, prose, unitName } from "./common.js";
import { showPeriod } from "./curves.js";
import { acceptFinding, mayWrite } from "./logbook.js";
import { DAY, HOUR, date, dayStart, moment, period, unix } from "./time.js";

const RECENT = 31 * DAY;
const failure = (id) => (message) => fill(id, element("p.quiet", message));
const orElse = (rows, text) => (rows.length ? rows : element("p.row.quiet", text));

let asked;

const askFindings = latestOnly(({ from, to, findings }) => {
  fill("findings-period", `${date(from)} – ${date(to - 1)}`);
  fill("findings", orElse(findings.map(finding), _("Nothing wrong was found in this period.")));
  const open = findings.filter((one) => one.open).length;
  const text = _("Open findings: {count}", { count: open });
  fill("findings-link", open > 0 && button(".pill.bad", () => $("findings-card").scrollIntoView(), text));
}, failure("findings"));

// Those of the last month, or of the period shown when that lies before it.
export function loadFindings(view, now) {
  asked = {};
  if (view && view.to <= now.time - RECENT) {
    const from = Math.max(Math.min(view.from, view.to - RECENT), view.to - 360 * DAY);
    asked = { from: dayStart(from), to: dayStart(view.to - 1, 1) };
  }
  return askFindings("findings", asked);
}

function finding(one) {
  const [start, end] = [one.start, one.end].map(unix);
  const margin = Math.max((end - start) / 5, HOUR);
  const state = one.open ? element("span.pill.bad", _("Open")) : element("span.pill", _("Over"));
  const accepted = one.accepted && element("span.pill.good", _("Accepted"));
  const acceptable = one.periods.length > 0 && !one.accepted;
  return element(
    "article.row.finding",
    element("div.bar", element("h3", one.title, one.channel && ` · ${labelOf(one.channel)}`), accepted, state),
    element("p", prose(one.message)),
    one.action && element("p", element("b", _("What to do:")), " ", prose(one.action)),
    acceptable &&
      !mayWrite() &&
      element(
        "details",
        element("summary", _("Exclusion to paste into the station file")),
        element("pre", one.exclusion),
      ),
    element(
      "div.bar",
      element("span.quiet", period(start, end)),
      element(
        "span.buttons",
        acceptable && mayWrite() && button("", () => acceptFinding(one, asked), _("Accept")),
        button("", () => showPeriod(start - margin, end + margin, one.channel), _("Show on the chart")),
      ),
    ),
  );
}

const askEvents = latestOnly(({ events }) => {
  const row = (one) =>
    element(
      "div.row",
      element("p.quiet", [moment(one.time, true), labelOf(one.subject)].filter(Boolean).join(" · ")),
      element("p", one.message),
    );
  fill("events", orElse(events.map(row), _("No events yet.")));
}, failure("events"));

export const loadEvents = () => askEvents("events");

export function showCalibrations(station, time) {
  function row({ label, calibrations }) {
    const inForce = calibrations.findLast((one) => (one.from ?? time) <= time);
    const line = (one) => {
      const { from, sensitivity, uncertainty, note, ...rest } = one;
      const value = [sensitivity && unitName(sensitivity), uncertainty && `± ${uncertainty}`].filter(Boolean).join(" ");
      const more = [...Object.entries(rest).map(([key, text]) => `${key}: ${text}`), note].filter(Boolean).join(" · ");
      const since = element("span", from == null ? _("From the start") : date(from));
      return element(
        `p.calibration${one === inForce ? "" : ".past"}`,
        since,
        element("span", value, " ", element("span.quiet", more)),
      );
    };
    return element("div.row", element("h3", label), calibrations.map(line).reverse());
  }
  fill(
    "calibrations",
    orElse(station.channels.filter((one) => one.calibrations.length).map(row), _("No channel has a calibration.")),
  );
}
