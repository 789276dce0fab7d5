// Findings, the ring, calibrations and events.

import { $, button, element, fill, latestOnly, number, prose, say, texts, unitName } from "./common.js";
import { showPeriod } from "./curves.js";
import { DAY, HOUR, date, dayStart, moment, period, shortDate } from "./time.js";

const RECENT = 31 * DAY;
const failure = (id) => (message) => fill(id, element("p.quiet", message));
const orElse = (rows, text) => (rows.length ? rows : element("p.row.quiet", text));

const askFindings = latestOnly(({ from, to, findings }) => {
  fill("findings-period", `${date(from)} – ${date(to - 1)}`);
  fill("findings", orElse(findings.map(finding), texts.no_findings));
  const open = findings.filter((one) => one.open).length;
  const text = say(open ? "open_findings" : "recent_findings", { count: open || findings.length });
  fill(
    "findings-link",
    findings.length > 0 && button(`.pill.${open ? "bad" : "warn"}`, () => $("findings-card").scrollIntoView(), text),
  );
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
  const state = one.open ? element("span.pill.bad", texts.open) : element("span.pill", texts.over);
  return element(
    "article.row.finding",
    element("div.bar", element("h3", one.title, one.channel && ` · ${one.channel}`), state),
    element("p", prose(one.message)),
    element("p", element("b", texts.what_to_do), " ", prose(one.action)),
    one.exclusion && element("details", element("summary", texts.exclusion), element("pre", one.exclusion)),
    element(
      "div.bar",
      element("span.quiet", period(start, end)),
      button("", () => showPeriod(start - margin, end + margin, one.channel), texts.show),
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
  fill("events", orElse(events.map(row), texts.no_events));
}, failure("events"));

export const loadEvents = () => askEvents("events");

const askRing = latestOnly(({ rings }) => {
  const size = (setting) => `${number(setting.setting_mm == null ? null : Math.abs(setting.setting_mm), 0)} mm`;
  const move = (one) => `${shortDate(new Date(one.date))} (${size(one)})`;
  const turned = (plan) => plan.moves[0].direction !== plan.direction;
  const row = (plan) =>
    element(
      "div.row",
      element("h3.quiet", `${plan.channel} · ${texts.ring_today}`),
      element("p", element("span.big", size(plan)), " ", plan.direction),
      plan.moves.length > 0 &&
        element(
          "p",
          element("b", texts.next_move),
          ` ${move(plan.moves[0])}`,
          turned(plan) && `, ${plan.moves[0].direction}`,
        ),
      plan.moves.length > 1 && element("p.quiet", `${texts.then} ${plan.moves.slice(1).map(move).join(" · ")}`),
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
      const since = element("span", from == null ? texts.always : date(from));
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
    orElse(station.channels.filter((one) => one.calibrations.length).map(row), texts.no_calibrations),
  );
}
