// The present: the state, the banners, each channel's newest value and the instruments.

import {
  $,
  element,
  fill,
  flagNames,
  measure,
  number,
  percent,
  prose,
  say,
  styled,
  texts,
  unitName,
} from "./common.js";
import { ago, duration, moment } from "./time.js";

const banner = (tone, title, detail) =>
  element(`p.banner.${tone}`, title && element("b", title), " ", detail && prose(detail));

function setState(tone, text) {
  $("state").className = `pill ${tone}`;
  fill("state", text);
}

export function showOffline(lastAnswer) {
  document.body.classList.add("offline");
  setState("bad", texts.states.offline);
  fill("banners", banner("bad", texts.no_answer, lastAnswer && say("as_it_was", { time: moment(lastAnswer, true) })));
}

export function showPresent(station, now) {
  document.body.classList.remove("offline");
  const { problems } = now.health;
  // Without a prototype, as a channel may be named "constructor".
  Object.setPrototypeOf(now.channels, null);
  const stale = station.channels.filter(({ name }) => now.channels[name]?.stale).map(({ name }) => name);
  const newest = Math.max(...stale.map((name) => now.channels[name].time));
  const staleText =
    stale.length &&
    say("stale_since", { channels: stale.join(", "), time: moment(newest), ago: ago(now.time - newest) });
  fill(
    "banners",
    staleText && banner("bad", texts.stale, staleText),
    now.database_error && banner("bad", texts.no_database, now.database_error),
    problems.filter(({ code }) => code !== "database_error").map(({ message }) => banner("warn", "", message)),
    now.station_file_refused && banner("warn", "", texts.file_refused),
  );
  if (stale.length) setState("bad", texts.states.stale);
  else if (problems.length || now.database_error) setState("warn", texts.states.attention);
  else if (now.health.daemon_alive) setState("good", texts.states.recording);
  else setState("", texts.states.archive);
  fill(
    "tiles",
    station.channels.map((channel) => tile(channel, now.channels[channel.name], now.time)),
  );
  showHealth(now.health);
}

function tile(channel, latest, time) {
  const flags = flagNames(latest?.flags).map((flag) =>
    Object.assign(element("span.pill.warn", flag), { title: texts.flags[flag] }),
  );
  const made = element(
    `article.tile${latest?.stale ? ".stale" : ""}`,
    element("h3", channel.name, " ", element("span.quiet", texts.quantities[channel.quantity])),
    element("p.value", measure(latest?.value, channel.unit), " ", element("span.quiet", unitName(channel.unit))),
    element("p.quiet.note-line", channel.note ?? channel.instrument ?? texts.derived),
    element("p.quiet.age", latest ? ago(time - latest.time) : texts.no_reading),
    flags,
  );
  made.title = channel.note ?? "";
  return styled(made, { "--colour": `var(${channel.colour})` });
}

function showHealth(health) {
  const instrument = (one) => {
    const pill = one.delivering ? element("span.pill.good", texts.delivering) : element("span.pill.bad", texts.silent);
    const facts = [
      say("every", { interval: duration(one.interval) }),
      one.completeness != null && say("complete_today", { share: percent(one.completeness) }),
      one.clock_offset != null && say("clock_offset", { seconds: number(one.clock_offset) }),
    ];
    return element(
      "div.row",
      element("div.bar", element("h3", one.name), pill),
      element("p.quiet", one.identity),
      element("p.quiet", facts.filter(Boolean).join(" · ")),
      one.error && element("p", one.error),
    );
  };
  const machine = [
    health.started && say("running_since", { time: moment(health.started) }),
    say("disk_free", { size: number(health.disk_free / 1e9) }),
    health.spool_bytes > 1e5 && say("spool", { size: number(health.spool_bytes / 1e6) }),
  ];
  fill(
    "health",
    Object.values(health.instruments).map(instrument),
    element("p.row.quiet", machine.filter(Boolean).join(" · ")),
  );
}
