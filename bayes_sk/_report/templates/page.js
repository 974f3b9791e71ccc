"use strict";
// Answers the controls from the stand-ins in the page's data. It mirrors interpolant.py and
// StandIn.__call__, and draws into the axes that explorer.html leaves empty.

const data = JSON.parse(document.getElementById("data").textContent);
const controls = data.controls;
const setting = data.start.slice();
const start = data.start.map((value, j) => tidy(controls[j], value));
const advised = data.advised.length ? start : [];
const isAtStart = () => start.every((value, j) => value === setting[j]);
const POINTS_A_LINE = 41;
const STOPS = 100; // of a slider of real numbers, as in explorer.html

function unpack(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function position(control, value) {
  if (control.category) return value;
  if (control.log) return Math.log(value / control.low) / Math.log(control.high / control.low);
  return (value - control.low) / (control.high - control.low);
}

function valueAt({ low, high, log }, share) {
  return log ? low * (high / low) ** share : low + (high - low) * share;
}

// The nearest value that the control may take.
function allowed(control, value) {
  if (!control.values) return Math.min(Math.max(value, control.low), control.high);
  return control.values.reduce((a, b) => (Math.abs(b - value) < Math.abs(a - value) ? b : a));
}

function interpolant(packed, nodes) {
  const weights = unpack(packed.weights, Float64Array);
  const directions = unpack(packed.directions, Float32Array);
  const centre = unpack(packed.centre, Float64Array);
  const d = controls.length;
  const count = directions.length / centre.length;
  return (point) => {
    const scores = new Float64Array(count);
    for (let i = 0; i < weights.length / count; i++) {
      let square = 0;
      for (let j = 0; j < d; j++) {
        const gap = point[j] - nodes[i * d + j];
        square += packed.rates[j] * (controls[j].category ? Number(gap !== 0) : gap * gap);
      }
      const r = Math.sqrt(square);
      const kernel = (1 + r + square / 3) * Math.exp(-r);
      for (let k = 0; k < count; k++) scores[k] += kernel * weights[i * count + k];
    }
    return centre.map((sum, t) => {
      for (let k = 0; k < count; k++) sum += scores[k] * directions[k * centre.length + t];
      return sum;
    });
  };
}

// From a setting to a reading for each time: the mean, its band, and the band for one run.
function reader(output) {
  const nodes = unpack(output.nodes, Float32Array);
  const meanAt = interpolant(output.mean, nodes);
  const bands = output.bands.map((band) => interpolant(band, nodes));
  const [least, most] = output.bounds;
  const natural = (y) => Math.min(least === null ? y : least + Math.max(y, 0) ** 2, most ?? Infinity);
  const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];
  return (values) => {
    const point = values.map((value, j) => position(controls[j], value));
    const means = meanAt(point);
    const offsets = bands.flatMap((band) => [...band(point)]);
    return Array.from(means, (mean, t) => {
      const ends = [0, 1, 2, 3].map((k) => natural(mean + offsets[k * means.length + t]));
      return [natural(mean), ...ordered(ends[0], ends[1]), ...ordered(ends[2], ends[3])];
    });
  };
}

// How far along its chart a value lies.
function place(control, value) {
  if (!control.category) return position(control, value);
  return (control.values.indexOf(value) + 0.5) / control.values.length;
}

// Each stretch is a list of [place, reading]. A category has a short one for each level.
function along(read, j) {
  const control = controls[j];
  const at = (value) => read(setting.map((held, k) => (k === j ? value : held)))[0];
  const marks = { here: place(control, setting[j]), advised: advised.length ? place(control, advised[j]) : -1 };
  if (control.category) {
    const width = 1 / control.values.length;
    const stretches = control.values.map(at).map((reading, i) => [
      [(i + 0.2) * width, reading],
      [(i + 0.8) * width, reading],
    ]);
    return { stretches, ...marks };
  }
  const values = Array.from({ length: POINTS_A_LINE }, (_, i) =>
    allowed(control, valueAt(control, i / (POINTS_A_LINE - 1))),
  );
  const line = [...new Set(values)].map((value) => [position(control, value), at(value)]);
  return { stretches: [line], ...marks };
}

function draw(figure, { stretches, here, advised = -1 }, output, zoom) {
  const frames = figure.querySelectorAll(".frame");
  frames.forEach((frame, i) => (frame.hidden = i !== zoom));
  const [low, high] = output.limits[zoom];
  const edge = (line, k) => line.map(([x, y]) => `${x},${(high - y[k]) / (high - low)}`);
  const area = (k) => (line) => `M${[...edge(line, k), ...edge(line, k + 1).reverse()].join("L")}Z`;
  const shapes = {
    run: output.chance ? "" : stretches.map(area(3)).join(""),
    band: stretches.map(area(1)).join(""),
    mean: stretches.map((line) => `M${edge(line, 0).join("L")}`).join(""),
    here: `M${here},0V1`,
    advised: `M${advised},0V1`,
  };
  for (const [name, shape] of Object.entries(shapes)) {
    frames[zoom].querySelector(`.${name}`).setAttribute("d", shape);
  }
}

function shown(value, decimals) {
  if (decimals > 15) return value.toPrecision(8);
  const step = 10 ** -decimals;
  const rounded = Math.round(value / step) * step || 0;
  return rounded.toLocaleString("en-US", { maximumFractionDigits: Math.max(decimals, 0) });
}

function percent(chance) {
  if (chance > 0.99) return "over 99%";
  return chance < 0.001 ? "under 0.1%" : `${Number((100 * chance).toPrecision(2))}%`;
}

function panel(article, index) {
  const output = data.outputs[index];
  const logOdds = output.risks.map((risk) => interpolant(risk, unpack(output.nodes, Float32Array)));
  const cells = (selector) => document.querySelectorAll(`[data-output="${index}"] ${selector}`);
  const read = reader(output);
  const figures = [...article.querySelectorAll("figure")];
  const clock = article.querySelector(".time input");
  function refresh() {
    const readings = read(setting);
    const time = clock ? Number(clock.value) : 0;
    const lines = clock
      ? [{ stretches: [readings.map((y, t) => [output.places[t], y])], here: output.places[time] }]
      : figures.map((figure) => along(read, Number(figure.dataset.input)));
    const tops = lines.flatMap((line) => line.stretches.flat().map(([, y]) => y[output.chance ? 2 : 4]));
    const top = Math.max(...tops);
    const zoom = Math.max(output.limits.filter(([, high]) => top <= high).length - 1, 0);
    figures.forEach((figure, i) => draw(figure, lines[i], output, zoom));
    for (const cell of cells("[data-reading]")) {
      cell.textContent = shown(readings[time][cell.dataset.reading], output.decimals);
    }
    for (const cell of cells("[data-time]")) cell.textContent = output.times[time];
    clock?.setAttribute("aria-valuetext", output.times[time]);
    const point = setting.map((value, j) => position(controls[j], value));
    for (const cell of cells("[data-risk]")) {
      const copied = 1 / (1 + Math.exp(-logOdds[cell.dataset.risk](point)[0]));
      const chance = Number((isAtStart() && cell.dataset.atStart) || copied); // as the page opens with it
      cell.querySelector("strong").textContent = percent(chance);
      cell.querySelector(".over")?.toggleAttribute("hidden", chance <= output.risks[cell.dataset.risk].allowed);
    }
    for (const cell of cells("[data-ends]")) {
      const [low, high] = JSON.parse(cell.dataset.ends).map(Number); // An open end becomes NaN.
      cell.hidden = !(readings[time][0] < low || readings[time][0] > high);
    }
  }
  clock?.addEventListener("input", refresh);
  return refresh;
}

const panels = [...document.querySelectorAll(".output")].map(panel);

// Three or four digits of a control's range are all that a slider can tell apart.
function tidy(control, value) {
  if (control.values) return value;
  const span = control.log ? Math.min(value, control.high - control.low) : control.high - control.low;
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(span)), 0), 100);
  return allowed(control, Number(value.toFixed(decimals)));
}

function update(changes) {
  for (const [j, value] of changes) setting[j] = allowed(controls[j], value);
  controls.forEach((control, j) => {
    const stop = control.values ? control.values.indexOf(setting[j]) : STOPS * position(control, setting[j]);
    document.getElementById(`input-${j}`).value = control.category ? stop : setting[j];
    if (control.category) return;
    document.getElementById(`refusal-${j}`).textContent = "";
    document.getElementById(`slider-${j}`).value = stop;
    document.getElementById(`slider-${j}`).setAttribute("aria-valuetext", setting[j]);
  });
  document.querySelector("#advised mark")?.toggleAttribute("hidden", !isAtStart());
  panels.forEach((refresh) => refresh());
}

// A control that the values leave out, as null, stays where it is.
function jumpTo(values) {
  update(values.flatMap((value, j) => (value === null ? [] : [[j, tidy(controls[j], value)]])));
}

// A comma may mark decimals or thousands. It is read if just one of those lies within the range.
function typeIn(j, text) {
  const { low, high } = controls[j];
  const readings = new Set([Number(text.replace(",", ".") || NaN)]);
  if (/^-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text)) readings.add(Number(text.replaceAll(",", "")));
  const within = [...readings].filter((value) => low <= value && value <= high);
  update(within.length === 1 ? [[j, within[0]]] : []);
  if (within.length === 1) return;
  const wanted = within.length ? "it without the comma" : "a number within the range shown";
  document.getElementById(`refusal-${j}`).textContent = `"${text}" was not used. Type ${wanted}.`;
}

controls.forEach((control, j) => {
  const box = document.getElementById(`input-${j}`);
  if (control.category) {
    box.addEventListener("change", () => update([[j, control.values[box.value]]]));
    return;
  }
  const slider = document.getElementById(`slider-${j}`);
  const slide = () => update([[j, control.values?.[slider.value] ?? tidy(control, valueAt(control, slider.value / STOPS))]]);
  slider.addEventListener("input", slide);
  box.addEventListener("change", () => typeIn(j, box.value.trim()));
  box.addEventListener("keydown", (event) => {
    const step = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    slider.stepUp(step);
    slide();
  });
});

for (const button of document.querySelectorAll("button[data-setting]")) {
  button.addEventListener("click", () => {
    jumpTo(JSON.parse(button.dataset.setting));
    if (button.closest("#explore")) return;
    const first = document.getElementById("slider-0") ?? document.getElementById("input-0");
    first.focus({ preventScroll: true });
    document.querySelector(".explorer").scrollIntoView();
  });
}

// Where a table becomes a list, each cell needs its column's name.
for (const cell of document.querySelectorAll("td")) {
  cell.dataset.column = cell.closest("table").rows[0].cells[cell.cellIndex].textContent;
}

jumpTo(data.start);
// After Back, a browser may restore what the controls showed, and tell no listener.
addEventListener("pageshow", () => update([]));
