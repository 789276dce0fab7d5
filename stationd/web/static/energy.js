// Bars of a channel's totals: the days of a month, or the months of a year.

import { $, _, button, element, fill, latestOnly, number, offerChannels, percent, styled, totalOf } from "./common.js";
import { COMPLETE } from "./calendar.js";
import { showPeriod } from "./curves.js";
import { formatDate, fromWall, wall } from "./time.js";

let channels, present, newest, slots;
let [scale, stepsBack] = ["month", 0];

export function setEnergyChannels(all) {
  channels = all.filter((channel) => channel.total_unit);
  $("energy-card").hidden = !channels.length;
  offerChannels("energy-channel", channels);
}

export function loadEnergy(now = present) {
  if (!now || !channels.length) return;
  [present, newest] = [now, wall((now.newest ?? now.time) - 1)];
  const [year, month] = [newest.getUTCFullYear(), newest.getUTCMonth()];
  const edge = (index) =>
    new Date(scale === "year" ? Date.UTC(year - stepsBack, index) : Date.UTC(year, month - stepsBack, index + 1));
  const length = scale === "year" ? 12 : 32 - edge(31).getUTCDate();
  slots = Array.from({ length }, (none, index) => ({
    date: edge(index),
    from: fromWall(+edge(index)),
    to: fromWall(+edge(index + 1)),
  }));
  for (const one of document.querySelectorAll("[data-scale]"))
    one.setAttribute("aria-pressed", one.dataset.scale === scale);
  fill(
    "energy-period",
    formatDate(edge(0), scale === "year" ? { year: "numeric" } : { month: "long", year: "numeric" }),
  );
  const every = scale === "year" ? "1mo" : "1d";
  return ask("days", { every, channel: $("energy-channel").value, from: slots[0].from, to: slots.at(-1).to });
}

const ask = latestOnly(draw, (message) => fill("energy", element("p.quiet", message)));

function draw({ channel: name, days }) {
  const channel = channels.find((one) => one.name === name);
  const bars = slots.map((slot) => ({ ...days.find((day) => day.from === slot.from), ...slot }));
  const marks = axis(Math.max(...bars.map((bar) => totalOf(channel, bar.total ?? 0).value), 0));
  const height = (value) => ({ "--height": `${(100 * Math.max(value, 0)) / marks.at(-1)}%` });

  function column(bar, index) {
    const label = scale === "year" ? formatDate(bar.date, { month: "short" }).slice(0, 3) : String(index + 1);
    const under = element("span.under", (scale === "year" || !index || index % 5 === 4) && label);
    if (bar.total == null) return element("span.column", under);
    const { value, text } = totalOf(channel, bar.total);
    const filled = styled(element(bar.coverage < COMPLETE ? "i.partial" : "i"), height(value));
    if (scale === "year") filled.append(element("b", number(value, value < 10 ? 1 : 0)));
    const made = button(".column", () => showPeriod(bar.from, bar.to, name), filled, under);
    const when = formatDate(bar.date, scale === "year" ? { month: "long" } : { day: "numeric", month: "long" });
    made.title = _("{date}: {amount}, {share} complete", { date: when, amount: text, share: percent(bar.coverage) });
    made.setAttribute("aria-label", made.title);
    return made;
  }

  const lines = marks.map((mark) =>
    styled(element("span.line", number(mark, Math.max(-Math.floor(Math.log10(marks[1])), 0))), height(mark)),
  );
  const blanks = { unit: totalOf(channel, 0).unit };
  const unit = element("p.quiet", scale === "year" ? _("{unit} a month", blanks) : _("{unit} a day", blanks));
  fill("energy", unit, styled(element("div.bars", lines, bars.map(column)), { "--colour": `var(${channel.colour})` }));
  const measured = bars.filter((bar) => bar.total != null);
  const amount = totalOf(
    channel,
    measured.reduce((sum, bar) => sum + bar.total, 0),
  ).text;
  fill(
    "energy-total",
    measured.length ? _("Measured in all: {amount}", { amount }) : _("There is no data in this period."),
  );
}

// Round values from zero to just over the highest.
function axis(highest) {
  const power = 10 ** Math.floor(Math.log10((highest || 1) / 5));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((one) => one * 5 >= (highest || 1));
  return Array.from({ length: Math.floor((1.08 * (highest || 1)) / step) + 2 }, (none, index) => index * step);
}

$("energy-channel").onchange = () => loadEnergy();
for (const one of document.querySelectorAll("[data-scale]")) {
  one.onclick = () => {
    [scale, stepsBack] = [one.dataset.scale, 0];
    loadEnergy();
  };
}
for (const one of document.querySelectorAll("[data-energy]")) {
  one.onclick = () => {
    stepsBack -= Number(one.dataset.energy);
    loadEnergy();
  };
}
