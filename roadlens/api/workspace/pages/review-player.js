// The video with its tracks drawn over it, and the controls that move through it.
import { button, failure, h } from "../dom.js";
import { Film } from "./review-film.js";

// Okabe-Ito. The width, the dashes and the label say the same as the colour.
const LOOKS = {
  plain: { colour: "#56b4e9", width: 2 },
  picked: { colour: "#f0e442", width: 3.5 },
  conflict: { colour: "#e69f00", width: 3.5 },
  pending: { colour: "#ffffff", width: 1.5, dashes: [4, 4] },
};
const JUMP_S = 5;
const TAIL_S = 2;

export function clock(time_s) {
  const tenths = Math.round(time_s * 10);
  const [hours, minutes] = [Math.floor(tenths / 36000), Math.floor(tenths / 600) % 60];
  const seconds = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${seconds} h` : `${minutes}:${seconds} min`;
}

/** `review.lookOf(track)` gives a box its look and label; `review.pick(track, add)` takes clicks. */
export function player(review, signal) {
  const [width, height] = review.result.size_px;
  const video = h("video", { playsinline: "", preload: "auto", "aria-hidden": "true", tabindex: "-1" });
  const canvas = h("canvas", { width, height, role: "img", "aria-label": "The video with a box round each road user. The list of road users picks them too.", onclick: click });
  const film = new Film(video, review.path, review.result, signal);
  const toggle = () => (film.playing ? film.pause() : film.play());
  const play = h("button", { type: "button", class: "review-play", onclick: toggle }, "Play");
  const slider = h("input", { type: "range", min: 0, max: review.result.duration_s, step: "any", value: 0, "aria-label": "Time in the recording", onchange: () => film.seek(slider.valueAsNumber), oninput: () => (dragged = true) });
  const time = h("span", { class: "review-time" });
  const speed = h("select", { "aria-label": "Playing speed", onchange: () => film.setSpeed(Number(speed.value)) }, ...[0.25, 0.5, 1, 2, 4].map((value) => h("option", { value }, `${value}×`)));
  const waiting = h("p", { class: "review-waiting" }, "Fetching the video…");
  const trouble = h("div");
  const step = (text, label, frames) => h("button", { type: "button", "aria-label": label, title: label, onclick: () => film.step(frames) }, text);
  const still = document.createElement("canvas"); // the video is blank between two pieces
  let dragged = false;
  speed.value = "1";

  film.onFrame = (frame) => {
    if (still.width !== video.videoWidth) [still.width, still.height] = [video.videoWidth, video.videoHeight];
    still.getContext("2d").drawImage(video, 0, 0);
    if (!dragged) slider.value = frame.time_s;
    slider.setAttribute("aria-valuetext", clock(frame.time_s));
    time.textContent = `${clock(frame.time_s)} of ${clock(review.result.duration_s)}`;
    canvas.dataset.frame = frame.number;
    trouble.replaceChildren();
    draw();
    review.onFrame();
  };
  film.onState = () => {
    if (film.loading) dragged = false;
    play.textContent = film.playing ? "Pause" : "Play";
    waiting.classList.toggle("shown", film.loading);
  };
  film.onError = (error) => trouble.replaceChildren(failure(error), button("Try again", () => film.seek(slider.valueAsNumber)));

  // Track numbers mean something only within one result.
  const boxes = () => (film.frame?.job === review.job ? film.frame.boxes : []);

  function draw() {
    if (!film.frame || !canvas.clientWidth) return;
    const shown = canvas.clientWidth, scale = shown / width, ratio = devicePixelRatio;
    [canvas.width, canvas.height] = [Math.round(shown * ratio), Math.round(height * scale * ratio)];
    const pen = canvas.getContext("2d");
    pen.drawImage(still, 0, 0, canvas.width, canvas.height);
    pen.scale(ratio, ratio);
    pen.font = "600 12px system-ui, sans-serif";
    const stroke = ({ colour, width, dashes = [] }, path) => {
      pen.setLineDash(dashes);
      for (const [style, thickness] of [["#000a", width + 2], [colour, width]]) {
        Object.assign(pen, { strokeStyle: style, lineWidth: thickness }).stroke(path);
      }
    };
    const label = (text, x, y, colour) => {
      const room = pen.measureText(text).width + 6;
      [x, y] = [Math.max(0, Math.min(x, shown - room)), Math.max(15, y)];
      Object.assign(pen, { fillStyle: colour }).fillRect(x, y - 15, room, 15);
      Object.assign(pen, { fillStyle: "#000" }).fillText(text, x + 3, y - 3);
    };
    for (const [name, ends] of Object.entries(review.result.lines)) {
      const [x1, y1, x2, y2] = ends.map((value) => (value + 0.5) * scale);
      stroke({ colour: "#cc79a7", width: 2 }, new Path2D(`M${x1} ${y1}L${x2} ${y2}`));
      label(name, x1, y1, "#cc79a7");
    }
    const tails = new Map(boxes().map(([track]) => [track, new Path2D()]));
    for (const [track, left, top, w, tall] of film.lately(TAIL_S).flat()) tails.get(track)?.lineTo((left + w / 2) * scale, (top + tall) * scale);
    pen.lineJoin = "round";
    const drawn = boxes().map(([track, ...sides]) => ({ tail: tails.get(track), ...review.lookOf(track), sides: sides.map((side) => side * scale) }));
    for (const { look, text, sides, tail } of drawn.sort((a, b) => LOOKS[a.look].width - LOOKS[b.look].width)) {
      const path = new Path2D();
      path.rect(...sides);
      stroke({ ...LOOKS[look], width: 2 }, tail);
      stroke(LOOKS[look], path);
      label(text, sides[0] - 1, sides[1] - 1, LOOKS[look].colour);
    }
  }

  function click(event) {
    const scale = width / canvas.clientWidth, slack = 6 * scale;
    const [x, y] = [event.offsetX * scale, event.offsetY * scale];
    const hits = boxes().filter(([, left, top, w, tall]) => x >= left - slack && x <= left + w + slack && y >= top - slack && y <= top + tall + slack);
    const away = ([, left, top, w, tall]) => Math.hypot(left + w / 2 - x, top + tall / 2 - y);
    if (hits.length) review.pick(hits.sort((a, b) => away(a) - away(b))[0][0], event.shiftKey);
  }

  const resizing = new ResizeObserver(() => requestAnimationFrame(draw));
  resizing.observe(canvas);
  signal.addEventListener("abort", () => resizing.disconnect());
  const jump = (by_s) => film.seek(Math.max(0, (film.frame?.time_s ?? 0) + by_s));
  slider.addEventListener("keydown", (event) => {
    const by_s = { ArrowLeft: -JUMP_S, ArrowRight: JUMP_S }[event.key];
    if (by_s) event.preventDefault(), jump(by_s);
  });
  const element = h("div", { class: "review-player" },
    h("div", { class: "review-picture" }, video, canvas, waiting), slider,
    h("div", { class: "review-row" }, play, step("‹ Frame", "One frame back", -1), step("Frame ›", "One frame on", 1), speed, time),
    trouble);
  const keys = { k: toggle, ",": () => film.step(-1), ".": () => film.step(1), j: () => jump(-JUMP_S), l: () => jump(JUMP_S) };
  return { element, film, draw, keys };
}
