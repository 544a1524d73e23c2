// A picture that zooms and pans, by pointer or by keys. Whole coordinates are pixels' centres.
import { h } from "../dom.js";

const SLIP = 4, REACH = 10, MOST_SCALE = 24;  // screen px, and screen px for each pixel
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

// `tool` has paint(context, toScreen), place(pixel, isNear), grab(isNear), key(name) and moved().
export function zoomablePicture(size, label, tool, signal) {
  const canvas = h("canvas", { tabindex: 0, role: "application", "aria-label": label, style: { aspectRatio: `${size[0]} / ${size[1]}` } });
  const middle = size.map((length) => (length - 1) / 2);
  let zoom = 1, centre = middle, image, press, waiting;
  const box = () => [canvas.clientWidth, canvas.clientHeight];
  const scale = () => zoom * Math.min(box()[0] / size[0], box()[1] / size[1]);
  const toScreen = (pixel) => pixel.map((value, k) => (value - centre[k]) * scale() + box()[k] / 2);
  const toPixel = (spot) => spot.map((value, k) => (value - box()[k] / 2) / scale() + centre[k]);
  const inside = (pixel) => pixel.map((value, k) => clamp(Math.round(value * 10) / 10, 0, size[k] - 1));
  const within = (reach) => (pixel) => Math.hypot(pixel[0] - view.cursor[0], pixel[1] - view.cursor[1]) * scale() <= reach;
  function spotOf({ clientX, clientY }) {
    const { left, top } = canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  function lookAt(pixel) {
    centre = pixel.map((value, k) => {
      const play = Math.max(0, (size[k] - box()[k] / scale()) / 2);
      return clamp(value, middle[k] - play, middle[k] + play);
    });
    draw();
  }

  function zoomBy(factor, about = centre) {
    const before = zoom;
    zoom = Math.max(1, Math.min(zoom * factor, (MOST_SCALE * zoom) / scale()));
    lookAt(centre.map((value, k) => about[k] + ((value - about[k]) * before) / zoom));
  }

  // Moves the crosshair, and pans as far as is needed to keep it in view.
  function aim(pixel) {
    view.cursor = inside(pixel);
    lookAt(centre.map((value, k) => {
      const reach = (0.4 * box()[k]) / scale();
      return clamp(value, view.cursor[k] - reach, view.cursor[k] + reach);
    }));
    tool.moved();
  }

  function draw() {
    waiting ??= requestAnimationFrame(() => {
      waiting = null;
      [canvas.width, canvas.height] = box().map((length) => Math.round(length * devicePixelRatio));
      const context = canvas.getContext("2d");
      context.scale(devicePixelRatio, devicePixelRatio);
      context.imageSmoothingEnabled = scale() < 6;
      if (image) context.drawImage(image, ...toScreen([-0.5, -0.5]), size[0] * scale(), size[1] * scale());
      tool.paint(context, toScreen);
    });
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    canvas.setPointerCapture(event.pointerId);
    view.byKeys = false;
    view.cursor = inside(toPixel(spotOf(event)));
    press = { spot: spotOf(event), centre, drag: tool.grab(within(event.pointerType === "touch" ? 2 * REACH : REACH)) };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!event.isPrimary) return;
    const spot = spotOf(event);
    if (press) press.moved ||= Math.hypot(spot[0] - press.spot[0], spot[1] - press.spot[1]) > SLIP;
    if (press?.moved && !press.drag) return lookAt(press.centre.map((value, k) => value - (spot[k] - press.spot[k]) / scale()));
    if (press && !press.moved) return;
    view.byKeys = false;
    view.cursor = inside(toPixel(spot));
    press?.drag(view.cursor);
    tool.moved();
    draw();
  });
  // Not on pointerup, after which a touch would take the focus back from the point's input.
  canvas.addEventListener("click", () => {
    const onPicture = press && toPixel(press.spot).every((value, k) => value >= -1 && value <= size[k]);
    if (onPicture && !press.moved) tool.place(view.cursor, within(REACH));
    press = null;
  });
  canvas.addEventListener("pointerup", () => { if (press?.moved) press = null; });
  canvas.addEventListener("pointercancel", () => { press = null; });
  canvas.addEventListener("wheel", (event) => {
    if (zoom === 1 && event.deltaY >= 0) return;  // the page scrolls on
    event.preventDefault();
    zoomBy(2 ** -clamp(event.deltaY / (event.deltaMode ? 9 : 300), -1, 1), toPixel(spotOf(event)));
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key], factor = { "+": 2, "=": 2, "-": 0.5, Home: 0 }[event.key];
    view.byKeys = true;
    if (arrow) aim(view.cursor.map((value, k) => Math.round(value) + arrow[k] * (event.shiftKey ? 1 : 10)));
    else if (factor !== undefined) zoomBy(factor, view.cursor);
    else if (event.key === "Enter" || event.key === " ") event.repeat || tool.place(view.cursor, within(SLIP));
    else if (!tool.key(event.key.toLowerCase(), within(REACH))) return;
    event.preventDefault();
    draw();
  });
  canvas.addEventListener("focus", () => { view.byKeys = canvas.matches(":focus-visible"); draw(); });
  canvas.addEventListener("blur", () => { view.byKeys = false; draw(); });
  const sizes = new ResizeObserver(() => canvas.clientWidth && lookAt(centre));
  sizes.observe(canvas);
  signal.addEventListener("abort", () => sizes.disconnect());

  const zoomer = (text, name, factor) => h("button", { type: "button", "aria-label": name, onclick: () => zoomBy(factor) }, text);
  const view = {
    canvas, draw, aim, cursor: middle.map(Math.round), byKeys: false,
    element: h("div", { class: "survey-picture" }, canvas),
    zoomers: [zoomer("+", "Zoom in", 2), zoomer("−", "Zoom out", 0.5), zoomer("Fit", "Fit the picture", 0)],
    show(next) { image?.close(); image = next; draw(); },
  };
  return view;
}
