// Findings, the ring, calibrations and events.

import { $, _, button, element, fill, latestOnly, number, prose, unitName } from "./common.js";
import { showPeriod } from "./curves.js";
import { DAY, HOUR, date, dayStart, moment, period, shortDate } from "./time.js";

const RECENT = 31 * DAY;
const failure = (id) => (message) => fill(id, element("p.quiet", message));
const orElse = (rows, text) => (rows.length ? rows : element("p.row.quiet", text));

const askFindings = latestOnly(({ from, to, findings }) => {
  fill("findings-period", `${date(from)} – ${date(to - 1)}`);
  fill("findings", orElse(findings.map(finding), _("Nothing wrong was found in this period.")));
  const open = findings.filter((one) => one.open).length;
  const text = _("Open findings: {count}", { count: open });
  fill("findings-link", open > 0 && button(".pill.bad", () => $("findings-card").scrollIntoView(), text));
}, failure("findings"));

// Those of the last month, or of the period shown when that lies before it.
export function loadFindings(view, now) {
  if (!view || view.to > now.time - RECENT) return askFindings("findings");
  const from = Math.max(Math.min(view.from, view.to - RECENT), view.to - 360 * DAY);
  return askFindings("findings", { from: dayStart(from), to: dayStart(view.to - 1, 1) });
}

function finding(one) {
  const [start, end] = [one.start, one.end].map((time) => Date.parse(time) / 1000);
  const margin = Math.max((end - start) / 5, HOUR);
  const state = one.open ? element("span.pill.bad", _("Open")) : element("span.pill", _("Over"));
  return element(
    "article.row.finding",
    element("div.bar", element("h3", one.title, one.channel && ` · ${one.channel}`), state),
    element("p", prose(one.message)),
    element("p", element("b", _("What to do:")), " ", prose(one.action)),
    one.exclusion && element("details", element("summary", _("Exclusion to paste into the station file")), element("pre", one.exclusion)),
    element(
      "div.bar",
      element("span.quiet", period(start, end)),
      button("", () => showPeriod(start - margin, end + margin, one.channel), _("Show on the chart")),
    ),
  );
}

const askEvents = latestOnly(({ events }) => {
  const row = (one) =>
    element(
      "div.row",
      element("p.quiet", [moment(one.time, true), one.subject].filter(Boolean).join(" · ")),
      element("p", one.message),
    );
  fill("events", orElse(events.map(row), _("No events yet.")));
}, failure("events"));

export const loadEvents = () => askEvents("events");

const askRing = latestOnly(({ rings }) => {
  const size = (setting) => `${number(setting.setting_mm == null ? null : Math.abs(setting.setting_mm), 0)} mm`;
  const move = (one) => `${shortDate(new Date(one.date))} (${size(one)})`;
  const turned = (plan) => plan.moves[0].direction !== plan.direction;
  const row = (plan) =>
    element(
      "div.row",
      element("h3.quiet", `${plan.channel} · ${_("setting for today")}`),
      element("p", element("span.big", size(plan)), " ", plan.direction),
      plan.moves.length > 0 &&
        element(
          "p",
          element("b", _("Next move:")),
          ` ${move(plan.moves[0])}`,
          turned(plan) && `, ${plan.moves[0].direction}`,
        ),
      plan.moves.length > 1 && element("p.quiet", `${_("Then")} ${plan.moves.slice(1).map(move).join(" · ")}`),
    );
  $("ring-card").hidden = !rings.length;
  fill("ring", rings.map(row));
}, failure("ring"));

export const loadRing = () => askRing("ring");

export function showCalibrations(station, time) {
  function row({ name, calibrations }) {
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
    return element("div.row", element("h3", name), calibrations.map(line).reverse());
  }
  fill(
    "calibrations",
    orElse(station.channels.filter((one) => one.calibrations.length).map(row), _("No channel has a calibration.")),
  );
}
