// Texts, numbers, elements and requests.

export const language = document.documentElement.lang;
export const texts = JSON.parse(document.getElementById("texts").textContent);
export const $ = (id) => document.getElementById(id);

// A whole sentence with named blanks, in the page's language. The server finds these calls, and sends their texts.
export const _ = (sentence, values = {}) =>
  (texts.sentences[sentence] ?? sentence).replace(/\{(\w+)\}/g, (blank, name) => values[name]);

// Children are added as text, never as markup, so nothing from the station file can run.
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes.filter(Boolean));
  made.append(...present(children));
  return made;
}

// Messages put commands between backticks.
export const prose = (text) => text.split("`").map((part, index) => (index % 2 ? element("code", part) : part));

const present = (children) => children.flat().filter(Boolean);

// Left alone when nothing changed, so that a refresh keeps the focus, a selection and what was unfolded.
export function fill(id, ...children) {
  const [target, fresh] = [$(id), element("div", ...children)];
  if (target.filledWith === fresh.innerHTML) return;
  target.filledWith = fresh.innerHTML;
  target.replaceChildren(...fresh.childNodes);
}

export function styled(made, properties) {
  for (const [name, value] of Object.entries(properties)) made.style.setProperty(name, value);
  return made;
}

export function button(selector, onclick, ...children) {
  return Object.assign(element(`button${selector}`, ...children), { onclick });
}

export function number(value, digits = 1) {
  if (value == null) return "–";
  // Without grouping: 1.050 would be read differently in the two languages.
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, useGrouping: false };
  return (Number(value.toFixed(digits)) || 0).toLocaleString(language, options);
}

export const precise = (value) =>
  value == null ? "–" : value.toLocaleString(language, { maximumSignificantDigits: 6, useGrouping: false });
export const measure = (value, { quantity, decimals }) =>
  quantity === "other" ? precise(value) : number(value, decimals);
export const percent = (share) => (share == null ? "–" : `${Math.floor(share * 100 + 1e-6)}%`);
export const unitName = (unit) =>
  unit
    .replace("degC", "°C")
    .replace(/^deg$/, "°")
    .replace(/m\^?2/, "m²")
    .replace(/\bu(V|A|mol)/, "µ$1");

// A total of the API, in the unit that people use.
export function totalOf({ total_unit }, total) {
  const [value, unit] = total_unit === "Wh/m2" ? [total / 1000, "kWh/m²"] : [total, unitName(total_unit)];
  return { value, unit, text: `${number(value, value < 10 && unit !== "mm" ? 2 : 1)} ${unit}` };
}

// By the channel's name. An instrument, or a channel that has left the station file, keeps its own name.
export const labels = new Map();
export const labelOf = (name) => labels.get(name) ?? name;

// Fills a menu. It keeps the choice that was made, and starts with the global irradiance.
export function offerChannels(id, channels) {
  const chosen = $(id).value || channels.find(({ quantity, primary }) => quantity === "ghi" && primary)?.name;
  $(id).replaceChildren(...channels.map(({ name, label }) => new Option(label, name, false, name === chosen)));
}

export const flagNames = (flags) => (flags ? flags.split("|") : []);

export function address(path, parameters = {}) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map((one) => [name, one]));
  // The origin drops a password typed into the address, which fetch would refuse.
  return new URL(`api/${path}?${new URLSearchParams(pairs)}`, location.origin + location.pathname);
}

// The response, or an error that says why there is none.
export async function request(path, parameters, seconds, options = {}) {
  let response;
  try {
    const signal = AbortSignal.timeout(seconds * 1000);
    response = await fetch(address(path, { ...parameters, lang: language }), { signal, ...options });
  } catch {
    throw new Error(_("The server is not answering."));
  }
  if (response.ok) return response;
  throw new Error((await response.json().catch(() => null))?.error ?? `HTTP ${response.status}`);
}

export const get = async (path, parameters, seconds = 60) => (await request(path, parameters, seconds)).json();

export const post = (path, body, parameters) =>
  request(path, parameters, 300, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

// A function that asks, and shows the answer or the failure unless it has been called again meanwhile.
export function latestOnly(show, fail) {
  let turns = 0;
  return async (path, parameters) => {
    const turn = ++turns;
    const [use, result] = await get(path, parameters).then(
      (body) => [show, body],
      (error) => [fail, error.message],
    );
    if (turn === turns) use(result);
  };
}
