// A layer's items, projected once into flat arrays, to be drawn and picked.
// A view gives the pixel of a projected place: left + x * scale, top - y * scale.
import { drawMark, reachOf, stampMarks } from "./map-marks.js";
import { boundsOf } from "./map-projection.js";

const CROWD = 600;  // points in view, beyond which they are stamped
const MOST_LABELS = 200;
const of = (option, item) => (typeof option === "function" ? option(item) : option);
const isPlace = (position) => Number.isFinite(position?.[0]) && Number.isFinite(position[1]);

class Layer {
  // Items without a place are left out.
  constructor(options, projection) {
    const { kind = "points", position = (item) => item.position, path = (item) => item.path } = options;
    Object.assign(this, { options, kind, items: [], styles: [] });
    const xy = [], starts = [0], styleOf = [], known = new Map();
    for (const item of options.items) {
      for (const place of kind === "points" ? [position(item)] : path(item) ?? []) {
        if (!isPlace(place)) continue;
        const [x, y] = projection.forward(place);
        xy.push(x, y);
      }
      if (xy.length === starts.at(-1)) continue;
      starts.push(xy.length);
      this.items.push(item);
      const colour = of(options.colour, item) ?? "#0072b2", shape = of(options.shape, item), dash = of(options.dash, item);
      const size = Math.round(2 * (kind === "points" ? of(options.size, item) ?? 9 : of(options.width, item) ?? 2)) / 2;
      const key = `${colour} ${size} ${shape} ${dash}`;
      if (!known.has(key)) known.set(key, this.styles.push({ colour, size, shape, dash }) - 1);
      styleOf.push(known.get(key));
    }
    Object.assign(this, { xy: Float64Array.from(xy), starts: Uint32Array.from(starts), styleOf: Uint32Array.from(styleOf) });
    this.bounds = boundsOf(this.xy);
  }

  // The pixel that stands for an item: the middle of its bounds, or of its line.
  anchor(index, { left, top, scale }) {
    let xy = this.xy.subarray(this.starts[index], this.starts[index + 1]);
    if (this.kind === "lines") xy = xy.subarray(2 * Math.floor((xy.length - 2) / 4)).subarray(0, xy.length % 4 ? 2 : 4);
    const [west, south, east, north] = boundsOf(xy);
    return [left + ((west + east) / 2) * scale, top - ((south + north) / 2) * scale];
  }

  // A label that would cover another is left out; the first items win.
  drawLabels(pen, view, taken) {
    if (!this.options.label) return;
    for (let index = 0; index < this.items.length && taken.length < MOST_LABELS; index++) {
      const [middle, y] = this.anchor(index, view);
      if (middle < 0 || middle > view.width || y < 0 || y > view.height) continue;
      const text = String(this.options.label(this.items[index]) ?? ""), width = pen.measureText(text).width;
      const gap = this.styles[this.styleOf[index]].size / 2 + 5;
      const x = middle + gap + width > view.width ? Math.max(middle - gap - width, 2) : middle + gap;
      if (!text || taken.some(([u, v, w]) => Math.abs(v - y) < 15 && u < x + width && x < u + w)) continue;
      taken.push([x, y, width]);
      Object.assign(pen, { fillStyle: "#ffffffe0" }).fillRect(x - 2, y - 8, width + 4, 15);
      write(pen, text, x, y, "left", INK);
    }
  }
}

class Points extends Layer {
  draw(pen, view) {
    const reach = this.styles.reduce((most, style) => Math.max(most, reachOf(style)), 0);
    const spots = this.inView(view, reach);
    if (spots.length > 3 * CROWD) return stampMarks(pen, spots, this.styles, view, reach);
    for (let i = spots.length - 3; i >= 0; i -= 3) drawMark(pen, this.styles[spots[i + 2]], spots[i], spots[i + 1]);
  }

  // In a large layer, a point is left out where one at least as large lies on top of it.
  inView({ left, top, scale, width, height }, reach) {
    const { xy, styleOf } = this, sizes = Float32Array.from(this.styles, (style) => style.size);
    const perPixel = styleOf.length > CROWD ? 2 / Math.max(2, sizes.reduce((a, b) => Math.min(a, b))) : 0;
    const right = width + reach, bottom = height + reach, columns = Math.ceil((right + reach) * perPixel) + 1;
    const covered = new Uint8Array(columns * (Math.ceil((bottom + reach) * perPixel) + 1));
    const spots = (this.spots ??= new Float32Array(3 * styleOf.length));
    let end = 0;
    for (let index = styleOf.length - 1; index >= 0; index--) {
      const x = left + xy[2 * index] * scale, y = top - xy[2 * index + 1] * scale;
      if (x < -reach || x > right || y < -reach || y > bottom) continue;
      const cell = (((y + reach) * perPixel) | 0) * columns + (((x + reach) * perPixel) | 0);
      const size = sizes[styleOf[index]] | 0;
      if (perPixel && covered[cell] >= size) continue;
      covered[cell] = size;
      spots[end++] = x;
      spots[end++] = y;
      spots[end++] = styleOf[index];
    }
    return spots.subarray(0, end);
  }

  drawChosen(pen, view, index) {
    const style = this.styles[this.styleOf[index]], spot = this.anchor(index, view);
    drawMark(pen, { shape: "circle", size: 2 * reachOf(style) + 7, colour: "#fff" }, ...spot);
    drawMark(pen, { shape: "ring", size: 2 * reachOf(style) + 6, colour: INK }, ...spot);
    drawMark(pen, style, ...spot);
  }

  // The item nearest to a pixel, and how far that is outside its symbol.
  nearest({ left, top, scale }, x, y) {
    const { xy } = this;
    let least = Infinity, index = -1;
    for (let i = 0; i < xy.length; i += 2) {
      const u = left + xy[i] * scale - x, v = top - xy[i + 1] * scale - y;
      if (u * u + v * v > least) continue;
      least = u * u + v * v;
      index = i / 2;
    }
    return { index, gap: index < 0 ? Infinity : Math.sqrt(least) - this.styles[this.styleOf[index]].size / 2 };
  }
}

class Paths extends Layer {
  constructor(options, projection) {
    super(options, projection);
    this.boxes = this.items.map((_, k) => boundsOf(this.xy.subarray(this.starts[k], this.starts[k + 1])));
  }

  touches(index, { left, top, scale }, west, north, east, south) {
    const box = this.boxes[index];
    return left + box[2] * scale >= west && left + box[0] * scale <= east
      && top - box[1] * scale >= north && top - box[3] * scale <= south;
  }

  trace(path, index, { left, top, scale }) {
    const { xy } = this, first = this.starts[index];
    path.moveTo(left + xy[first] * scale, top - xy[first + 1] * scale);
    for (let i = first + 2; i < this.starts[index + 1]; i += 2) path.lineTo(left + xy[i] * scale, top - xy[i + 1] * scale);
    if (this.kind === "polygons") path.closePath();
  }

  paint(pen, view, index, { colour, size, dash }) {
    pen.beginPath();
    this.trace(pen, index, view);
    if (this.kind === "polygons") Object.assign(pen, { fillStyle: colour, globalAlpha: 0.2 }).fill();
    pen.setLineDash(dash ?? []);
    Object.assign(pen, { strokeStyle: colour, lineWidth: size, lineCap: dash ? "butt" : "round", globalAlpha: 1 }).stroke();
  }

  draw(pen, view) {
    this.styleOf.forEach((style, index) => {
      if (this.touches(index, view, -20, -20, view.width + 20, view.height + 20)) this.paint(pen, view, index, this.styles[style]);
    });
  }

  drawChosen(pen, view, index) {
    const style = this.styles[this.styleOf[index]];
    pen.beginPath();
    this.trace(pen, index, view);
    Object.assign(pen, { strokeStyle: INK, lineWidth: style.size + 7, lineCap: "round" }).stroke();
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: style.size + 3 }).stroke();
    this.paint(pen, view, index, style);
  }

  // From a pixel to an item's path, or 0 inside a polygon.
  distance(index, { left, top, scale }, x, y) {
    const first = this.starts[index], end = this.starts[index + 1], closed = this.kind === "polygons";
    const at = (i) => [left + this.xy[i] * scale - x, top - this.xy[i + 1] * scale - y];
    let least = Infinity, inside = false, [u, v] = at(closed ? end - 2 : first);
    for (let i = first; i < end; i += 2) {
      const [nextU, nextV] = at(i), du = nextU - u, dv = nextV - v;
      const share = Math.min(Math.max(-(u * du + v * dv) / (du * du + dv * dv) || 0, 0), 1);
      least = Math.min(least, Math.hypot(u + share * du, v + share * dv));
      if (closed && v > 0 !== nextV > 0 && u - (v * du) / dv > 0) inside = !inside;
      [u, v] = [nextU, nextV];
    }
    return inside ? 0 : least;
  }

  nearest(view, x, y) {
    let best = { index: -1, gap: Infinity };
    this.styleOf.forEach((style, index) => {
      if (!this.touches(index, view, x - 40, y - 40, x + 40, y + 40)) return;
      const gap = this.distance(index, view, x, y) - this.styles[style].size / 2;
      if (gap <= best.gap) best = { index, gap };
    });
    return best;
  }
}

export const makeLayer = (options, projection) =>
  new ((options.kind ?? "points") === "points" ? Points : Paths)(options, projection);
