// The measures, each beside the pinned design's, and a tree's cut sets.

import { byId, html } from "/elements.js";

// Near 1, or a band: a ratio of these says nothing.
const NO_RATIO = /^(availability|reliability|sil)/;

export function showMeasures(measures, pinned) {
  const { name, size, figures, note } = measures;
  byId("name").textContent = name;
  byId("size").textContent = size;
  document.title = `${name} · ctmc`;
  byId("measures-note").textContent = figures.length ? note : "";
  const earlier = new Map(pinned?.figures.map((figure) => [figure.label, figure]));
  const isComparable = pinned?.timeUnit === measures.timeUnit;
  const rows = figures.map((figure) => row(figure, earlier.get(figure.label), isComparable));
  const gone = [...earlier.values()].filter(
    ({ label }) => !figures.some((each) => each.label === label),
  );
  byId("figures").replaceChildren(
    ...(rows.length ? rows : [html("p", {}, note)]),
    ...gone.map((then) => row({ label: then.label, text: "–", method: "" }, then, false)),
  );
}

export function showCutSets({ rows, note }) {
  byId("cut-sets").hidden = !rows.length && !note;
  byId("sets").replaceChildren(
    html("p", {}, note || "The likeliest first."),
    ...rows.map(([label, , text]) => row({ label, text, method: "" })),
  );
}

function row(figure, then, isComparable) {
  return html(
    "div",
    { class: "figure" },
    html("dt", {}, figure.label),
    html("dd", { class: "value", title: figure.method && `Method: ${figure.method}` }, figure.text),
    figure.remark && html("dd", { class: "remark" }, figure.remark),
    then && html("dd", { class: "was" }, comparison(figure, then, isComparable)),
  );
}

function comparison(now, then, isComparable) {
  if (now.text === then.text) return "as pinned";
  const hasRatio = isComparable && now.value > 0 && then.value > 0 && !NO_RATIO.test(now.measure);
  return `${hasRatio ? `${change(now.value / then.value)} from` : "was"} ${then.text}`;
}

function change(ratio) {
  const short = (value) => Number(value.toPrecision(3));
  if (ratio >= 2 || ratio <= 0.5) return ratio > 1 ? `×${short(ratio)}` : `÷${short(1 / ratio)}`;
  if (Math.abs(ratio - 1) < 1e-4) return "under 0.01%";
  return `${ratio > 1 ? "+" : "−"}${short(100 * Math.abs(ratio - 1))}%`;
}
