// Mouse, fingers and keys on a map. The wheel, the arrows, plus and minus are the plan's own.
const SLIP = 5;  // px that a click may move
export const KEYS = "Arrows pan, with Shift finely · + and − zoom · N and P go to the next and previous item · Enter picks";

export function listenToPointers(map) {
  const { canvas } = map, held = new Map();
  const spot = (event) => [event.offsetX, event.offsetY];
  let travel = 0;
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    travel = held.size ? Infinity : 0;
    held.set(event.pointerId, spot(event));
  });
  canvas.addEventListener("pointermove", (event) => {
    event.stopImmediatePropagation();  // the plan's own dragging knows only one finger
    const before = held.get(event.pointerId), now = spot(event);
    if (!before) return map.hover(now);
    const other = [...held].find(([id]) => id !== event.pointerId)?.[1];
    held.set(event.pointerId, now);
    travel += Math.hypot(now[0] - before[0], now[1] - before[1]);
    // Two fingers: what lies under each stays under it.
    const span = (end) => Math.max(Math.hypot(end[0] - other[0], end[1] - other[1]), 1);
    map.panBy((now[0] - before[0]) / held.size, (now[1] - before[1]) / held.size);
    if (other) map.zoomBy(span(now) / span(before), (now[0] + other[0] - map.width) / 2, (now[1] + other[1] - map.height) / 2);
  }, { capture: true });
  canvas.addEventListener("pointerup", (event) => {
    if (held.delete(event.pointerId) && travel <= SLIP) map.pickAt(spot(event), event.pointerType === "touch" ? 16 : 6);
  });
  canvas.addEventListener("pointercancel", (event) => held.delete(event.pointerId));
  canvas.addEventListener("pointerleave", () => map.hover(null));
}

export function listenToKeys(map) {
  map.canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const fine = event.shiftKey && { ArrowLeft: [4, 0], ArrowRight: [-4, 0], ArrowUp: [0, 4], ArrowDown: [0, -4] }[event.key];
    const step = { n: 1, p: -1 }[event.key.toLowerCase()];
    map.aim(event.key !== "Tab");
    if (fine) map.panBy(...fine);
    else if (step) map.stepItems(step);
    else if (event.key === "Enter") map.pickAtCrosshair();
    else if (event.key === "Home") map.fit();
    else return;
    event.preventDefault();
    event.stopImmediatePropagation();
  }, { capture: true });
  map.canvas.addEventListener("focus", () => map.aim(map.canvas.matches(":focus-visible")));
  for (const name of ["blur", "pointerdown"]) map.canvas.addEventListener(name, () => map.aim(false));
}
