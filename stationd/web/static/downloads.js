// The links that download what the chart shows.

import { $, address, language } from "./common.js";

let period, shown, measured;

export function offerDownloads(...offered) {
  [period, shown, measured] = offered;
  link();
}

function link() {
  const rows = { ...period, channel: shown, ...($("every").value && { every: $("every").value }), lang: language };
  $("download").href = address("export.csv", rows);
  $("download-raw").href = address("export.csv", { ...period, channel: measured, raw: true });
}

$("every").onchange = link;
