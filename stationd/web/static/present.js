// The present: the state, the banners, each channel's newest value and the instruments.

import {
  $,
  _,
  element,
  fill,
  flagNames,
  labelOf,
  measure,
  number,
  percent,
  prose,
  styled,
  texts,
  totalOf,
  unitName,
} from "./common.js";
import { ago, duration, moment } from "./time.js";

const banner = (tone, title, detail) =>
  element(`p.banner.${tone}`, title && element("b", title), " ", detail && prose(detail));

function setState(tone, text) {
  $("state").className = `pill ${tone}`;
  fill("state", text);
}

export function showOffline(cause, lastAnswer) {
  document.body.classList.add("offline");
  setState("bad", _("No connection"));
  fill(
    "banners",
    banner(
      "bad",
      cause,
      lastAnswer &&
        _("This page is stale: it shows the station as it was on {time}.", { time: moment(lastAnswer, true) }),
    ),
  );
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
    _("Nothing new from {channels} since {time} ({ago}).", {
      channels: stale.map(labelOf).join(", "),
      time: moment(newest),
      ago: ago(now.time - newest),
    });
  fill(
    "banners",
    staleText && banner("bad", _("The data is stale."), staleText),
    now.database_error && banner("bad", _("The database cannot be read:"), now.database_error),
    problems.filter(({ code }) => code !== "database_error").map(({ message }) => banner("warn", "", message)),
    now.station_file_refused &&
      banner(
        "warn",
        "",
        _("The station file has an error, so this page uses its earlier version. Run `stationd check`."),
      ),
  );
  if (stale.length) setState("bad", _("Stale data"));
  else if (problems.length || now.database_error) setState("warn", _("Needs attention"));
  else if (now.health.daemon_alive) setState("good", _("Recording"));
  else setState("", _("Imported data"));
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
    element(
      "h3",
      channel.label,
      " ",
      element("span.quiet", channel.label === channel.name ? channel.title : channel.name),
    ),
    element("p.value", measure(latest?.value, channel), " ", element("span.quiet", unitName(channel.unit))),
    latest?.today != null && element("p.today", _("{amount} today", { amount: totalOf(channel, latest.today).text })),
    element("p.quiet.note-line", channel.note ?? channel.instrument ?? _("derived")),
    element("p.quiet.age", latest ? ago(time - latest.time) : _("no reading")),
    flags,
  );
  made.title = [channel.label, channel.note].filter(Boolean).join(" · ");
  return styled(made, { "--colour": `var(${channel.colour})` });
}

function showHealth(health) {
  const instrument = (one) => {
    const pill = one.delivering ? element("span.pill.good", _("Delivering")) : element("span.pill.bad", _("Silent"));
    const facts = [
      _("every {interval}", { interval: duration(one.interval) }),
      one.completeness != null && _("{share} of today stored", { share: percent(one.completeness) }),
      one.clock_offset != null && _("clock {seconds} s from the PC's", { seconds: number(one.clock_offset) }),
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
    health.started && _("Running since {time}", { time: moment(health.started) }),
    health.disk_total > 0 && _("{size} GB free", { size: number(health.disk_free / 1e9) }),
    health.spool_bytes > 1e5 && _("{size} MB waiting for the database", { size: number(health.spool_bytes / 1e6) }),
  ];
  fill(
    "health",
    Object.values(health.instruments).map(instrument),
    element("p.row.quiet", machine.filter(Boolean).join(" · ")),
  );
}
