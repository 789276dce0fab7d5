// The network page: a row for each station, with those that need attention first.

import { $, _, element, fill, get, number, percent, prose, unitName } from "./common.js";
import { ago, unix } from "./time.js";

const REFRESH = 30; // seconds
const COMPLETE = 0.98;
const FULL_SUN = 1100; // W/m²
const FINDINGS_NAMED = 2;

let network, timer;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// From midnight to midnight at the station. Irradiances share a scale, so that stations can be compared.
function curve({ values, channel, unit }) {
  const known = values.filter((value) => value != null);
  const [low, high] = [Math.min(0, ...known), Math.max(...known)];
  const y = (value) => (29 - (27 * (value - low)) / (Math.max(high, unit === "W/m2" ? FULL_SUN : 1) - low)).toFixed(1);
  // A missing hour breaks the line.
  const step = (value, hour) =>
    value == null ? "" : `${values[hour - 1] == null ? "M" : "L"}${5 * hour + 2.5} ${y(value)}h0`;
  const drawing = shape("svg", { viewBox: "0 0 120 30" }, shape("path", { d: values.map(step).join("") }));
  const made = element("span.curve", drawing, element("span.quiet", known.length > 0 && `${number(high, 0)} ${unitName(unit)}`));
  return Object.assign(made, { title: channel });
}

function row(station) {
  const { name, last_reading, silent, completeness, findings } = station;
  const title = (finding) => (finding.evidence.code ? finding.message : `${finding.title} ${finding.channel}`.trim());
  const titles = findings.slice(Number(silent)).map(title);
  const more = titles.length > FINDINGS_NAMED && ` · +${titles.length - FINDINGS_NAMED}`;
  const made = element(
    `a.station.${silent ? "bad" : station.ok ? "good" : "warn"}`,
    element("b", name),
    element("span.last", last_reading ? ago(network.time - unix(last_reading)) : _("no reading")),
    element(completeness != null && completeness < COMPLETE ? "span.share.short" : "span.share", percent(completeness)),
    element(
      "span.found",
      silent && element("span.pill", _("Silent")),
      " ",
      prose(titles.slice(0, FINDINGS_NAMED).join(" · ")),
      more,
    ),
    curve(station.curve),
  );
  return Object.assign(made, { href: `stations/${encodeURIComponent(name)}/` });
}

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function draw() {
  const wanted = plain($("search").value.trim());
  const listed = network.stations.filter(({ name }) => plain(name).includes(wanted));
  listed.sort((a, b) => b.silent - a.silent || a.ok - b.ok);
  const none = network.stations.length ? _("No station has such a name.") : _("No station has stored data yet.");
  const focused = document.activeElement.closest("a.station")?.href;
  $("stations").replaceChildren(...(listed.length ? listed.map(row) : [element("p.row.quiet", none)]));
  if (focused) [...$("stations").children].find(({ href }) => href === focused)?.focus({ preventScroll: true });
}

function setState(tone, text) {
  $("state").className = `pill ${tone}`;
  fill("state", text);
}

async function refresh() {
  clearTimeout(timer);
  if (document.hidden) return;
  timer = setTimeout(refresh, REFRESH * 1000);
  try {
    network = await get("network", {}, REFRESH);
  } catch (error) {
    document.body.classList.add("offline");
    setState("bad", _("No connection"));
    return fill("banners", element("p.banner.bad", prose(error.message)));
  }
  document.body.classList.remove("offline");
  const refused = _("The station file has an error, so this page uses its earlier version. Run `stationd check`.");
  fill("banners", network.station_file_refused && element("p.banner.warn", prose(refused)));
  const troubled = network.stations.filter(({ ok }) => !ok).length;
  if (troubled) setState("warn", _("Need attention: {count}", { count: troubled }));
  else if (network.stations.length) setState("good", _("All is well"));
  else setState("", _("no reading"));
  fill("count", _("Stations: {count}", { count: network.stations.length }));
  draw();
}

fill("zone", _("each curve runs from midnight to midnight at its station, and the number is its highest hourly mean"));
$("search").oninput = () => network && draw();
document.addEventListener("visibilitychange", refresh);
refresh();
