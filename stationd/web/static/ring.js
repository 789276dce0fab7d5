// The shadow ring's card: today's setting, the last move and the next.

import { $, _, button, element, fill, labelOf, latestOnly, number } from "./common.js";
import { mayWrite, openEntry } from "./logbook.js";
import { clock, moment, shortDate, unix } from "./time.js";

const size = (setting) => `${number(setting.setting_mm == null ? null : Math.abs(setting.setting_mm), 0)} mm`;
const day = (text) => shortDate(new Date(text));
const move = (one) => `${day(one.date)} (${size(one)})`;

function schedule({ last_set, due, moves: [next, ...later], direction }) {
  if (last_set) {
    return [
      due && element("p", element("b", _("Next move:")), ` ${day(due)}`),
      element("p.quiet", _("Last set on {time}", { time: moment(unix(last_set)) })),
    ];
  }
  return [
    next &&
      element(
        "p",
        element("b", _("Next move:")),
        ` ${move(next)}`,
        next.direction !== direction && `, ${next.direction}`,
      ),
    later.length > 0 && element("p.quiet.wide", _("Then {moves}", { moves: later.map(move).join(" · ") })),
    element("p.quiet", _("The logbook has no move yet. These dates hold if the ring is set today.")),
  ];
}

function row(plan) {
  const late = plan.due && plan.due <= plan.date;
  const noon = _("solar noon at {time}", { time: clock(unix(plan.solar_noon)) });
  return element(
    "div.row",
    element("h3.quiet", `${labelOf(plan.channel)} · ${_("setting for today")} · ${noon}`),
    element(
      "p",
      element("span.big", size(plan)),
      " ",
      plan.direction,
      " ",
      late && element("span.pill.bad", _("Move it today")),
    ),
    schedule(plan),
    mayWrite() &&
      element(
        "p",
        button(late ? ".main" : "", () => openEntry("ring", [plan.channel]), _("Record a move")),
      ),
  );
}

const ask = latestOnly(
  ({ rings }) => {
    $("ring-card").hidden = !rings.length;
    fill("ring", rings.map(row));
  },
  (message) => fill("ring", element("p.quiet", message)),
);

export const loadRing = () => ask("ring");
