// The logbook: its list, and the form that adds to it.

import { $, _, button, element, fill, labelOf, latestOnly, post, prose } from "./common.js";
import { fromWall, moment, period, unix } from "./time.js";

const AUTHOR = "stationd-author";

let writable = false;
let sending;

export const mayWrite = () => writable;

export function setLogbook(station) {
  writable = station.logbook;
  for (const part of document.querySelectorAll("[data-kind]")) part.hidden = !writable;
  $("logbook-locked").hidden = writable || Boolean($("network"));
  const choice = ({ name, label }) =>
    element("label.check", Object.assign(element("input"), { type: "checkbox", name: "channels", value: name }), label);
  $("entry-channels").replaceChildren(...station.channels.map(choice));
}

export const describeEntry = (entry) => (entry.text ? `${entry.title}: ${entry.text}` : entry.title);

const ask = latestOnly(
  ({ entries }) => fill("logbook", entries.length ? entries.map(row) : element("p.row.quiet", _("No entries yet."))),
  (message) => fill("logbook", element("p.quiet", message)),
);

export const loadLogbook = () => ask("logbook");

function row(entry) {
  const when = entry.end ? period(unix(entry.start), unix(entry.end)) : moment(unix(entry.start));
  const facts = [`#${entry.id}`, when, entry.channels.map(labelOf).join(", "), entry.author];
  const withdraw = () =>
    confirmThen(
      _("Withdraw entry {id}?", entry),
      _("It stays in the logbook, marked as withdrawn. Data that it excluded counts again."),
      _("Withdraw"),
      () => write("logbook/withdraw", { id: entry.id }),
    );
  return element(
    `div.row.entry${entry.withdrawn ? ".withdrawn" : ""}`,
    element(
      "div.bar",
      element("h3", entry.title),
      entry.withdrawn
        ? element("span.pill", _("Withdrawn"))
        : entry.exclude && element("span.pill.warn", _("Excludes data")),
      writable && !entry.withdrawn && button("", withdraw, _("Withdraw")),
    ),
    entry.text && element("p", entry.text),
    element("p.quiet", facts.filter(Boolean).join(" · ")),
  );
}

// `asked` is the period in which the finding was listed.
export function acceptFinding(finding, asked) {
  const { kind, channel, start, end } = finding;
  confirmThen(
    _("Accept this finding?"),
    _("The spoilt values of {channels} will be left out of means and totals. You can withdraw the entry later.", {
      channels: finding.spoilt.map(labelOf).join(", "),
    }),
    _("Accept"),
    () => write("logbook/accept", { kind, channel, start, end }, asked),
  );
}

export function openEntry(kind, channels = []) {
  const form = $("entry-form");
  form.reset();
  form.elements.kind.value = kind;
  form.elements.author.value = localStorage.getItem(AUTHOR) ?? "";
  for (const box of $("entry-channels").querySelectorAll("input")) box.checked = channels.includes(box.value);
  open($("entry"), sendEntry);
}

function sendEntry() {
  const { elements } = $("entry-form");
  const time = (field) => (field.value ? fromWall(field.valueAsNumber) : null);
  localStorage.setItem(AUTHOR, elements.author.value);
  return write("logbook", {
    kind: elements.kind.value,
    text: elements.text.value,
    channels: new FormData($("entry-form")).getAll("channels"),
    exclude: elements.exclude.checked,
    from: time(elements.from),
    until: time(elements.until),
  });
}

const write = (path, body, parameters) =>
  post(path, { ...body, author: localStorage.getItem(AUTHOR) ?? "" }, parameters);

function confirmThen(question, consequence, verb, send) {
  fill("confirm-title", question);
  fill("confirm-text", consequence);
  fill("confirm-yes", verb);
  open($("confirm"), send);
}

// The dialog stays open, with what was typed, until the server has stored it.
function open(dialog, send) {
  const [failure, submit] = [dialog.querySelector(".banner"), dialog.querySelector("[type=submit]")];
  failure.hidden = true;
  dialog.querySelector("form").onsubmit = async (event) => {
    event.preventDefault();
    if (sending) return;
    sending = submit.disabled = true;
    try {
      await send();
      dialog.close();
      announce(_("The logbook was updated."));
    } catch (error) {
      failure.replaceChildren(...prose(error.message));
      failure.hidden = false;
    }
    sending = submit.disabled = false;
    // Also after a failure: an answer that was lost on the way may belong to an entry that was stored.
    dispatchEvent(new Event("logbookchange"));
  };
  dialog.showModal();
}

function announce(text) {
  $("toast").textContent = text;
  setTimeout(() => ($("toast").textContent = ""), 4000);
}

for (const one of document.querySelectorAll("[data-kind]")) one.onclick = () => openEntry(one.dataset.kind);
