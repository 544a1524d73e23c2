// How marks are drawn on a picture: outlined, so that they show on any road, and told apart by shape.
import { COLOURS } from "../dom.js";

export const LOOKS = {
  points: { colour: COLOURS.yellow },
  lines: { colour: COLOURS.sky },
  loops: { colour: COLOURS.green, closed: true },
  ignore: { colour: COLOURS.purple, closed: true, dash: [6, 5] },
};

function stroke(context, colour, trace, dash = []) {
  context.beginPath();
  trace();
  for (const [style, width, pattern] of [["#000000b0", 4, []], [colour, 2, dash]]) {
    Object.assign(context, { strokeStyle: style, lineWidth: width, lineJoin: "round" });
    context.setLineDash(pattern);
    context.stroke();
  }
}

export function outline(context, spots, { colour, closed, dash }) {
  stroke(context, colour, () => {
    for (const spot of spots) context.lineTo(...spot);
    if (closed) context.closePath();
  }, dash);
  context.fillStyle = `${colour}40`;
  if (closed) context.fill();
}

export const ring = (context, [x, y], colour, radius = 7) => stroke(context, colour, () => context.arc(x, y, radius, 0, 2 * Math.PI));

export function dot(context, [x, y], colour, side = 3) {
  context.fillStyle = "#000";
  context.fillRect(x - side / 2 - 1, y - side / 2 - 1, side + 2, side + 2);
  context.fillStyle = colour;
  context.fillRect(x - side / 2, y - side / 2, side, side);
}

export function crosshair(context, [x, y]) {
  for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) outline(context, [4, 18].map((far) => [x + far * dx, y + far * dy]), { colour: "#ffffff" });
}

export function tag(context, [x, y], text) {
  const { clientWidth, clientHeight } = context.canvas;
  if (x < 0 || y < 0 || x > clientWidth || y > clientHeight) return;
  context.font = "600 12px system-ui, sans-serif";
  const width = context.measureText(text).width + 6;
  const left = x + 9 + width > clientWidth ? x - 9 - width : x + 9, top = y < 24 ? y + 7 : y - 23;
  context.fillStyle = "#000000b0";
  context.fillRect(left, top, width, 16);
  context.fillStyle = "#fff";
  context.fillText(text, left + 3, top + 12);
}

export function controlPoint(context, spot, name, suspect) {
  ring(context, spot, suspect ? COLOURS.vermillion : LOOKS.points.colour);
  tag(context, spot, suspect ? `${name} left out` : name);
}
