// The symbols of points, drawn one by one or, for a crowd, copied pixel by pixel.
const OUTLINES = {
  square: [[-0.88, -0.88], [0.88, -0.88], [0.88, 0.88], [-0.88, 0.88]],
  diamond: [[0, -1.25], [1.25, 0], [0, 1.25], [-1.25, 0]],
  triangle: [[0, -1.3], [1.25, 0.9], [-1.25, 0.9]],
  cross: [[-0.4, -1.2], [0.4, -1.2], [0.4, -0.4], [1.2, -0.4], [1.2, 0.4], [0.4, 0.4],
    [0.4, 1.2], [-0.4, 1.2], [-0.4, 0.4], [-1.2, 0.4], [-1.2, -0.4], [-0.4, -0.4]],
};

export function drawMark(pen, { shape, size, colour }, x, y) {
  const radius = size / 2;
  pen.beginPath();
  if (OUTLINES[shape]) for (const [u, v] of OUTLINES[shape]) pen.lineTo(x + u * radius, y + v * radius);
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.closePath();
  pen.strokeStyle = shape === "ring" ? colour : "#fff";
  pen.lineWidth = shape === "ring" ? 2 : size < 6 ? 0.8 : 1.6;
  pen.stroke();
  pen.fillStyle = colour;
  if (shape !== "ring") pen.fill();
}

export const reachOf = (style) => Math.ceil(0.65 * style.size) + 1;

let stencil, sheet, picture;

// A symbol's pixels, as offsets from its middle in a picture `across` wide.
function stampOf(style, across) {
  const reach = reachOf(style), side = 2 * reach + 1;
  stencil ??= new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  stencil.canvas.width = stencil.canvas.height = side;
  drawMark(stencil, style, side / 2, side / 2);
  const offsets = [], colours = [];
  new Uint32Array(stencil.getImageData(0, 0, side, side).data.buffer).forEach((colour, k) => {
    if (colour >>> 24 < 64) return;
    offsets.push((Math.floor(k / side) - reach) * across + (k % side) - reach);
    colours.push(colour);
  });
  return { across, offsets: Int32Array.from(offsets), colours: Int32Array.from(colours) };
}

// A canvas call for each of 100,000 points takes far longer than a frame; writing pixels does not.
// `spots` holds x, y and the style's number for each point, the topmost first. No point is more
// than `reach` outside the view, so a border of twice that spares all clipping.
export function stampMarks(pen, spots, styles, { width, height }, reach) {
  const border = 2 * reach + 1, across = width + 2 * border, down = height + 2 * border;
  if (picture?.width !== across || picture.height !== down) {
    picture = new ImageData(across, down);
    sheet = new OffscreenCanvas(across, down).getContext("2d");
  }
  const pixels = new Int32Array(picture.data.buffer).fill(0);
  for (let i = spots.length - 3; i >= 0; i -= 3) {
    const style = styles[spots[i + 2]];
    if (style.stamp?.across !== across) style.stamp = stampOf(style, across);
    const { offsets, colours } = style.stamp;
    const middle = ((spots[i + 1] + border) | 0) * across + ((spots[i] + border) | 0);
    for (let k = 0; k < offsets.length; k++) pixels[middle + offsets[k]] = colours[k];
  }
  sheet.putImageData(picture, 0, 0);
  pen.drawImage(sheet.canvas, -border, -border);
}

// A legend's sample. Besides the points' shapes there are "line" and "area".
export function swatch({ colour, kind, shape = { lines: "line", polygons: "area" }[kind], size = 10, width = 3, dash }) {
  const canvas = document.createElement("canvas"), pen = blank(canvas, 20, 20);
  if (shape === "line") {
    pen.setLineDash(dash ?? []);
    strokeLine(pen, colour, width, [0, 10], [20, 10]);
  } else if (shape === "area") {
    strokeLine(pen, colour, 1.5, [2, 4], [18, 4], [18, 16], [2, 16], [2, 4]);
    Object.assign(pen, { fillStyle: colour, globalAlpha: 0.2 }).fill();
  } else drawMark(pen, { shape, colour, size: Math.min(size, 16) }, 10, 10);
  return canvas;
}
