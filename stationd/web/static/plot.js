// One uPlot panel: curves with their envelopes, gaps, flags and logbook entries. A drag zooms and a click picks a point.

import { _, element, flagNames, labelOf, measure, precise, styled, unitName } from "./common.js";
import { describeEntry } from "./logbook.js";
import { DAY, date, moment, ticks, unix } from "./time.js";

const FONT = "12px system-ui, sans-serif";
const LEAST_DRAG = 8;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

export class Plot {
  // Each line has `label`, `colour` and `unit`. Those marked `sky` or `raw` stand beside the channels, and cannot be picked.
  constructor(parent, lines, height, { zoom, pick }) {
    this.lines = lines;
    this.box = parent.appendChild(element("div.plot"));
    this.tip = Object.assign(element("div.tip"), { hidden: true });
    this.view = { from: 0, to: 1, gaps: [], entries: [], curves: [] };
    this.chart = new uPlot(this.options(height), [[], ...lines.flatMap(() => [[], [], []])], this.box);
    this.chart.over.append(this.tip);
    this.listen(zoom, pick);
    this.observer = new ResizeObserver(() => this.chart.setSize({ width: this.box.clientWidth, height }));
    this.observer.observe(this.box);
  }

  destroy() {
    this.observer.disconnect();
    this.chart.destroy();
    this.box.remove();
  }

  // One curve for each line, as the API gives them.
  show(from, to, curves, gaps, entries) {
    // A label at the very end would be cut off.
    const marks = ticks(from, to - (to - from) * (12 / this.box.clientWidth), Math.max(this.box.clientWidth / 75, 4));
    this.view = { from, to, curves, gaps, entries, marks };
    this.chart.setData(uPlot.join(curves.map(table)));
    Object.assign(this.box.dataset, { from, to });
  }

  options(height) {
    const axis = {
      stroke: colour("--quiet"),
      font: FONT,
      ticks: { show: false },
      grid: { stroke: colour("--line"), width: 1 },
    };
    const vertical = (line, scale, more) => ({
      ...axis,
      scale,
      size: scale === "y" ? 42 : 64,
      gap: 5,
      space: 36,
      labelSize: 16,
      labelFont: FONT,
      label: axisTitle(line),
      values: (chart, values) => values.map(precise),
      ...more,
    });
    const marks = () => this.view.marks ?? [];
    const raw = this.lines.find((line) => line.ownAxis);
    const range = (chart, low, high) => (low == null ? [0, 1] : uPlot.rangeNum(low, high, 0.1, true));
    // Room under zero for the flags' strips, and no zooming in on the noise of a night.
    const sunlit = (chart, low, high) => [Math.min(low ?? 0, -0.06 * Math.max(high, 10)), 1.04 * Math.max(high, 10)];
    const { sky, drawn } = this.lines[0];
    const ranges = { bars: (chart, low, high) => [0, 1.1 * (high || 1)], dots: () => [0, 360] };
    return {
      width: this.box.clientWidth,
      height,
      padding: [8, raw ? 0 : 14, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: false, y: false },
        bind: { mousedown: () => null, dblclick: () => null },
      },
      scales: {
        x: { time: false, range: () => [this.view.from, this.view.to] },
        y: { range: sky ? sunlit : (ranges[drawn] ?? range) },
        raw: { range },
      },
      axes: [
        {
          ...axis,
          size: 26,
          gap: 7,
          space: 1e-9,
          splits: () => marks().map(([time]) => time),
          values: () => marks().map(([, label]) => label),
        },
        vertical(this.lines[0], "y", drawn === "dots" && { splits: () => [0, 90, 180, 270, 360] }),
        ...(raw ? [vertical(raw, "raw", { side: 1, grid: { show: false } })] : []),
      ],
      series: [{}, ...this.lines.flatMap((line, index) => this.series(line, index))],
      bands: this.lines.map((line, index) => ({
        series: [3 * index + 2, 3 * index + 3],
        fill: `${colour(line.colour)}38`,
      })),
      hooks: {
        drawClear: [() => this.drawGaps()],
        draw: [() => this.drawBars(), () => this.drawFlags(), () => this.drawEntries()],
        setCursor: [() => this.showTip()],
      },
    };
  }

  // The value, the highest and the lowest.
  series(line, index) {
    const [stroke, scale] = [colour(line.colour), line.ownAxis ? "raw" : "y"];
    const sparse = () => !line.sky && this.view.curves[index]?.time.length < this.box.clientWidth / 8;
    const main = {
      scale,
      stroke,
      pxAlign: 0,
      width: line.sky ? 1.2 : 1.6,
      points: { show: line.drawn === "dots" || (line.drawn !== "bars" && sparse), size: 4, fill: stroke },
      ...(["bars", "dots"].includes(line.drawn) && { paths: () => null }),
    };
    const edge = { scale, pxAlign: 0, stroke: `${stroke}70`, width: 0.6, points: { show: false } };
    return [{ ...main, dash: line.dash ?? [], fill: line.filled ? `${stroke}16` : null }, edge, { ...edge }];
  }

  // In canvas pixels, and never too thin to see.
  drawSpan(from, to, top, height) {
    const { ctx, bbox } = this.chart;
    const x = (time) => Math.min(Math.max(this.chart.valToPos(time, "x", true), bbox.left), bbox.left + bbox.width);
    ctx.fillRect(x(from), top, Math.max(x(to) - x(from), 1.5 * devicePixelRatio), height);
  }

  painting(paint) {
    // uPlot remembers the last style that it set.
    this.chart.ctx.save();
    paint(this.chart.ctx, this.chart.bbox);
    this.chart.ctx.restore();
  }

  drawGaps() {
    this.painting((ctx, { top, height }) => {
      ctx.fillStyle = `${colour("--bad")}24`;
      for (const gap of this.view.gaps) this.drawSpan(gap.from, gap.to, top, height);
    });
  }

  // Each sum covers the time in which it fell.
  drawBars() {
    this.painting((ctx, { top, height }) => {
      this.view.curves.forEach((curve, index) => {
        if (this.lines[index].drawn !== "bars") return;
        ctx.fillStyle = `${colour(this.lines[index].colour)}cc`;
        curve.value.forEach((value, at) => {
          const [middle, half, y] = [place(curve, at), 0.45 * curve.step[at], this.chart.valToPos(value, "y", true)];
          if (value > 0) this.drawSpan(middle - half, middle + half, y, top + height - y);
        });
      });
    });
  }

  // A pennant where each entry starts, and a shade over what it excludes.
  drawEntries() {
    this.painting((ctx, { top, height }) => {
      const { from, to, entries } = this.view;
      for (const entry of entries) {
        ctx.fillStyle = `${colour("--logged")}22`;
        for (const span of entry.periods.map((times) => times.map(unix))) {
          if (span[0] < to && span[1] > from) this.drawSpan(...span, top, height);
        }
        const start = Math.max(unix(entry.start), from);
        const [x, size] = [this.chart.valToPos(start, "x", true), 9 * devicePixelRatio];
        ctx.fillStyle = colour("--logged");
        // A year of daily cleanings would fence the curves in.
        this.drawSpan(start, start, top, entries.length > 20 ? size : height);
        ctx.fill(new Path2D(`M${x} ${top} l${size} ${size / 2} l${-size} ${size / 2}`));
      }
    });
  }

  drawFlags() {
    this.painting((ctx, { top, height }) => {
      let bottom = top + height;
      this.view.curves.forEach((curve, index) => {
        if (!curve.flags?.some(Boolean)) return;
        ctx.fillStyle = colour(this.lines[index].colour);
        bottom -= 4 * devicePixelRatio;
        curve.flags.forEach((flags, at) => {
          const [middle, half] = [place(curve, at), curve.step[at] / 2];
          if (flags) this.drawSpan(middle - half, middle + half, bottom, 3 * devicePixelRatio);
        });
      });
    });
  }

  // Each line's point at this many pixels from the left, if it has one near.
  near(left) {
    const time = this.chart.posToVal(left, "x");
    const reach = this.chart.posToVal(left + 12, "x") - time;
    return this.view.curves.flatMap((curve, index) => {
      const distance = (at) => Math.abs(place(curve, at) - time);
      const at = curve.time.reduce((best, stamp, other) => (distance(other) < distance(best) ? other : best), 0);
      return distance(at) <= Math.max(reach, (curve.step?.[at] ?? 0) / 2)
        ? [{ line: this.lines[index], curve, at }]
        : [];
    });
  }

  showTip() {
    const { left } = this.chart.cursor;
    this.tip.hidden = !(left >= 0);
    if (this.tip.hidden) return;
    const [points, cursor] = [this.near(left), this.chart.posToVal(left, "x")];
    const lead = points.find(({ line }) => !line.sky);
    const time = lead ? lead.curve.time[lead.at] : cursor;
    const gaps = this.view.gaps.filter((gap) => gap.from <= cursor && cursor < gap.to);
    const reach = this.chart.posToVal(left + 10, "x") - cursor;
    const entries = this.view.entries.filter(
      ({ start, end }) => unix(start) - reach <= cursor && cursor <= unix(end ?? start) + reach,
    );
    this.tip.replaceChildren(
      element("p.quiet", lead?.curve.resolution >= DAY ? date(time) : moment(time, !lead?.curve.resolution)),
      ...points.map(describe),
      ...gaps.map((gap) => element("p", `${_("Gap")} · ${labelOf(gap.channel || gap.instrument)}: ${gap.cause}`)),
      ...entries.slice(0, 3).map((entry) => element("p.logged", describeEntry(entry))),
    );
    const room = this.chart.over.clientWidth - this.tip.offsetWidth;
    this.tip.style.left = `${left + 14 < room ? left + 14 : Math.max(left - 14 - this.tip.offsetWidth, 0)}px`;
  }

  // Pointer events rather than uPlot's own drag, which a finger cannot use.
  listen(zoom, pick) {
    const { chart } = this;
    const x = (event) =>
      Math.min(Math.max(event.clientX - chart.over.getBoundingClientRect().left, 0), chart.over.clientWidth);
    const select = (left, width) => chart.setSelect({ left, width, top: 0, height: chart.over.clientHeight }, false);
    let [start, dragged] = [null, false];
    const release = () => {
      start = null;
      select(0, 0);
    };
    chart.over.onpointerdown = (event) => {
      if (event.button) return;
      [start, dragged] = [x(event), false];
      chart.over.setPointerCapture(event.pointerId);
    };
    chart.over.onpointermove = (event) => {
      if (start == null) return;
      dragged = Math.abs(x(event) - start) >= LEAST_DRAG;
      select(Math.min(start, x(event)), Math.abs(x(event) - start));
    };
    chart.over.onpointerup = (event) => {
      if (start != null && dragged)
        zoom(...[start, x(event)].sort((a, b) => a - b).map((left) => chart.posToVal(left, "x")));
      release();
    };
    chart.over.onpointercancel = release;
    chart.over.onclick = (event) => {
      const top = event.clientY - chart.over.getBoundingClientRect().top;
      const distance = ({ curve, at }) => Math.abs(chart.valToPos(curve.value[at] ?? 0, "y") - top);
      const [point] = this.near(x(event))
        .filter(({ line }) => !line.sky && !line.raw)
        .sort((a, b) => distance(a) - distance(b));
      if (point && !dragged) pick(point.line.name, point.curve, point.at);
    };
  }
}

function axisTitle({ ownAxis, unit, per, drawn, label }) {
  const blanks = { unit: unitName(unit), width: per };
  if (ownAxis) return `${label} (${blanks.unit})`;
  if (!per) return blanks.unit || label;
  return drawn === "bars" ? _("{unit} in {width}", blanks) : _("degrees, means of {width}", blanks);
}

// A mean is stamped at its interval's end, and drawn at the middle.
const place = (curve, at) => curve.time[at] - (curve.span?.[at] ?? 0) / 2;

// uPlot's columns, with a null wherever samples are missing so that no line bridges the hole.
function table(curve) {
  const rows = [];
  curve.time.forEach((stamp, at) => {
    const [time, before] = [place(curve, at), rows.at(-1)?.[0]];
    if (curve.step && time - before > 1.5 * Math.max(curve.step[at], curve.step[at - 1])) {
      rows.push([(before + time) / 2, null, null, null]);
    }
    rows.push([time, curve.value[at], curve.max?.[at] ?? null, curve.min?.[at] ?? null]);
  });
  return [0, 1, 2, 3].map((column) => rows.map((row) => row[column]));
}

function describe({ line, curve, at }) {
  const text = (value) => measure(value, line);
  const reading = line.rawUnit != null && ` (${precise(curve.raw[at])} ${unitName(line.rawUnit)})`;
  const extremes = curve.max?.[at] > curve.min?.[at] && ` (${text(curve.min[at])} … ${text(curve.max[at])})`;
  const name = styled(element("b", line.label), { "--colour": `var(${line.colour})` });
  const flags = flagNames(curve.flags?.[at]).map((flag) => ` ⚑ ${flag}`);
  return element(
    "p",
    name,
    ` ${text(curve.value[at])} ${unitName(line.unit)}`,
    element("span.quiet", reading, extremes, flags),
  );
}
