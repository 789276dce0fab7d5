// Unix times on the station's clock, whatever zone the browser is in.

import { _, language, number } from "./common.js";

export const [MINUTE, HOUR, DAY] = [60, 3600, 86400];

let offsetAt = () => 0;

export function setZone(name, fixedOffset) {
  if (fixedOffset != null) {
    offsetAt = () => fixedOffset;
    return;
  }
  const fields = Object.fromEntries(["year", "month", "day", "hour", "minute", "second"].map((f) => [f, "numeric"]));
  const clock = new Intl.DateTimeFormat("en-US", { timeZone: name, hourCycle: "h23", ...fields });
  offsetAt = (time) => {
    const [month, day, year, ...rest] = clock
      .format(time * 1000)
      .match(/\d+/g)
      .map(Number);
    return Date.UTC(year, month - 1, day, ...rest) / 1000 - Math.floor(time);
  };
}

// A Date whose UTC fields read as the station's clock.
export const wall = (time) => new Date((time + offsetAt(time)) * 1000);

// Where daylight saving skips the time, the instant that follows.
export function fromWall(milliseconds) {
  const shown = milliseconds / 1000;
  const guesses = [shown - offsetAt(shown - DAY), shown - offsetAt(shown + DAY)];
  return guesses.find((time) => time + offsetAt(time) === shown) ?? Math.max(...guesses);
}

export const dayStart = (time, later = 0) => fromWall(wall(time).setUTCHours(0, 0, 0, 0) + later * DAY * 1000);
export const unix = (iso) => Date.parse(iso) / 1000;
export const isoDate = (date) => date.toISOString().slice(0, 10);
export const formatDate = (date, options) => date.toLocaleString(language, { timeZone: "UTC", ...options });

const DATE = { day: "numeric", month: "short" };
export const shortDate = (date, more) => formatDate(date, { ...DATE, ...more }).replaceAll(" de ", " ");
export const date = (time) => shortDate(wall(time), { year: "numeric" });
export const clock = (time, seconds) =>
  wall(time)
    .toISOString()
    .slice(11, seconds ? 19 : 16);
export const moment = (time, seconds) => `${date(time)}, ${clock(time, seconds)}`;

export function period(from, to) {
  const oneDay = dayStart(from) === dayStart(Math.max(from, to - 1));
  if (from === dayStart(from) && to === dayStart(to)) return oneDay ? date(from) : `${date(from)} – ${date(to - 1)}`;
  const seconds = to - from < 10 * MINUTE;
  return `${moment(from, seconds)} – ${oneDay ? clock(to, seconds) : moment(to)}`;
}

export function duration(seconds) {
  const units = [
    [DAY, _("days")],
    [HOUR, "h"],
    [MINUTE, "min"],
  ];
  const [size, name] = units.find(([size]) => seconds >= 2 * size || seconds === size) ?? [1, "s"];
  return seconds === DAY ? _("1 day") : `${number(seconds / size, 0)} ${name}`;
}

export const ago = (seconds) => _("{age} ago", { age: duration(Math.max(seconds, 0)) });

const MONTH = 30.44 * DAY;
const STEPS = [
  ...[1, 2, 5, 15, 30, 60, 120, 300, 900, 1800],
  ...[1, 2, 3, 6, 12, 24, 48, 96, 168, 336].map((hours) => hours * HOUR),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 240, 1200].map((months) => months * MONTH),
];

// Round times for an axis, as [time, label].
export function ticks(from, to, most) {
  const step = STEPS.find((one) => (to - from) / one <= most) ?? STEPS.at(-1);
  const [first, last, marks] = [wall(from), wall(to), []];
  if (step >= MONTH) {
    const months = Math.round(step / MONTH);
    const year = first.getUTCFullYear() - (first.getUTCFullYear() % Math.ceil(months / 12));
    for (let month = 0; Date.UTC(year, month) <= last; month += months) marks.push(Date.UTC(year, month));
  } else {
    for (let mark = first - (first % (step * 1000)); mark <= last; mark += step * 1000) marks.push(mark);
  }
  const label = (shown, time) => {
    if (step >= MONTH) return formatDate(shown, shown.getUTCMonth() ? { month: "short" } : { year: "numeric" });
    return shown % (DAY * 1000) ? clock(time, step < MINUTE) : shortDate(shown);
  };
  return marks
    .map((mark) => [fromWall(mark), label(new Date(mark), fromWall(mark))])
    .filter(([time]) => from <= time && time <= to);
}
