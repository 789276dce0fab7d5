// The dialog that follows one value from its reading to its result.

import { $, _, element, fill, labelOf, latestOnly, number, precise, prose, texts, unitName } from "./common.js";
import { describeEntry } from "./logbook.js";
import { moment, unix } from "./time.js";

const amount = (value, unit) => `${precise(value)} ${unitName(unit ?? "")}`;
const listed = (entries) => entries.map(([name, value]) => `${name}: ${value}`).join(" · ");

const step = (title, main, ...details) =>
  element(
    "li.row",
    element("h3.quiet", title),
    element("p", main),
    details.flat().map((text) => text && element("p.quiet", text)),
  );

const ask = latestOnly(show, (message) => fill("explain-body", element("p.row", message)));

// `when` is a sample's time, or the bounds of a bin whose highest sample is wanted.
export function explain(channel, when) {
  fill("explain-title", labelOf(channel));
  fill("explain-body", element("p.row.quiet", _("Loading…")));
  $("explain").showModal();
  ask("explain", { channel, ...when });
}

function show(account) {
  const { unit, reading, calibration, sun, configuration, present } = account;
  fill("explain-title", `${labelOf(account.channel)} · ${moment(unix(account.time), true)}`);
  const steps = [
    reading &&
      step(
        _("Reading"),
        amount(reading.raw, reading.unit),
        [reading.instrument, reading.input, reading.import?.file].filter(Boolean).join(" · "),
      ),
    calibration &&
      step(
        _("Calibration"),
        calibrated(calibration, reading.raw, calibration.unit || unit),
        listed(Object.entries(calibration.settings ?? {})),
        calibration.sensor,
      ),
    ...account.steps.map((one) => method(one, unit)),
    ...account.flags.map((flag) =>
      step(
        `⚑ ${flag.name}`,
        texts.flags[flag.name] ?? flag.meaning,
        flag.why,
        flag.left_out && _("Left out of means and fits."),
      ),
    ),
    ...account.logbook.map((entry) => step(`${_("Logbook")} #${entry.id}`, describeEntry(entry), entry.author)),
    step(
      _("Sun"),
      _("zenith {zenith}°, azimuth {azimuth}°", { zenith: number(sun.zenith, 2), azimuth: number(sun.azimuth, 2) }),
      `${_("Extraterrestrial")}: ${number(sun.extraterrestrial_horizontal)} W/m²`,
    ),
  ];
  fill(
    "explain-body",
    element("p.big", amount(account.value, unit)),
    account.peak && element("p.quiet", _("The highest sample behind the point that you chose.")),
    element("ol", steps),
    account.notes.map((note) => element("p.note", prose(note))),
    present?.differs &&
      element(
        "p.note",
        prose(
          _("The present station file gives {value}, or other flags. `stationd reprocess` would store that.", {
            value: amount(present.value, unit),
          }),
        ),
      ),
    configuration && element("p.quiet", _("Made by stationd {version} with configuration {id}.", configuration)),
  );
}

function calibrated({ problem, scale, offset, value, raw_unit }, raw, unit) {
  const shift = offset ? ` ${offset < 0 ? "−" : "+"} ${precise(Math.abs(offset))}` : "";
  return problem ?? `${amount(raw, raw_unit)} × ${precise(scale)}${shift} = ${amount(value, unit)}`;
}

function method(one, unit) {
  const product = one.factor == null ? "" : `${precise(one.before)} × ${precise(one.factor)} = `;
  const inputs = Object.values(one.inputs).map(({ channel, value }) => [channel, precise(value)]);
  const terms = Object.entries(one.terms).map(([name, value]) => [name, precise(value)]);
  const result = one.in_force ? product + amount(one.after, unit) : _("Not applied: this time is outside its dates.");
  return step(
    `${one.kind === "correction" ? _("Correction") : _("Derivation")}: ${one.method}`,
    result,
    listed([...inputs, ...terms]),
    one.source,
  );
}

$("explain").onclick = ({ target, clientX, clientY }) => {
  const { left, right, top, bottom } = $("explain").getBoundingClientRect();
  if (target === $("explain") && (clientX < left || clientX > right || clientY < top || clientY > bottom))
    target.close();
};
