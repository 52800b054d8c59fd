// Joins the parts. Each answer carries the question that it is to, and shows as old unless that is
// the present one.

import { Curves } from "/curves.js";
import { Diagram } from "/diagram.js";
import { Editor } from "/editor.js";
import { byId } from "/elements.js";
import { ModelFile } from "/file.js";
import { showCutSets, showMeasures } from "/measures.js";
import { Messages } from "/messages.js";
import { get } from "/server.js";
import { Sliders } from "/sliders.js";
import { Solver } from "/solver.js";

const TYPING_PAUSE_MS = 10; // keys that come together ask once
const PANELS = ["measures", "diagram", "curves", "cut-sets"];

const start = await get("/start");
const answers = {}; // by panel, the last message and the design that it is of
let pinned = null;
let view = "";
let time = "";
let outsideChanges = 0;

const editor = new Editor((before, cause) => {
  sliders.textChanged(before, editor.text);
  file.show();
  refresh(cause === "typing" ? TYPING_PAUSE_MS : 0);
});
const file = new ModelFile(start, editor, () => {
  outsideChanges++;
  refresh();
});
const sliders = new Sliders(editor, { __proto__: null, ...start.settings }, refresh);
const messages = new Messages(editor);
const curves = new Curves();
const diagram = new Diagram((chosen) => {
  view = chosen;
  refresh();
});
const solver = new Solver(question, heard);

function design() {
  return JSON.stringify([editor.text, sliders.settings, time, outsideChanges]);
}

function question() {
  const drawn = (pinned?.curves ?? []).filter((each) => each.times);
  const spans = Object.fromEntries(drawn.map((each) => [each.measure, each.times.at(-1)]));
  const span_unit = pinned?.measures.timeUnit ?? "";
  return {
    design: design(),
    job: { text: editor.text, settings: { ...sliders.settings }, view, time, spans, span_unit },
  };
}

function refresh(delay = 0) {
  markOld();
  solver.ask(delay);
}

function heard(message, asked) {
  const isPresent = asked.design === design();
  if (PANELS.includes(message.kind)) answers[message.kind] = { ...message, design: asked.design };
  if (message.kind === "diagram") diagram.show(message);
  if (message.kind === "measures") drawMeasures();
  if (message.kind === "curves") drawCurves();
  if (message.kind === "cut-sets") showCutSets(message);
  if (message.kind === "listing") editor.open(message.text, false);
  if (message.kind === "warning") asked.warnings.push(message);
  if (message.kind === "measures") asked.isAnswered = true;
  if (isPresent) {
    if (message.kind === "parameters") sliders.show(message.parameters);
    else if (message.kind === "error") messages.failed(message);
    else if (asked.isAnswered) messages.answered(asked.job.text, asked.warnings);
    if (message.kind === "error" || asked.isAnswered) answers.messages = asked;
  }
  markOld();
}

function markOld() {
  const present = design();
  for (const panel of [...PANELS, "messages"]) {
    byId(panel).classList.toggle(
      "old",
      Boolean(answers[panel]) && answers[panel].design !== present,
    );
  }
  byId("pin").disabled = answers.measures?.design !== present;
}

function drawMeasures() {
  // First estimates that were pinned are refined with the rest.
  if (answers.measures.design === pinned?.measures.design && pinned.measures.note)
    pinned.measures = answers.measures;
  showMeasures(answers.measures, pinned?.measures);
  sliders.annotate(answers.measures.values, pinned?.amounts);
}

function drawCurves() {
  // A design that was pinned before its curves came gets them now.
  if (pinned && answers.curves?.design === pinned.measures.design)
    pinned.curves ??= answers.curves.curves;
  byId("curves").hidden = Boolean(answers.curves?.isTimeless);
  curves.show(answers.curves?.curves, pinned?.curves ?? []);
}

function pin(what) {
  pinned = what;
  byId("unpin").hidden = byId("restore").hidden = !pinned;
  drawMeasures();
  drawCurves();
}

byId("pin").onclick = () =>
  pin({
    measures: answers.measures,
    amounts: sliders.amounts(),
    text: editor.text,
    settings: { ...sliders.settings },
  });
byId("unpin").onclick = () => {
  pin(null);
  byId("pin").focus();
};
byId("restore").onclick = () => {
  sliders.settings = { __proto__: null, ...pinned.settings };
  editor.set(pinned.text);
  refresh();
};
byId("time").onchange = (event) => {
  time = event.target.value.trim();
  refresh();
};
addEventListener("keydown", (event) => {
  if (event.key === "Escape" && !byId("cancel").hidden) solver.cancel();
  if (event.key.toLowerCase() === "s" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    file.save();
  }
});

file.follow();
refresh();
