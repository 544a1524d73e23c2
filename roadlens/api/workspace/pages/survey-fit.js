// How well the control points fit: the road from above, and the errors.
import { button, failure, h, keyFigures, number, warnings } from "../dom.js";
import { controlPoint, dot, outline, tag } from "./survey-marks.js";

function scaleBar(context, metresPerPx, [width, height]) {
  const most = (metresPerPx * width) / 4, power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((step) => step * power <= most), y = height - 10;
  outline(context, [[10, y], [10 + length / metresPerPx, y]], { colour: "#ffffff" });
  tag(context, [1, y], number(length, "m"));
}

export function fitPanel(draft) {
  const canvas = h("canvas", { role: "img", "aria-label": "The road seen from above" });
  const body = h("div"), notes = h("div", { class: "survey-notes", role: "status" });
  const element = h("section", { class: "survey-fit", "aria-label": "Calibration", "aria-busy": true }, h("h2", {}, "The road from above"), body);
  let shown;

  function draw() {
    if (!shown || !canvas.clientWidth) return;
    const { image, calibration, names } = shown, box = [canvas.clientWidth, canvas.clientHeight], size = [image.width, image.height];
    const scale = Math.min(box[0] / size[0], box[1] / size[1]);
    const toScreen = (pixel) => pixel.map((value, k) => (value + 0.5 - size[k] / 2) * scale + box[k] / 2);
    [canvas.width, canvas.height] = box.map((length) => Math.round(length * devicePixelRatio));
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.drawImage(image, ...toScreen([-0.5, -0.5]), size[0] * scale, size[1] * scale);
    for (const { index, given_px, seen_px, suspect } of calibration.points) {
      if (seen_px) outline(context, [given_px, seen_px].map(toScreen), { colour: "#ffffff" });
      if (seen_px) dot(context, toScreen(seen_px), "#ffffff");
      controlPoint(context, toScreen(given_px), names[index], suspect);
    }
    scaleBar(context, calibration.view_m_per_px / scale, box);
  }

  async function show() {
    const { preview } = draft, { calibration, problems, error } = preview;
    const image = calibration && h("img", { src: `data:image/webp;base64,${calibration.view_webp}` });
    await image?.decode();
    if (preview !== draft.preview) return;
    element.ariaBusy = null;
    shown = calibration && { image, calibration, names: draft.setup.points.map(({ name }) => name) };
    notes.replaceChildren(warnings([...problems, ...calibration?.warnings ?? []]));
    if (error) return body.replaceChildren(failure(error, button("Try again", () => draft.lookAt(draft.frame))));
    if (!calibration) return body.replaceChildren(h("div", { class: "empty" }, h("p", {}, "It appears here once four control points have coordinates that fit. Use six or more, spread round the area of interest, so that a wrong one can be found.")));
    body.replaceChildren(canvas,
      h("p", { class: "quiet" }, `Rings are the places given, dots where the pixels fall. ${calibration.crs ? "North is up. " : ""}Straight kerbs should look straight, and lanes their true width.`),
      keyFigures({
        "Residual, RMS": number(calibration.rms_m, "m", 2),
        "Left-out error, RMS": number(calibration.leave_one_out_rms_m, "m", 2),
        "Camera height": number(calibration.camera_height_m, "m", 1),
      }));
    draw();
  }

  const sizes = new ResizeObserver(draw);
  sizes.observe(canvas);
  draft.signal.addEventListener("abort", () => sizes.disconnect());
  draft.on("edit", () => { element.ariaBusy = "true"; });
  draft.on("preview", show);
  return { element, notes };
}
