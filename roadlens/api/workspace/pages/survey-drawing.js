// The frame, and the tools that mark control points, count lines and zones on it.
import { blob } from "../api.js";
import { announce, busy, button, failure, h, number } from "../dom.js";
import { zoomablePicture } from "./survey-canvas.js";
import { LOOKS, controlPoint, crosshair, dot, outline, ring, tag } from "./survey-marks.js";

export const KINDS = {
  points: { title: "Control point", corners: 1, prefix: "", help: "Click a spot at road level whose place you know, such as the corner of a marking." },
  lines: { title: "Count line", corners: 2, prefix: "line ", help: "Click both ends of a line across the road." },
  loops: { title: "Loop zone", prefix: "loop ", help: "Click the corners of a virtual loop, usually one lane wide, then the first again." },
  ignore: { title: "Ignored zone", help: "Click the corners of an area to leave out, such as a car park, then the first again." },
};
const KEYS = "Drag a mark to move it, or the picture to pan; the wheel zooms. Keys on the picture: arrows move the crosshair 10 px, with Shift 1 px · Enter places · + and − zoom · N and P go to the next and previous mark · M picks it up · Delete removes it · Esc cancels.";

function freeName(prefix, items) {
  for (let count = 1; ; count++) if (!items.some(({ name }) => name === prefix + count)) return prefix + count;
}

function framePicker(draft, view) {
  const trouble = h("div", {}, busy("Loading the frame…")), time = h("span", { class: "quiet" });
  const moving = h("p", { class: "quiet", hidden: true }, "Marks belong to the view of frame 1. Place them on a later frame only if the camera has not moved.");
  const [slider, box] = [["range", "Frame, by slider"], ["number", "Frame"]].map(([type, label]) =>
    h("input", { type, min: 1, max: draft.survey.video.frames, value: 1, "aria-label": label, oninput: ({ target }) => target.value && pick(target) }));
  let wanted = 1, loading;
  function pick(input) {
    wanted = Math.min(Math.max(Math.round(input.value), 1), draft.survey.video.frames);
    slider.value = box.value = wanted;
    loading ??= load();
  }
  // One at a time, skipping those that the slider has passed.
  async function load() {
    try {
      for (let shown; shown !== wanted;) {
        shown = wanted;
        view.show(await createImageBitmap(await blob(`${draft.path}/frames/${shown}`, {}, draft.signal)));
        const { frames, duration_s } = draft.survey.video;
        time.textContent = `of ${number(frames)}, near ${number(((shown - 1) / frames) * duration_s, "s", 1)}`;
        [view.canvas.dataset.frame, moving.hidden] = [shown, shown === 1];
      }
      trouble.replaceChildren();
      if (draft.frame !== wanted) draft.lookAt(wanted);
    } catch (error) {
      trouble.replaceChildren(failure(error, button("Try again", () => pick(slider))));
    }
    loading = null;
  }
  pick(slider);
  return [h("div", { class: "survey-frames" }, slider, h("label", {}, "Frame ", box), time), trouble, moving];
}

// `onPoint` gets the index of a control point that was placed or clicked; `entry` takes its place.
export function drawingDesk(draft, onPoint, entry) {
  let kind = "points", begun = [], carried = null, visited = -1;
  const handles = () => Object.keys(KINDS).flatMap((of) => draft.setup[of].flatMap((item) => item.corners.map((at, corner) => ({ of, item, at, corner }))));
  const handleAt = (isNear) => {
    const away = ({ at }) => Math.hypot(at[0] - view.cursor[0], at[1] - view.cursor[1]);
    return handles().filter(({ at }) => isNear(at)).sort((one, other) => away(one) - away(other))[0];
  };
  const mover = (handle) => (pixel) => draft.edit(() => { handle.item.corners[handle.corner] = pixel; }, handle);

  function finish() {
    const item = { corners: begun }, items = draft.setup[kind];
    if (kind !== "ignore") item.name = freeName(KINDS[kind].prefix, items);
    if (kind === "points") item.typed = ["", ""];
    draft.edit(() => items.push(item));
    if (kind === "points") onPoint(items.length - 1); else announce(`${KINDS[kind].title} added`);
  }

  function place(pixel, isNear) {
    const known = kind === "points" ? draft.setup.points.findIndex(({ corners }) => isNear(corners[0])) : -1;
    if (carried) { carried(pixel); carried = null; }
    else if (known >= 0) onPoint(known);
    else if (begun.length && (isNear(begun[0]) || isNear(begun.at(-1)))) { if (begun.length >= 3) finish(); }
    else if (begun.push(pixel) === KINDS[kind].corners) finish();
    refresh();
  }

  function key(name, isNear) {
    const handle = handleAt(isNear), all = handles();
    if (name === "escape") [begun, carried] = [[], null];
    else if ((name === "backspace" || name === "delete") && begun.length) begun.pop();
    else if (name === "delete" && handle) draft.edit((setup) => setup[handle.of].splice(setup[handle.of].indexOf(handle.item), 1));
    else if (name === "m" && handle) carried = mover(handle);
    else if ((name === "n" || name === "p") && all.length) {
      visited = (name === "n" ? visited + 1 : Math.max(visited, 0) + all.length - 1) % all.length;
      view.aim(all[visited].at);
      announce(`${KINDS[all[visited].of].title} ${all[visited].item.name ?? ""}`);
    } else return false;
    refresh();
    return true;
  }

  function paint(context, toScreen) {
    for (const of of ["ignore", "loops", "lines"]) {
      draft.setup[of].forEach(({ name, corners }, k) => {
        const spots = corners.map(toScreen);
        outline(context, spots, LOOKS[of]);
        for (const spot of spots) dot(context, spot, LOOKS[of].colour, 6);
        tag(context, spots[0], name ?? `ignored area ${k + 1}`);
      });
    }
    const suspect = draft.preview?.calibration?.points.find((fit) => fit.suspect)?.index;
    draft.setup.points.forEach(({ name, corners: [at] }, k) => {
      controlPoint(context, toScreen(at), name, k === suspect);
      dot(context, toScreen(at), LOOKS.points.colour, 1);
    });
    if (begun.length) {
      outline(context, [...begun, view.cursor].map(toScreen), { ...LOOKS[kind], closed: false });
      ring(context, toScreen(begun[0]), LOOKS[kind].colour, 5);
    }
    if (carried) ring(context, toScreen(view.cursor), "#ffffff", 10);
    if (view.byKeys) crosshair(context, toScreen(view.cursor));
  }

  function moved() {
    readout.ariaLive = view.byKeys ? "polite" : "off";
    readout.textContent = `x ${number(view.cursor[0], "px", 1)}, y ${number(view.cursor[1], "px", 1)}`;
  }

  function refresh() {
    for (const each of tools) each.ariaPressed = each.value === kind;
    help.textContent = carried ? "Move the crosshair, then press Enter to put the mark there." : KINDS[kind].help;
    entry.hidden = kind !== "points";
    [close.hidden, cancel.hidden] = [begun.length < 3, !begun.length];
    view.draw();
  }

  const grab = (isNear) => { const handle = !begun.length && handleAt(isNear); return handle ? mover(handle) : null; };
  const view = zoomablePicture(draft.survey.video.size_px, "Frame of the video", { paint, place, grab, key, moved }, draft.signal);
  const act = (text, action, attributes) => h("button", { type: "button", ...attributes, onclick() { action(); refresh(); view.canvas.focus({ preventScroll: true }); } }, text);
  const tools = Object.entries(KINDS).map(([of, { title }]) =>
    act([h("span", { class: "survey-swatch", style: { background: LOOKS[of].colour } }), title], () => { [kind, begun, carried] = [of, [], null]; }, { value: of }));
  const [close, cancel] = [act("Finish the zone", finish), act("Cancel", () => { begun = []; })];
  const help = h("span", { role: "status" }), readout = h("span", { class: "map-tip" });
  view.element.append(readout);
  view.canvas.setAttribute("aria-describedby", "survey-keys");
  draft.on("layout", () => { [begun, carried] = [[], null]; refresh(); });
  draft.on("edit preview", view.draw);
  refresh();
  return h("section", { "aria-label": "Picture" },
    h("div", { class: "survey-tools" }, h("div", { class: "actions", role: "group", "aria-label": "What to draw" }, tools), h("div", { class: "actions" }, view.zoomers)),
    view.element, h("div", { class: "actions survey-help" }, help, close, cancel), entry,
    framePicker(draft, view), h("details", {}, h("summary", {}, "Mouse and keys"), h("p", { id: "survey-keys", class: "quiet" }, KEYS)));
}
