// Web Mercator (EPSG:3857), which map tiles use, and the plain plan in metres.
const RADIUS = 6378137, DEGREE = Math.PI / 180, POLE = 85.0511287798;
export const EQUATOR = 2 * Math.PI * RADIUS;

// `stretch` is the projected length of one metre on the ground.
export const MERCATOR = {
  forward: ([lon, lat]) =>
    [RADIUS * lon * DEGREE, RADIUS * Math.asinh(Math.tan(Math.min(Math.max(lat, -POLE), POLE) * DEGREE))],
  inverse: ([x, y]) => [x / RADIUS / DEGREE, Math.atan(Math.sinh(y / RADIUS)) / DEGREE],
  stretch: (y) => Math.cosh(y / RADIUS),
};
export const PLAIN = { forward: (position) => position, inverse: (position) => position, stretch: () => 1 };

// [left, bottom, right, top] of x, y, x, y ..., or null if there are none.
export function boundsOf(xy) {
  if (!xy.length) return null;
  let left = Infinity, bottom = Infinity, right = -Infinity, top = -Infinity;
  for (let i = 0; i < xy.length; i += 2) {
    left = Math.min(left, xy[i]);
    right = Math.max(right, xy[i]);
    bottom = Math.min(bottom, xy[i + 1]);
    top = Math.max(top, xy[i + 1]);
  }
  return [left, bottom, right, top];
}
