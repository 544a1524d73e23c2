// What the explorer and the replays share: unpacking, elements, and a plan that zooms and pans.
const INK = "#1d2935", QUIET = "#566574", RULE = "#dce2e8";
const FONT = "12px system-ui, Arial, sans-serif";
const PRINT_WIDTH = 690;
const widgets = {};
let printing = false;

// Reverses packing.pack. Arithmetic, not shifts: values may need more than 32 bits.
function unpack({ units, text }) {
  const octets = atob(text), values = new Float64Array(octets.length);
  let count = 0, total = 0, zigzag = 0, weight = 1;
  for (let i = 0; i < octets.length; i++) {
    const octet = octets.charCodeAt(i);
    zigzag += (octet & 127) * weight;
    weight *= 128;
    if (octet < 128) {
      total += zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2;
      values[count++] = total / units;
      zigzag = 0;
      weight = 1;
    }
  }
  return values.subarray(0, count);
}

// Paths are relative to the plan's corner, since a canvas keeps too few digits for map coordinates.
function unpackPaths(packed, [left, bottom]) {
  const x = unpack(packed.x), y = unpack(packed.y);
  let row = 0;
  return Array.from(unpack(packed.sizes), (size) => {
    const path = new Path2D();
    for (const end = row + size; row < end; row++) path.lineTo(x[row] - left, y[row] - bottom);
    return path;
  });
}

// Text only ever enters the page as text nodes.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function addButton(parent, text, label, action) {
  const button = add(parent, "button", { type: "button", "aria-label": label }, text);
  button.addEventListener("click", action);
  return button;
}

const grouped = (number) => number.toLocaleString("en-GB");

// The greatest of 1, 2, 5, 10, 20 ... that is at most `most`.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((factor) => factor * power <= most * 1.000001);
}

// A cleared context in CSS pixels, sharp enough for paper.
function blank(canvas, width, height) {
  const ratio = Math.max(2, devicePixelRatio);
  const across = Math.round(width * ratio), down = Math.round(height * ratio);
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = FONT;
  pen.lineJoin = "round";
  return pen;
}

function strokeLine(pen, colour, width, ...points) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}

function write(pen, text, x, y, align = "left", colour = QUIET) {
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: colour });
  pen.fillText(text, x, y);
}

// `paint` draws in metres from the plan's lower left corner; `annotate` then draws in pixels.
class PlanView {
  constructor(parent, { bounds, turn }, { label, shape, paint, annotate, printWidth = PRINT_WIDTH }) {
    Object.assign(this, { turn, shape, paint, annotate, printWidth });
    this.size = [bounds[2] - bounds[0], bounds[3] - bounds[1]];
    this.frame = add(parent, "div", { class: "plan" });
    this.canvas = add(this.frame, "canvas", {
      tabindex: 0, role: "img", "aria-label": `${label} Arrow keys pan; plus and minus zoom.`,
    });
    const tools = add(this.frame, "div", { class: "controls zoom" });
    addButton(tools, "+", "Zoom in", () => this.zoomBy(1.6));
    addButton(tools, "−", "Zoom out", () => this.zoomBy(1 / 1.6));
    addButton(tools, "Fit", "Fit the plan", () => { this.fit(); this.draw(); });
    this.fit();
    this.listen();
  }

  fit() {
    this.zoom = 1;
    this.centre = this.size.map((metres) => metres / 2);
  }

  // The point `x`, `y` pixels from the middle stays where it is.
  zoomBy(factor, x = 0, y = 0) {
    const zoom = Math.min(Math.max(this.zoom * factor, 0.5), (this.zoom * 100) / this.scale);
    const shift = (1 - this.zoom / zoom) / this.scale;
    this.centre = [this.centre[0] + x * shift, this.centre[1] - y * shift];
    this.zoom = zoom;
    this.draw();
  }

  panBy(x, y) {
    this.centre = [this.centre[0] - x / this.scale, this.centre[1] + y / this.scale];
    this.draw();
  }

  listen() {
    const on = (name, action) => this.canvas.addEventListener(name, action, { passive: false });
    const offset = (event) => [event.offsetX - this.width / 2, event.offsetY - this.height / 2];
    let held;
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      held = event;
    });
    on("pointermove", (event) => {
      if (!this.canvas.hasPointerCapture(event.pointerId)) return;
      this.panBy(event.clientX - held.clientX, event.clientY - held.clientY);
      held = event;
    });
    on("dblclick", (event) => this.zoomBy(2, ...offset(event)));
    on("wheel", (event) => {
      // The wheel scrolls the page until the plan is clicked.
      if (!event.ctrlKey && document.activeElement !== this.canvas) return;
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2, ...offset(event));
    });
    on("keydown", (event) => {
      const pan = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
      const zoom = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
      if (!(pan || zoom) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      if (pan) this.panBy(...pan); else this.zoomBy(zoom);
    });
  }

  toPixels(x, y) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  draw() {
    const [across, up] = this.size, [lowest, tallest] = this.shape;
    const width = (this.width = printing ? this.printWidth : this.frame.clientWidth || PRINT_WIDTH);
    const limit = printing ? tallest * 0.75 : tallest;
    const height = (this.height = Math.round(Math.min(Math.max((width * up) / across, lowest), limit)));
    this.scale = this.zoom * Math.min(width / across, height / up);
    const pen = blank(this.canvas, width, height);
    pen.save();
    pen.translate(...this.toPixels(0, 0));
    pen.scale(this.scale, -this.scale);
    this.paint(pen, 1 / this.scale);
    pen.restore();
    this.annotate?.(pen);
    this.drawScale(pen);
  }

  drawScale(pen) {
    pen.font = FONT;
    const metres = roundStep(90 / this.scale), end = 12 + metres * this.scale, y = this.height - 13;
    pen.fillStyle = "#ffffffd0";
    pen.fillRect(6, y - 9, end + 48, 18);
    strokeLine(pen, INK, 1.2, [12, y - 4], [12, y + 2], [end, y + 2], [end, y - 4]);
    write(pen, metres < 5000 ? `${grouped(metres)} m` : `${grouped(metres / 1000)} km`, end + 6, y, "left", INK);
    if (!this.turn) return;
    pen.save();
    pen.translate(this.width - 24, this.height - 24);
    pen.rotate(this.turn);
    strokeLine(pen, INK, 1.2, [0, 12], [0, -6], [-3, 0], [3, 0], [0, -6]);
    pen.translate(0, -15);
    pen.rotate(-this.turn);
    write(pen, "y", 0, 0, "center", INK);
    pen.restore();
  }
}

function start() {
  const redraws = Array.from(document.querySelectorAll("[data-widget]"), (host) =>
    widgets[host.dataset.widget](host, JSON.parse(host.querySelector("script").textContent)));
  const redraw = () => redraws.forEach((each) => each());
  addEventListener("resize", redraw);
  addEventListener("beforeprint", () => { printing = true; redraw(); });
  addEventListener("afterprint", () => { printing = false; redraw(); });
  redraw();
}
