// Background tiles, if the service was given an address for them.
import { EQUATOR } from "./map-projection.js";

const SIDE = 256, DEEPEST = 19, MOST_KEPT = 400;
const setting = document.querySelector('meta[name="tiles"]');
export const TILES = setting.content ? { url: setting.content, attribution: setting.dataset.attribution } : null;

export class Tiles {
  constructor(onChange) {
    Object.assign(this, { onChange, kept: new Map(), failing: false });
  }

  load(key) {
    if (this.kept.has(key)) return;
    const [z, x, y] = key.split("/"), image = new Image();
    image.onload = image.onerror = () => this.onChange();
    image.src = TILES.url.replaceAll("{z}", z).replaceAll("{x}", x).replaceAll("{y}", y);
    this.kept.set(key, image);
    if (this.kept.size > MOST_KEPT) this.kept.delete(this.kept.keys().next().value);
  }

  // Until a tile is there, a part of a coarser one stands in. Gives whether any was drawn.
  drawTile(pen, z, x, y, box) {
    for (let up = 0; up <= Math.min(z, 6); up++) {
      const image = this.kept.get(`${z - up}/${x >> up}/${y >> up}`);
      if (!image?.complete || !image.naturalWidth) continue;
      const part = image.naturalWidth / 2 ** up;
      pen.drawImage(image, (x % 2 ** up) * part, (y % 2 ** up) * part, part, part, ...box);
      return true;
    }
    return false;
  }

  draw(pen, { left, top, scale, width, height }) {
    const world = EQUATOR * scale, z = Math.min(Math.max(Math.round(Math.log2(world / SIDE)), 0), DEEPEST);
    const side = world / 2 ** z, west = left - world / 2, north = top - world / 2, wanted = [];
    const edge = (start, k) => Math.round(start + k * side);
    let drawn = false;
    // Pale, so that the data stands out.
    pen.globalAlpha = 0.6;
    for (let x = Math.max(Math.floor(-west / side), 0); x < 2 ** z && edge(west, x) < width; x++) {
      for (let y = Math.max(Math.floor(-north / side), 0); y < 2 ** z && edge(north, y) < height; y++) {
        const [u, v] = [edge(west, x), edge(north, y)];
        drawn = this.drawTile(pen, z, x, y, [u, v, edge(west, x + 1) - u, edge(north, y + 1) - v]) || drawn;
        wanted.push(`${z}/${x}/${y}`);
      }
    }
    pen.globalAlpha = 1;
    this.failing = !drawn && wanted.length > 0 && wanted.every((key) => this.kept.get(key)?.complete);
    // The levels that a zoom passes through are not asked for.
    clearTimeout(this.timer);
    this.timer = setTimeout(() => wanted.forEach((key) => this.load(key)), 120);
  }
}
