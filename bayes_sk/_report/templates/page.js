"use strict";
// Answers the controls from the stand-ins in the page's data. It mirrors interpolant.py and
// StandIn.__call__, and draws into the axes that explorer.html leaves empty.

const data = JSON.parse(document.getElementById("data").textContent);
const controls = data.controls;
const setting = data.start.slice();
const POINTS_A_LINE = 41;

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
    for (let i = 0; i < nodes.length / d; i++) {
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

// Each stretch is a list of [place, reading]. A category has a short one for each level.
function along(read, j) {
  const control = controls[j];
  const at = (value) => read(setting.map((held, k) => (k === j ? value : held)))[0];
  if (control.category) {
    const width = 1 / control.values.length;
    const stretches = control.values.map(at).map((reading, i) => [
      [(i + 0.2) * width, reading],
      [(i + 0.8) * width, reading],
    ]);
    return { stretches, here: (control.values.indexOf(setting[j]) + 0.5) * width };
  }
  const values = Array.from({ length: POINTS_A_LINE }, (_, i) =>
    allowed(control, valueAt(control, i / (POINTS_A_LINE - 1))),
  );
  const line = [...new Set(values)].map((value) => [position(control, value), at(value)]);
  return { stretches: [line], here: position(control, setting[j]) };
}

function draw(figure, { stretches, here }, output, zoom) {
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

function panel(article, index) {
  const output = data.outputs[index];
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
    for (const cell of article.querySelectorAll("[data-reading]")) {
      cell.textContent = shown(readings[time][cell.dataset.reading], output.decimals);
    }
    if (clock) article.querySelector(".time output").textContent = output.times[time];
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
  for (const [j, value] of changes) {
    if (Number.isFinite(value)) setting[j] = allowed(controls[j], value);
  }
  controls.forEach((control, j) => {
    const stop = control.values ? control.values.indexOf(setting[j]) : 1000 * position(control, setting[j]);
    document.getElementById(`input-${j}`).value = control.category ? stop : setting[j];
    if (!control.category) document.getElementById(`slider-${j}`).value = stop;
  });
  panels.forEach((refresh) => refresh());
}

function jumpTo(values) {
  update(values.map((value, j) => [j, tidy(controls[j], value)]));
}

controls.forEach((control, j) => {
  document.getElementById(`input-${j}`).addEventListener("change", ({ target }) => {
    update([[j, control.category ? control.values[target.value] : target.valueAsNumber]]);
  });
  document.getElementById(`slider-${j}`)?.addEventListener("input", ({ target }) => {
    const stop = Number(target.value);
    update([[j, control.values?.[stop] ?? tidy(control, valueAt(control, stop / 1000))]]);
  });
});

for (const button of document.querySelectorAll("button[data-setting]")) {
  button.addEventListener("click", () => {
    jumpTo(JSON.parse(button.dataset.setting));
    document.getElementById("explore").scrollIntoView();
  });
}

jumpTo(data.start);
