// Two months of daily totals or means, and completeness.

import {
  $,
  _,
  button,
  element,
  fill,
  latestOnly,
  number,
  offerChannels,
  percent,
  styled,
  totalOf,
  unitName,
} from "./common.js";
import { showPeriod } from "./curves.js";
import { formatDate, fromWall, isoDate, wall } from "./time.js";

export const COMPLETE = 0.98;

let channels, newest, year, month;
let monthsBack = 0;

export function setChannels(all) {
  channels = all;
  offerChannels("calendar-channel", channels);
}

export function loadCalendar(time = newest) {
  if (time == null) return;
  newest = time;
  [year, month] = [wall(time).getUTCFullYear(), wall(time).getUTCMonth() - monthsBack];
  const [from, to] = [month - 1, month + 1].map((one) => fromWall(Date.UTC(year, one)));
  return ask("days", { channel: $("calendar-channel").value, from, to });
}

const ask = latestOnly(draw, (message) => fill("calendar", element("p.quiet", message)));

function draw({ channel: name, days }) {
  const channel = channels.find((one) => one.name === name);
  const summed = Boolean(channel.total_unit);
  const unit = summed ? totalOf(channel, 0).unit : unitName(channel.unit);
  const value = (day) => (summed && day.total != null ? totalOf(channel, day.total).value : day.mean);
  const highest = Math.max(...days.map(value), 1e-9);
  const byDate = new Map(days.map((day) => [day.date, day]));

  function cell(date) {
    const [day, label] = [byDate.get(isoDate(date)), String(date.getUTCDate())];
    if (!day) return element("span.day", label);
    const figure = number(value(day), Math.abs(value(day)) < 100 ? 1 : 0);
    const kind = day.completeness < COMPLETE ? ".day.partial" : ".day";
    const made = button(kind, () => showPeriod(day.from, day.to, name), label, element("b", figure));
    made.title = _("{date}: {amount}, {share} complete", {
      date: day.date,
      amount: `${figure} ${unit}`,
      share: percent(day.completeness),
    });
    made.setAttribute("aria-label", made.title);
    return styled(made, {
      "--share": percent(Math.max(value(day), 0) / highest),
      "--complete": percent(day.completeness),
    });
  }

  function grid(which) {
    const on = (day) => new Date(Date.UTC(year, which, day));
    const length = new Date(Date.UTC(year, which + 1, 0)).getUTCDate();
    const cells = Array.from({ length }, (none, index) => cell(on(index + 1)));
    cells[0].style.gridColumn = on(1).getUTCDay() + 1;
    const weekday = (none, index) =>
      element("span.quiet", formatDate(on(1 + index - on(1).getUTCDay()), { weekday: "narrow" }));
    const title = element("h3", formatDate(on(1), { month: "long", year: "numeric" }));
    return element("div.month", title, Array.from({ length: 7 }, weekday), cells);
  }

  const what = summed ? _("Measured daily total") : _("Daily mean");
  fill("calendar", grid(month - 1), grid(month));
  fill(
    "calendar-help",
    `${what} (${unit || channel.label}). ${_("A red bar is the part of a day without usable values.")}`,
  );
}

$("calendar-channel").onchange = () => loadCalendar();
for (const one of document.querySelectorAll("[data-month]")) {
  one.onclick = () => {
    monthsBack -= Number(one.dataset.month);
    loadCalendar();
  };
}
