// The diagram: pan, zoom, and what a state says when it is pointed at.

import { byId, hideTip, showTip, svg } from "/elements.js";

const SHAPES = new Set([
  "g",
  "a",
  "path",
  "polygon",
  "polyline",
  "ellipse",
  "circle",
  "rect",
  "line",
  "text",
  "tspan",
]);
const PIXELS_PER_POINT = 1.5; // at most, when fitted: a small diagram is not blown up
const MARGIN = 10,
  STRIDE = 40,
  STEP = 1.25,
  LEAST_ZOOM = 0.5,
  MOST_ZOOM = 60;
const WITH_CHANCE = /^(.*): ((?:[\d≈≤≥]|below)[^:]*)$/s;
const TITLES = /(?<=<a xlink:title=")[^"]*/g;
const POINT = "Point at a state for its probability. ",
  MOVE = "Drag to pan, and scroll to zoom.";

export class Diagram {
  #canvas = byId("canvas");
  #picture = null;
  #box = null;
  #source = "";
  #view = { zoom: 1, x: 0, y: 0 }; // the shift is in pixels, from the middle
  #pointed = null;
  #held = null; // the last event of a drag

  constructor(viewChosen) {
    const canvas = this.#canvas;
    for (const button of byId("views").children) button.onclick = () => viewChosen(button.value);
    byId("zoom-in").onclick = () => this.#zoom(STEP);
    byId("zoom-out").onclick = () => this.#zoom(1 / STEP);
    byId("fit").onclick = canvas.ondblclick = () => this.#fit();
    byId("enlarge").onclick = () => {
      byId("enlarge").setAttribute("aria-pressed", byId("diagram").classList.toggle("enlarged"));
    };
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#held = event;
    };
    canvas.onpointermove = (event) => this.#move(event);
    canvas.onpointerleave = canvas.onblur = () => this.#point(null);
    canvas.onkeydown = (event) => this.#key(event);
    new ResizeObserver(() => this.#place()).observe(canvas);
  }

  show({ svg: source, caption, notes, view, views, when, chances }) {
    Object.assign(this, { when, chances: new Map(chances) });
    byId("views").hidden = !views.length;
    [...byId("views").children].forEach((button, place) => {
      button.value = views[place] ?? "";
      button.textContent = button.value.replace(/^./, (first) => first.toUpperCase());
      button.setAttribute("aria-pressed", button.value === view);
    });
    const said = [
      caption || (view === "states" ? POINT : "") + MOVE,
      ...notes.map((note) => `Of this diagram: ${note}`),
    ];
    byId("caption").textContent = said.join("\n");
    this.#point(null);
    if (source === this.#source) return;
    const isAlike = source.replace(TITLES, "") === this.#source.replace(TITLES, "");
    this.#source = source;
    const root = source && new DOMParser().parseFromString(source, "image/svg+xml").documentElement;
    // A drag mostly changes only the probabilities, and then nothing need be painted again.
    if (isAlike && this.#picture) {
      const links = root.querySelectorAll("a[*|title]");
      this.#canvas.querySelectorAll("[data-tip]:not(.node)").forEach((each, k) => {
        each.dataset.tip = links[k].getAttribute("xlink:title").trim();
      });
    } else {
      this.#box = root?.viewBox?.baseVal;
      this.#picture = this.#box ? svg("svg", {}, ...[...root.childNodes].map(copied)) : null;
      this.#canvas.replaceChildren(this.#picture ?? "");
      if (view !== this.view) this.#fit();
      this.view = view;
      this.#place();
    }
    for (const node of this.#canvas.querySelectorAll(".node:has([data-tip])")) {
      node.dataset.tip = node.querySelector("[data-tip]").dataset.tip;
    }
  }

  #place() {
    const { clientWidth: width, clientHeight: height } = this.#canvas,
      box = this.#box;
    if (!this.#picture || Math.min(width, height) <= 2 * MARGIN) return;
    const { zoom, x, y } = this.#view;
    const fitted = Math.min(
      (width - 2 * MARGIN) / box.width,
      (height - 2 * MARGIN) / box.height,
      PIXELS_PER_POINT,
    );
    const scale = zoom * fitted;
    const left = box.x + box.width / 2 - (width / 2 + x) / scale;
    const top = box.y + box.height / 2 - (height / 2 + y) / scale;
    this.#picture.setAttribute("viewBox", `${left} ${top} ${width / scale} ${height / scale}`);
  }

  #fit() {
    this.#view = { zoom: 1, x: 0, y: 0 };
    this.#place();
  }

  #pan(right, down) {
    this.#view.x += right;
    this.#view.y += down;
    this.#point(null);
    this.#place();
  }

  // What lies at (x, y) from the middle stays there.
  #zoom(wanted, x = 0, y = 0) {
    const view = this.#view,
      zoom = Math.min(Math.max(view.zoom * wanted, LEAST_ZOOM), MOST_ZOOM);
    const growth = zoom / view.zoom - 1;
    view.zoom = zoom;
    this.#pan((view.x - x) * growth, (view.y - y) * growth);
  }

  #wheel(event) {
    event.preventDefault();
    const [x, y] = middleOf(this.#canvas),
      pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.#zoom(STEP ** (-pixels / 100), event.clientX - x, event.clientY - y);
  }

  #move(event) {
    if (this.#canvas.hasPointerCapture(event.pointerId)) {
      this.#pan(event.clientX - this.#held.clientX, event.clientY - this.#held.clientY);
      this.#held = event;
    } else {
      this.#point(event.target.closest(".node[data-tip]"), event.clientX, event.clientY);
    }
  }

  #point(node, x, y) {
    if (!node && !this.#pointed) return;
    this.#pointed?.classList.remove("pointed");
    this.#pointed = node;
    node?.classList.add("pointed");
    if (node) showTip(this.#tipOf(node) + (node.closest(".old") ? " (old)" : ""), x, y);
    else hideTip();
  }

  // The picture's own tip is the state's name, and perhaps its probability in the long run.
  #tipOf(node) {
    const { tip } = node.dataset;
    const [, name = tip, longRun] = (!this.chances.has(tip) && WITH_CHANCE.exec(tip)) || [];
    const lines = [
      longRun && `${longRun} in the long run`,
      this.chances.has(name) && `${this.chances.get(name)} ${this.when}`,
    ];
    return [name, ...lines].filter(Boolean).join("\n");
  }

  #step(by) {
    const nodes = [...this.#canvas.querySelectorAll(".node[data-tip]:has(text)")];
    const place = this.#pointed ? nodes.indexOf(this.#pointed) + by : Math.min(by, 0);
    const node = nodes.at(place % nodes.length);
    if (!node) return;
    const [x, y] = middleOf(this.#canvas),
      [nodeX, nodeY] = middleOf(node);
    if (this.#view.zoom > 1) this.#pan(x - nodeX, y - nodeY);
    this.#point(node, ...middleOf(node));
  }

  #key(event) {
    const action = {
      ArrowLeft: () => this.#pan(STRIDE, 0),
      ArrowRight: () => this.#pan(-STRIDE, 0),
      ArrowUp: () => this.#pan(0, STRIDE),
      ArrowDown: () => this.#pan(0, -STRIDE),
      "+": () => this.#zoom(STEP),
      "=": () => this.#zoom(STEP),
      "-": () => this.#zoom(1 / STEP),
      0: () => this.#fit(),
      n: () => this.#step(1),
      p: () => this.#step(-1),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
}

function middleOf(element) {
  const { left, top, width, height } = element.getBoundingClientRect();
  return [left + width / 2, top + height / 2];
}

// Shapes and text alone: no link, handler, style or id. A link's title becomes a tip.
function copied(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.data;
  if (!SHAPES.has(node.localName)) return null;
  const copy = svg(
    node.localName === "a" ? "g" : node.localName,
    {},
    ...[...node.childNodes].map(copied),
  );
  for (const { localName, namespaceURI, name, value } of node.attributes) {
    if (localName === "title") copy.dataset.tip = value.trim();
    else if (!/^(on|href$|style$|id$)/i.test(localName))
      copy.setAttributeNS(namespaceURI, name, value);
  }
  return copy;
}
