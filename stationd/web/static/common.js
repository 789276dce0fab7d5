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
export const measure = (value, unit) => (unit ? number(value) : precise(value));
export const percent = (share) => (share == null ? "–" : `${Math.floor(share * 100 + 1e-6)}%`);
export const unitName = (unit) =>
  unit
    .replace("degC", "°C")
    .replace(/m\^?2/, "m²")
    .replace(/\bu([VA])/, "µ$1");
export const flagNames = (flags) => (flags ? flags.split("|") : []);

export function address(path, parameters = {}) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map((one) => [name, one]));
  // The origin drops a password typed into the address, which fetch would refuse.
  return new URL(`api/${path}?${new URLSearchParams(pairs)}`, location.origin + location.pathname);
}

export async function get(path, parameters, seconds = 60) {
  let response;
  try {
    const signal = AbortSignal.timeout(seconds * 1000);
    response = await fetch(address(path, { ...parameters, lang: language }), { signal });
  } catch {
    throw new Error(_("The server is not answering."));
  }
  const body = await response.json().catch(() => ({ error: `HTTP ${response.status}` }));
  if (body.error) throw new Error(body.error);
  return body;
}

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
