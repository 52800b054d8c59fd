// Curves against time, drawn from the server's numbers.

import { byId, hideTip, html, showTip, svg } from "/elements.js";

const TOP = 42,
  RIGHT = 22,
  BOTTOM = 38,
  DIGIT_WIDTH = 7;
const PIXELS_PER_TICK = { across: 52, up: 26 };

export class Curves {
  #curves = [];
  #pinned = [];
  #isAnswered = false;

  constructor() {
    new ResizeObserver(() => this.#draw()).observe(byId("charts"));
  }

  show(curves, pinned) {
    this.#isAnswered = Boolean(curves);
    this.#curves = curves ?? [];
    this.#pinned = pinned;
    this.#draw();
  }

  #draw() {
    const frames = this.#curves.map(({ title, reason }) =>
      reason
        ? html("p", {}, `${title}: ${reason}`)
        : svg("svg", { class: "chart", tabindex: 0, role: "img" }),
    );
    if (this.#isAnswered && !frames.length)
      frames.push(html("p", {}, "Curves need values, and down states or a reward."));
    byId("charts").replaceChildren(...frames);
    this.#curves.forEach((curve, place) => {
      const pinned = this.#pinned.find((each) => each.times && each.measure === curve.measure);
      if (curve.times) plot(frames[place], curve, pinned && inUnitOf(curve, pinned), pinned);
    });
  }
}

// Null if the units of time cannot be converted. A reward's values may be per unit of time.
function inUnitOf(curve, pinned) {
  if (pinned.timeUnit === curve.timeUnit) return pinned;
  if (!pinned.seconds || !curve.seconds || curve.measure.startsWith("reward:")) return null;
  const times = pinned.times.map((time, k) => {
    const converted = (time * pinned.seconds) / curve.seconds;
    return Math.abs(converted - curve.times[k]) < 1e-9 * converted ? curve.times[k] : converted;
  });
  return { ...pinned, times };
}

function plot(frame, curve, pinned, asPinned) {
  const { width, height } = frame.getBoundingClientRect(),
    span = curve.times.at(-1);
  const shown = (each) =>
    [each.values, each.lower, each.upper].flatMap(
      (values) => values?.filter((value, k) => value !== null && each.times[k] <= span) ?? [],
    );
  const all = [...shown(curve), ...(pinned ? shown(pinned) : [])];
  const up = axis(Math.min(...all), Math.max(...all), (height - TOP - BOTTOM) / PIXELS_PER_TICK.up);
  const left = 14 + DIGIT_WIDTH * Math.max(...up.map(({ text }) => text.length));
  const [low, high] = [up[0].value, up.at(-1).value],
    [right, bottom] = [width - RIGHT, height - BOTTOM];
  const x = (time) => left + ((right - left) * time) / span;
  const y = (value) => bottom - ((bottom - TOP) * (value - low)) / (high - low);
  const across = axis(0, span, (right - left) / PIXELS_PER_TICK.across).filter(
    ({ value }) => x(value) < right + 1,
  );
  const title = withUnit(curve.title, curve.unit);
  frame.setAttribute("aria-label", `${title}, against time. Left and right read its values.`);
  for (const { value, text } of up) {
    frame.append(svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }));
    frame.append(svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text));
  }
  for (const { value, text } of across) {
    frame.append(
      svg("line", { class: "rule", x1: x(value), x2: x(value), y1: bottom, y2: bottom + 4 }),
    );
    frame.append(svg("text", { x: x(value), y: bottom + 16, "text-anchor": "middle" }, text));
  }
  frame.append(
    svg("line", { class: "rule", x1: left, x2: right, y1: bottom, y2: bottom }),
    svg("text", { class: "title", x: 8, y: 15 }, title),
    svg("text", { x: right, y: 29, "text-anchor": "end" }, curve.band && `band: ${curve.band}`),
    svg("text", { x: 8, y: 29 }, curve.measure.startsWith("reward:") ? "" : "probability"),
    svg(
      "text",
      { x: right, y: height - 7, "text-anchor": "end" },
      withUnit("time", curve.timeUnit || "model's unit"),
    ),
  );
  const points = (each, values) =>
    each.times.flatMap((time, k) =>
      values[k] === null || time > span ? [] : `${x(time).toFixed(1)},${y(values[k]).toFixed(1)}`,
    );
  for (const [each, kind] of [
    [pinned, "pinned"],
    [curve, "present"],
  ].filter(([each]) => each)) {
    if (each.band) {
      const outline = [...points(each, each.lower), ...points(each, each.upper).reverse()];
      frame.append(svg("polygon", { class: `band ${kind}`, points: outline.join(" ") }));
    }
    frame.append(
      svg("polyline", { class: `curve ${kind}`, points: points(each, each.values).join(" ") }),
    );
  }
  const key = pinned ? "- - pinned" : "pinned: another time unit";
  if (asPinned) frame.append(svg("text", { class: "pinned", x: 8, y: height - 7 }, key));
  addReading(frame, curve, pinned, { x, left, right, bottom });
}

// The values at the pointer, or at a mark that the arrow keys move.
function addReading(frame, curve, pinned, { x, left, right, bottom }) {
  const mark = svg("line", { class: "rule", y1: TOP, y2: bottom }),
    last = curve.times.length - 1;
  let place = 0;
  const read = (wanted) => {
    place = Math.min(Math.max(Math.round(wanted), 0), last);
    const time = curve.times[place],
      corner = frame.getBoundingClientRect();
    const then = pinned?.texts[pinned.times.indexOf(time)];
    for (const end of ["x1", "x2"]) mark.setAttribute(end, x(time));
    frame.append(mark);
    const text = `${curve.texts[place]} at t = ${Number(time.toPrecision(6))} ${curve.timeUnit}`;
    showTip(text + (then ? `\n${then} pinned` : ""), corner.left + x(time), corner.top - TOP);
  };
  frame.onpointermove = (event) =>
    read((last * (event.clientX - frame.getBoundingClientRect().left - left)) / (right - left));
  frame.onkeydown = (event) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (way) read(place + way * Math.ceil(last / 30));
  };
  frame.onpointerleave = frame.onblur = () => {
    mark.remove();
    hideTip();
  };
}

const withUnit = (name, unit) => (unit ? `${name} (${unit})` : name);

// About `count` round values that cover the range, each with digits enough to tell it from the next.
function axis(low, high, count) {
  if (!(high - low > 1e-9 * Math.abs(high))) [low, high] = [Math.min(low, 0), high > 0 ? high : 1];
  const rough = (high - low) / Math.max(count, 2),
    power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const [first, last] = [Math.floor(low / step + 1e-6), Math.ceil(high / step - 1e-6)];
  const size = Math.max(Math.abs(first), Math.abs(last)) * step;
  return Array.from({ length: last - first + 1 }, (_, k) => {
    const value = Number(((first + k) * step).toPrecision(12));
    const isLong = value && (size < 1e-3 || size >= 1e6);
    return { value, text: isLong ? value.toExponential().replace("+", "") : String(value) };
  });
}
