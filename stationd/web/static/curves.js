// The chart card: the period, and the channels shown.

import { $, _, button, element, fill, labelOf, latestOnly, number, styled } from "./common.js";
import { offerDownloads } from "./downloads.js";
import { explain } from "./explain.js";
import { Plot } from "./plot.js";
import { DAY, dayStart, duration, fromWall, isoDate, period, wall } from "./time.js";

const PRESET_DAYS = { week: 7, month: 30, year: 365 };
const [SHORTEST, LONGEST] = [10, 60 * 365 * DAY];
const GAPS_LISTED = 3;

const isIrradiance = (channel) => channel.chart === "irradiance";

let station, now, shown, view, answer;
let [plots, layout, loaded, loading] = [[], "", {}, 0];

export const currentView = () => view;

export function setStation(described) {
  station = described;
  const names = station.channels.map((channel) => channel.name);
  const main = station.channels.filter((channel) => channel.primary && isIrradiance(channel));
  shown = shown?.filter((name) => names.includes(name)) ?? [];
  if (!shown.length) shown = main.length ? main.map((channel) => channel.name) : names.slice(0, 1);
  const measured = station.channels.filter((channel) => channel.instrument);
  const chosen = $("raw").value;
  const option = ({ name, label }) =>
    new Option(`${_("Raw against corrected")}: ${label}`, name, false, name === chosen);
  $("raw").replaceChildren(new Option(`${_("Raw against corrected")}…`, ""), ...measured.map(option));
  drawChips();
  loaded = {};
}

// Called with each /api/now. A view that reaches the present is read again when there is something new to draw.
export function follow(latest) {
  now = latest;
  if (now.database_error) return note(_("The chart returns when the database does."));
  if (loading) return;
  const due = now.time - loaded.time >= loaded.resolution / 20;
  const fresh = now.newest !== loaded.newest && view?.to > (loaded.newest ?? 0);
  if (!loaded.time || (due && fresh)) reload();
}

export function showPeriod(from, to, channel) {
  if (channel && !shown.includes(channel) && station.channels.some(({ name }) => name === channel)) toggle(channel);
  zoom(from, to);
  $("curves").scrollIntoView({ behavior: "smooth" });
}

// The period lives in the address, so that it can be bookmarked and Back undoes a zoom.
function zoom(from, to) {
  const length = Math.min(Math.max(to - from, SHORTEST), LONGEST);
  const start = Math.round(Math.min(Math.max((from + to - length) / 2, -2e9), 5e9));
  location.hash = `${start},${start + Math.round(length)}`;
}

function wanted() {
  const hash = location.hash.slice(1);
  const [from, to] = /^-?\d{1,10},-?\d{1,10}$/.test(hash) ? hash.split(",").map(Number) : [];
  if (from < to) return { from, to };
  const last = dayStart((now.newest ?? now.time) - 1, 1);
  if (Object.hasOwn(PRESET_DAYS, hash)) return { preset: hash, from: dayStart(last, -PRESET_DAYS[hash]), to: last };
  // A daily or monthly mean lies well before its stamp.
  const lead = Math.max(...station.channels.map(({ interval }) => (interval < DAY ? 0 : interval)));
  if (hash === "all")
    return { preset: hash, from: Math.min(dayStart((now.oldest ?? last) - lead), last - DAY), to: last };
  return { preset: "latest", ...now.opening };
}

const ask = latestOnly(
  (body) => {
    answer = body;
    Object.setPrototypeOf(answer.channels, null);
    // Sums and directions have wider bins, which their own axes name.
    const means = station.channels.filter(({ name, drawn }) => answer.channels[name] && drawn === "line");
    loaded.resolution = Math.max(...means.map(({ name }) => answer.channels[name].resolution), 0);
    loaded.means = means.length > 0;
    draw();
  },
  (message) => {
    loaded = {};
    note(message);
  },
);

export async function reload() {
  if (!station || !now) return;
  view = wanted();
  const { from, to } = view;
  const raw = $("raw").value;
  loaded = { time: now.time, newest: now.newest, resolution: 0 };
  fill("period", period(from, to));
  if (document.activeElement !== $("day")) $("day").value = isoDate(wall(from));
  for (const one of $("presets").children) one.setAttribute("aria-pressed", one.dataset.preset === view.preset);
  const measured = station.channels.filter(({ name, instrument }) => instrument && shown.includes(name));
  offerDownloads(
    { from, to },
    shown,
    measured.map(({ name }) => name),
  );
  const channel = [...new Set(raw ? [...shown, raw] : shown)];
  const points = $("plots").clientWidth < 600 ? 400 : 1000;
  loading++;
  await ask("series", { from, to, channel, points, raw: Boolean(raw) }).finally(() => loading--);
}

function note(text) {
  fill("chart-note", text);
  $("chart-note").hidden = !text;
}

// A panel for each kind of chart, and one for raw against corrected, as lists of [line, curve].
function panels() {
  const drawn = station.channels.filter(({ name }) => shown.includes(name) && answer.channels[name]);
  drawn.sort((a, b) => isIrradiance(b) - isIrradiance(a));
  const groups = new Map();
  for (const channel of drawn) {
    const key = channel.quantity === "other" ? `other ${channel.unit || channel.name}` : channel.chart;
    groups.set(key, [...(groups.get(key) ?? (isIrradiance(channel) ? skies() : [])), pair(channel)]);
  }
  const channel = compared();
  return channel ? [...groups.values(), [pair(channel), rawPair(channel)]] : [...groups.values()];
}

function pair({ name, label, colour, unit, quantity, decimals, drawn }) {
  const curve = answer.channels[name];
  const width = duration(
    curve.resolution || curve.step[0] || station.channels.find((one) => one.name === name).interval,
  );
  const per = drawn === "bars" || (drawn === "dots" && curve.resolution) ? width : "";
  return [{ name, label, colour, unit, per, quantity, decimals, drawn }, curve];
}

function skies() {
  const backdrop = { unit: "W/m2", decimals: 0, sky: true };
  return [
    [
      { ...backdrop, label: _("Extraterrestrial"), colour: "--sky", dash: [5, 4], filled: true },
      answer.extraterrestrial,
    ],
    [{ ...backdrop, label: _("Clear sky"), colour: "--clear", dash: [2, 3] }, answer.clear_sky],
  ];
}

const compared = () => station.channels.find(({ name }) => name === $("raw").value && answer.channels[name]?.raw);

// On the channel's own axis where that can be: on an axis of its own, any factor would be scaled away.
function rawPair({ name, unit, decimals }) {
  const { time, span, step, raw, raw_units, calibrated } = answer.channels[name];
  const [line, rawUnit] = [{ colour: "--ink", dash: [5, 4], raw: true }, raw_units.join(", ")];
  if (!calibrated) {
    return [
      { ...line, label: _("Raw"), unit: rawUnit, quantity: "other", ownAxis: true },
      { time, span, step, value: raw },
    ];
  }
  return [
    { ...line, label: _("Before corrections"), unit, decimals, rawUnit },
    { time, span, step, raw, value: calibrated },
  ];
}

function rawNote() {
  const channel = compared();
  if (!channel) return "";
  const { value, calibrated } = answer.channels[channel.name];
  if (!calibrated) return _("The dashed line is the raw reading, on the axis at the right.");
  const both = [...value.keys()].filter((at) => value[at] != null && calibrated[at] != null);
  const [after, before] = [value, calibrated].map((values) => both.reduce((sum, at) => sum + values[at], 0));
  const line = _("The dashed line is the raw reading times its calibration, before any correction.");
  // A share means nothing for a temperature, or in the dark.
  if (!channel.total_unit || !(before > 5 * both.length)) return line;
  const share = `${after < before ? "−" : "+"}${number(Math.abs(after / before - 1) * 100)} %`;
  return `${line} ${_("In this period the corrections change {channel} by {share}.", { channel: channel.label, share })}`;
}

function draw() {
  const all = panels();
  const lines = all.map((panel) => panel.map(([line]) => line));
  if (layout !== JSON.stringify(lines)) {
    layout = JSON.stringify(lines);
    plots.forEach((plot) => plot.destroy());
    const tall = $("plots").clientWidth < 600 ? 270 : 370;
    const height = (some, index) => (!index ? tall : some.at(-1).raw ? 270 : 190);
    plots = lines.map((some, index) => new Plot($("plots"), some, height(some, index), { zoom, pick }));
  }
  plots.forEach((plot, index) =>
    plot.show(
      answer.from,
      answer.to,
      all[index].map(([, curve]) => curve),
      answer.gaps,
      answer.logbook,
    ),
  );
  const empty = Object.values(answer.channels).every((curve) => !curve.time.length);
  const rawMissing = $("raw").value && !answer.channels[$("raw").value]?.raw;
  if (Object.values(answer.channels).some((curve) => curve.too_long)) note(_("Zoom in to see the wind's direction."));
  else note(empty ? _("There is no data in this period.") : rawMissing ? _("Zoom in to see the raw readings.") : "");
  const binned = _("Means of {width}, with the lowest and highest.", { width: duration(loaded.resolution) });
  fill("resolution", loaded.means && (loaded.resolution ? binned : _("Every sample is shown.")));
  fill("raw-note", rawNote());
  const gapLine = (gap) =>
    element(
      "li",
      `${_("Gap")} · ${labelOf(gap.channel || gap.instrument)} · ${period(gap.from, gap.to)}: ${gap.cause}`,
    );
  const more =
    answer.gaps.length > GAPS_LISTED && element("li", _("There are shorter gaps too. Zoom in to list them."));
  fill("gaps", answer.gaps.slice(0, GAPS_LISTED).map(gapLine), more);
}

function pick(name, curve, at) {
  const [time, half] = [curve.time[at], curve.resolution / 2];
  explain(name, half ? { from: time - Math.floor(half), to: time + Math.ceil(half) } : { time });
}

function toggle(name) {
  const next = shown.includes(name) ? shown.filter((other) => other !== name) : [...shown, name];
  if (next.length) shown = next;
  markChips();
  reload();
}

function drawChips() {
  const chip = ({ name, label, colour }) => {
    const made = button(".chip", () => toggle(name), label);
    return styled(Object.assign(made, { value: name }), { "--colour": `var(${colour})` });
  };
  const keys = [element("span.quiet.key.clear", _("Clear sky")), element("span.quiet.key.sky", _("Extraterrestrial"))];
  $("chips").replaceChildren(...station.channels.map(chip), ...(station.channels.some(isIrradiance) ? keys : []));
  markChips();
}

function markChips() {
  for (const chip of $("chips").querySelectorAll(".chip"))
    chip.setAttribute("aria-pressed", shown.includes(chip.value));
}

function move(how) {
  const { from, to } = view;
  const [length, sign] = [to - from, how === "later" ? 1 : -1];
  if (how === "in") return zoom(from + length / 4, to - length / 4);
  if (how === "out") return zoom(from - length / 2, to + length / 2);
  if (from !== dayStart(from) || length < 0.9 * DAY) return zoom(from + sign * length, to + sign * length);
  // By whole days, which need not have 24 hours.
  const days = Math.round(length / DAY);
  zoom(dayStart(from, sign * days), dayStart(from, (sign + 1) * days));
}

for (const one of document.querySelectorAll("[data-preset]")) one.onclick = () => (location.hash = one.dataset.preset);
for (const one of document.querySelectorAll("[data-move]")) one.onclick = () => view && move(one.dataset.move);
$("raw").onchange = reload;
$("day").onchange = ({ target }) => {
  if (!target.value || !target.validity.valid) return;
  const start = fromWall(target.valueAsNumber);
  zoom(start, dayStart(start, 1));
};
addEventListener("hashchange", reload);
matchMedia("(prefers-color-scheme: dark)").onchange = () => {
  layout = "";
  if (answer) draw();
};
