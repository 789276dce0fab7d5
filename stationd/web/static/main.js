// Keeps the page in step with the station.

import { loadCalendar, setChannels } from "./calendar.js";
import { _, fill, get, labels, number } from "./common.js";
import { currentView, follow, reload, setStation } from "./curves.js";
import { loadEnergy, setEnergyChannels } from "./energy.js";
import { loadLogbook, setLogbook } from "./logbook.js";
import { showOffline, showPresent } from "./present.js";
import { loadEvents, loadFindings, showCalibrations } from "./records.js";
import { loadRing } from "./ring.js";
import { setZone } from "./time.js";

const PATIENCE = 30; // seconds; longer than the server waits for a database that is down
const RECORDS_EVERY = 15;

let station, now, records, refreshing, timer;
let recordsRead = 0;

async function loadStation() {
  station = await get("station", {}, PATIENCE);
  setZone(station.timezone, station.utc_offset);
  let others = 0;
  for (const channel of station.channels) {
    const own = channel.primary && ["ghi", "dhi", "dni"].includes(channel.quantity);
    channel.colour = own ? `--${channel.quantity}` : `--c${others++ % 6}`;
    // That of an `other` channel may be known only from its readings.
    if (Object.hasOwn(now.channels, channel.name)) channel.unit = now.channels[channel.name].unit;
    labels.set(channel.name, channel.label);
  }
  const degrees = (value) => ({ degrees: number(Math.abs(value), 4) });
  const [north, east] = [degrees(station.latitude), degrees(station.longitude)];
  const latitude = station.latitude < 0 ? _("{degrees}° S", north) : _("{degrees}° N", north);
  const longitude = station.longitude < 0 ? _("{degrees}° W", east) : _("{degrees}° E", east);
  document.querySelector("h1").textContent = station.name;
  fill("place", `${latitude} · ${longitude} · ${number(station.altitude, 0)} m`);
  fill("zone", _("times are in {zone}", { zone: station.timezone }));
  setStation(station);
  setChannels(station.channels);
  setEnergyChannels(station.channels);
  setLogbook(station);
  recordsRead = 0;
}

// What changes slowly. It is not waited for, so a long search for findings holds up no live value.
function loadRecords() {
  recordsRead = now.time;
  showCalibrations(station, now.time);
  const stored = now.database_error
    ? []
    : [
        loadCalendar(now.newest ?? now.time),
        loadEnergy(now),
        loadLogbook(),
        loadEvents(),
        loadFindings(currentView(), now),
      ];
  records = Promise.all([loadRing(), ...stored]).finally(() => (records = null));
}

async function refresh() {
  try {
    now = await get("now", {}, PATIENCE);
    if (now.edition !== station?.edition) await loadStation();
  } catch (error) {
    return showOffline(error.message, now?.time);
  }
  showPresent(station, now);
  follow(now);
  if (!records && Math.abs(now.time - recordsRead) >= RECORDS_EVERY) loadRecords();
}

// A hidden page asks for nothing, and catches up as soon as it is seen again.
async function keepRefreshing() {
  if (refreshing || document.hidden) return;
  clearTimeout(timer);
  refreshing = true;
  try {
    await refresh();
  } finally {
    refreshing = false;
    const fastest = Math.min(...(station?.channels.map((channel) => channel.interval) ?? [0]));
    timer = setTimeout(keepRefreshing, Math.min(Math.max(fastest, 2), 5) * 1000);
  }
}

document.addEventListener("visibilitychange", keepRefreshing);
addEventListener("hashchange", () => now && !now.database_error && loadFindings(currentView(), now));
addEventListener("logbookchange", () => {
  keepRefreshing();
  reload();
  loadRecords();
});
for (const one of document.querySelectorAll("[data-close]")) one.onclick = () => one.closest("dialog").close();
for (const link of document.querySelectorAll("header nav a")) link.onclick = () => void (link.hash = location.hash);
keepRefreshing();
