// The reports' plan, with layers that can be picked. Places are [lon, lat], or [x, y] in metres.
import { h } from "./dom.js";
import { KEYS, listenToKeys, listenToPointers } from "./map-input.js";
import { makeLayer } from "./map-layers.js";
import { swatch } from "./map-marks.js";
import { MERCATOR, PLAIN, boundsOf } from "./map-projection.js";
import { TILES, Tiles } from "./map-tiles.js";

const WORLD_SCALE = 2e-5;  // px/m at a zoom of 1, when the equator is 800 px long
const LEAST_SPAN = { geographic: 150, plain: 20 };  // m that a fit shows of a lone point
const MARGIN = 36;  // px around a fit
const CROSSHAIR_REACH = 22;  // px, over half an arrow key's step
const SLOW_MS = 25, REST_MS = 150;

// At the screen's own resolution. The reports' `blank` doubles it for paper, which costs frames.
function cleared(canvas, { width, height }) {
  const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = Object.assign(canvas.getContext("2d"), { font: FONT, lineJoin: "round" });
  pen.setTransform(across / width, 0, 0, down / height, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}

// Set `onPick = (layerName, item) => …`, and `onPlace = (position) => …` for a pick of nothing.
export class WorkMap extends PlanView {
  constructor(parent, { label = "Map.", geographic = false } = {}) {
    const element = parent.appendChild(h("div", { class: "map" }));
    super(element, { bounds: [0, 0, 1, 1] }, { label });
    Object.assign(this, { element, geographic, layers: new Map(), zoom: 1 / WORLD_SCALE, centre: [0, 0] });
    this.projection = geographic ? MERCATOR : PLAIN;
    this.tiles = geographic && TILES ? new Tiles(() => this.changed()) : null;
    this.tip = h("p", { class: "map-tip", "aria-live": "polite" });
    this.credit = h("p", { class: "map-credit", hidden: !this.tiles });
    this.keys = h("p", { class: "map-keys", hidden: true }, KEYS);
    this.key = element.appendChild(h("ul", { class: "map-legend", "aria-label": "Legend" }));
    this.frame.append(this.tip, this.credit, this.keys);
    this.canvas.setAttribute("role", "application");
    this.canvas.ariaLabel = `${label} ${KEYS}.`;
    listenToPointers(this);
    listenToKeys(this);
    new ResizeObserver(() => this.render()).observe(this.frame);
  }

  // {kind, items, position | path, colour, size | width, shape, dash, label, describe}. Sizes are
  // diameters in px. Each style is a value or a function of the item. Later layers and items lie
  // on top. A layer is picked if it has `describe` or `pickable`.
  setLayer(name, options) {
    this.layers.set(name, Object.assign(makeLayer(options, this.projection), { name }));
    this.forget(name);
    if (!this.placed) this.fitted = this.bounds();
  }

  removeLayer(name) {
    this.layers.delete(name);
    this.forget(name);
  }

  forget(name) {
    if (this.chosen?.layer.name === name) this.chosen = this.find(name, this.chosen.item);
    this.pointed = this.stepped = null;
    this.changed();
  }

  find(name, item) {
    const layer = this.layers.get(name), index = layer?.items.indexOf(item) ?? -1;
    return index < 0 ? null : { layer, index, item };
  }

  bounds(places) {
    const corners = places?.flatMap((place) => this.projection.forward(place).slice(0, 2));
    return boundsOf(corners ?? [...this.layers.values()].flatMap((layer) => layer.bounds ?? []));
  }

  // Shows all layers, or these places. The first picture of a map does so by itself.
  fit(places) {
    if (!this.layers) return;  // PlanView's constructor
    this.fitted = this.bounds(places);
    this.placed ||= Boolean(this.fitted);
    this.changed();
  }

  // Rings an item and brings it into view; with none, takes the ring away.
  highlight(name, item) {
    this.chosen = this.find(name, item);
    if (this.chosen && this.frame.clientWidth) {
      const [x, y] = this.chosen.layer.anchor(this.chosen.index, this.view());
      if (x < 0 || y < 0 || x > this.width || y > this.height) this.centreOn(this.chosen);
    }
    this.draw();
  }

  // Each entry is {label, colour, shape, size}.
  legend(entries) {
    this.key.replaceChildren(...entries.map((entry) => h("li", {}, entry.colour && swatch(entry), entry.label)));
  }

  // Where a place is on the canvas, in px.
  pixelOf(place) {
    this.view();
    return this.toPixels(...this.projection.forward(place));
  }

  get scale() { return this.zoom * WORLD_SCALE; }

  // A fit holds through changes of size, until the map is moved.
  view() {
    const width = (this.width = this.frame.clientWidth), height = (this.height = this.frame.clientHeight);
    if (this.fitted && width) {
      const [west, south, east, north] = this.fitted, least = LEAST_SPAN[this.geographic ? "geographic" : "plain"];
      const fitting = (pixels, span) => Math.max(pixels - 2 * MARGIN, MARGIN) / Math.max(span, least);
      this.zoom = Math.min(fitting(width, east - west), fitting(height, north - south)) / WORLD_SCALE;
      this.centre = [(west + east) / 2, (south + north) / 2];
      this.placed = true;
    }
    const [left, top] = this.toPixels(0, 0);
    return { left, top, width, height, scale: this.scale };
  }

  release() {
    if (this.fitted) this.view();
    this.fitted = this.pointed = this.stepped = null;
  }

  panBy(...pixels) { this.release(); super.panBy(...pixels); }

  zoomBy(...how) { this.release(); super.zoomBy(...how); }

  centreOn({ layer, index }) {
    const [x, y] = layer.anchor(index, this.view());
    this.panBy(this.width / 2 - x, this.height / 2 - y);
  }

  pickable() {
    return [...this.layers.values()].filter(({ options }) => options.pickable ?? options.describe);
  }

  // What is under the pixel on the topmost layer, or else the nearest within reach.
  itemAt([x, y], reach) {
    const view = this.view();
    let best = null;
    for (const layer of this.pickable().reverse()) {
      const { index, gap } = layer.nearest(view, x, y);
      if (gap <= (best?.gap ?? reach)) best = { layer, index, gap, item: layer.items[index] };
      if (gap <= 2) break;
    }
    return best;
  }

  pickAt([x, y], reach, found = this.itemAt([x, y], reach)) {
    const { left, top, scale } = this.view();
    this.chosen = found;
    this.draw();
    if (found) this.onPick?.(found.layer.name, found.item);
    else this.onPlace?.(this.projection.inverse([(x - left) / scale, (top - y) / scale]));
  }

  pickAtCrosshair() { this.pickAt([this.width / 2, this.height / 2], CROSSHAIR_REACH, this.stepped ?? undefined); }

  // Goes through every item, so that those which lie on one another can be reached too.
  stepItems(step) {
    const layers = this.pickable().reverse(), total = layers.reduce((sum, layer) => sum + layer.items.length, 0);
    if (!total) return;
    let index = (this.cursor = ((this.cursor ?? Math.min(-step, 0)) + step + total) % total);
    const layer = layers.find(({ items }) => index < items.length || ((index -= items.length), false));
    this.centreOn({ layer, index });
    this.stepped = { layer, index, item: layer.items[index] };
  }

  hover(pixel) {
    this.pointed = pixel && this.itemAt(pixel, 6);
    this.canvas.style.cursor = this.pointed ? "pointer" : "";
    this.describe();
  }

  aim(aiming) {
    this.keys.hidden = !(this.aiming = aiming);
    this.draw();
  }

  describe() {
    const aimed = this.aiming && (this.stepped ?? this.itemAt([this.width / 2, this.height / 2], CROSSHAIR_REACH));
    const found = this.pointed || aimed || this.chosen;
    const text = String(found?.layer.options.describe?.(found.item) ?? "");
    if (text !== this.tip.textContent) this.tip.textContent = text;
  }

  changed() {
    this.still = null;
    this.draw();
  }

  draw() { this.request ??= requestAnimationFrame(() => this.render()); }

  render() {
    cancelAnimationFrame(this.request);
    this.request = null;
    const view = this.view();
    if (!view.width) return;
    const pen = cleared(this.canvas, view);
    this.tiles?.draw(pen, view);
    if (!this.drawStill(pen, view)) this.drawLayers(pen, view);
    this.chosen?.layer.drawChosen(pen, view, this.chosen.index);
    pen.setLineDash([]);
    const taken = [], [x, y] = [view.width / 2, view.height / 2];
    for (const layer of [...this.layers.values()].reverse()) layer.drawLabels(pen, view, taken);
    for (const [u, v] of this.aiming ? [[1, 0], [-1, 0], [0, 1], [0, -1]] : []) {
      for (const [colour, width] of [["#fff", 4], [INK, 2]]) strokeLine(pen, colour, width, [x + 7 * u, y + 7 * v], [x + 18 * u, y + 18 * v]);
    }
    if (this.placed) super.drawScale.call({ height: view.height, scale: this.scale * this.projection.stretch(this.centre[1]) }, pen);
    if (this.tiles) this.credit.textContent = this.tiles.failing ? "The background map does not load." : TILES.attribution;
    this.describe();
  }

  drawLayers(pen, view) {
    const started = performance.now(), sheet = (this.sheet ??= document.createElement("canvas"));
    const layered = cleared(sheet, view);
    for (const layer of this.layers.values()) {
      layered.setLineDash([]);
      layer.draw(layered, view);
    }
    pen.drawImage(sheet, 0, 0, view.width, view.height);
    this.still = { ...view, slow: performance.now() - started > SLOW_MS };
  }

  // Layers that take longer than a frame move as a picture, and are drawn again at rest.
  drawStill(pen, view) {
    const { still } = this;
    clearTimeout(this.resting);
    if (!still || still.width !== view.width || still.height !== view.height) return false;
    const growth = view.scale / still.scale, x = view.left - still.left * growth, y = view.top - still.top * growth;
    const moved = growth !== 1 || x || y;
    if (moved && !still.slow) return false;
    pen.drawImage(this.sheet, x, y, view.width * growth, view.height * growth);
    if (moved) this.resting = setTimeout(() => this.changed(), REST_MS);
    return true;
  }
}
