// The links that download what the chart shows.

import { $, address, element, fill, language, prose, request } from "./common.js";

const PATIENCE = 600; // seconds

let period, shown, measured;

export function offerDownloads(...offered) {
  [period, shown, measured] = offered;
  link();
}

const rows = () => ({ ...period, channel: shown, ...($("every").value && { every: $("every").value }) });

function link() {
  $("download-local").href = address("export.csv", { ...rows(), local: true, lang: language });
  $("download").href = address("export.csv", rows());
  $("download-raw").href = address("export.csv", { ...period, channel: measured, raw: true });
}

// Not a plain link: a workbook takes a while to make, and a browser would not say why one was refused.
async function fetchWorkbook({ target }) {
  target.disabled = true;
  fill("download-error");
  try {
    const response = await request("export.xlsx", rows(), PATIENCE);
    const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''").at(-1));
    const href = URL.createObjectURL(await response.blob());
    Object.assign(element("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), PATIENCE * 1000);
  } catch (error) {
    fill("download-error", prose(error.message));
  }
  target.disabled = false;
}

$("every").onchange = link;
$("download-workbook").onclick = fetchWorkbook;
