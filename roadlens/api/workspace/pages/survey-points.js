// The table of control points: their coordinates, typed or from a file, and their residuals.
import { all, send, upload } from "../api.js";
import { announce, badge, button, confirm, field, h, number } from "../dom.js";
import { FORMS, pointsFrom, readCoordinate } from "./survey-draft.js";
import { checkedInput, choice, grid, numberInput, readName } from "./survey-fields.js";

// Two numbers as a web map or a spreadsheet copies them. "52,104" stays one number.
const PAIR = /^\s*([-−+]?\d+\.\d+)\s*,\s*([-−+]?\d+\.\d+)\s*$|^\s*([-−+\d.,]+?)(?:\t|; *|, +)([-−+\d.,]+)\s*$/;

function loader(draft) {
  const text = h("textarea", { rows: 4, cols: 56, placeholder: "pixel_x,pixel_y,lat,lon" }), crs = h("input", { size: 14 });
  const file = h("input", { type: "file", onchange() { text.value = ""; } });
  text.addEventListener("input", () => { file.value = ""; });
  async function load() {
    if (!file.files.length && !text.value.trim()) throw new Error("Choose a file, or paste a table.");
    const { id } = await upload(file.files[0] ?? new File([text.value], "pasted points.csv"), "other", null, draft.signal);
    const listed = await all(`uploads/${id}/control-points`, { crs: crs.value.trim() }, draft.signal).finally(() => send("DELETE", `uploads/${id}`));
    if (!listed.length) throw new Error("It holds no control points.");
    draft.edit((setup) => Object.assign(setup, pointsFrom(listed)));
    announce(`${listed.length} control points loaded`);
  }
  return h("details", {}, h("summary", {}, "Load or paste control points"),
    h("p", { class: "quiet" }, "The first row names the columns: pixel_x and pixel_y, with lat and lon, or x_m and y_m, or easting, northing and zone, or distance_m and offset_m. They take the place of the points above."),
    h("div", { class: "fields" },
      field("Control-point file", file, "CSV, xlsx, or OpenTrafficCam's JSON."), field("Or paste a table", text),
      field("Coordinate system", crs, "Only for a national grid, as in EPSG:27700.")),
    button("Load the points", load));
}

export function pointsPanel(draft) {
  const host = h("div"), form = choice([["", "Choose…"], ...Object.entries(FORMS).map(([key, { title }]) => [key, title])], "", changeForm);
  let rows = [];

  async function changeForm(next) {
    const typed = draft.setup.points.some((point) => point.typed.join("").trim());
    if (typed && !(await confirm("The coordinates given so far are not converted. Clear them?", "Clear them"))) form.value = draft.setup.form;
    else draft.edit((setup) => { setup.form = next; for (const point of setup.points) point.typed = ["", ""]; });
  }

  function coordinate(point, index, k) {
    const labels = FORMS[draft.setup.form]?.labels;
    const input = checkedInput(point.typed[k], (text) => {
      draft.edit(() => { point.typed[k] = text; }, input);
      return text.trim() && readCoordinate(draft.setup.form, k, text);
    }, () => {}, { size: 12, disabled: !labels, "aria-label": `${labels?.[k] ?? "Coordinate"} of point ${point.name}` });
    input.addEventListener("keydown", (event) => {
      if (event.key === "Enter") (rows[index].place[k + 1] ?? rows[index + 1]?.place[0] ?? document.querySelector(".survey-picture canvas")).focus();
    });
    // Only into the first cell, whose heading says which number comes first.
    if (k === 0) input.addEventListener("paste", (event) => {
      const pair = event.clipboardData.getData("text").match(PAIR)?.slice(1).filter(Boolean);
      if (!pair) return;
      event.preventDefault();
      rows[index].place.forEach((cell, axis) => { cell.value = pair[axis]; cell.dispatchEvent(new Event("input")); });
    });
    // Text that could not be read stays marked when the table is made anew.
    try { if (point.typed[k].trim()) readCoordinate(draft.setup.form, k, point.typed[k]); } catch (error) { input.setCustomValidity(error.message); }
    return input;
  }

  function row(point, index) {
    const { points } = draft.setup, size = draft.survey.video.size_px;
    const name = checkedInput(point.name, (text) => readName(text, points.filter((other) => other !== point).map((other) => other.name)),
      (value) => draft.edit(() => { point.name = value; }, name), { size: 8, maxlength: 40, "aria-label": `Name of point ${index + 1}` });
    const pixel = ["x", "y"].map((axis, k) => numberInput(point.corners[0][k], { least: 0, most: size[k] },
      (value) => draft.edit(() => { point.corners[0] = point.corners[0].with(k, value); }, pixel[k]), { size: 6, "aria-label": `Pixel ${axis} of point ${point.name}` }));
    const place = [0, 1].map((k) => coordinate(point, index, k)), fit = [h("td", { class: "number" }), h("td", { class: "number" }), h("td")];
    const remove = button("Delete", () => { draft.edit(() => points.splice(index, 1)); (rows[index] ?? rows.at(-1))?.remove.focus(); }, { danger: true, "aria-label": `Delete point ${point.name}` });
    return { point, pixel, place, fit, remove, element: h("tr", {}, [name, ...pixel, ...place].map((input) => h("td", {}, input)), fit, h("td", {}, remove)) };
  }

  function layOut() {
    const { setup } = draft, labels = FORMS[setup.form]?.labels ?? ["Coordinates", ""];
    form.value = setup.form;
    rows = setup.points.map(row);
    const height = numberInput(setup.cameraHeight, { least: 0.1, most: 10000, optional: true }, (value) => draft.edit(() => { setup.cameraHeight = value; }, height));
    const swap = button("Swap the two coordinates", () => {
      draft.edit(() => setup.points.forEach((point) => point.typed.reverse()));
      host.querySelector(".survey-swap").focus();
    }, { class: "survey-swap" });
    host.replaceChildren(h("div", {},
      rows.length > 0 && !setup.form && h("p", { class: "notice" }, "Choose above how the coordinates are given. Then type them here."),
      rows.length ? grid("Control points", ["Name", "Pixel x", "Pixel y", ...labels, "Residual (m)", "Left-out error (m)", "", ""], h("tbody", {}, rows.map(({ element }) => element)))
        : h("p", { class: "quiet" }, "None yet. Click on the picture, or load a file. Without control points there are counts, but no speeds or conflicts."),
      setup.form === "road" ? field("Camera height (m)", height, "Optional. It helps when all marks lie on one line.") : rows.length > 0 && setup.form && swap));
  }

  function showFits() {
    const fits = new Map(draft.preview?.calibration?.points.map((fit) => [fit.index, fit]));
    rows.forEach(({ point, pixel, fit: [residual, leftOut, verdict] }, index) => {
      const fit = fits.get(index);
      residual.textContent = number(fit?.residual_m, "", 2);
      leftOut.textContent = number(fit?.leave_one_out_m, "", 2);
      verdict.replaceChildren(fit?.suspect ? badge("Contradicts the others", "bad") : "");
      pixel.forEach((input, k) => { if (input !== document.activeElement && input.validity.valid) input.value = point.corners[0][k]; });
    });
  }

  draft.on("layout", layOut);
  draft.on("edit preview", showFits);
  layOut();
  return {
    element: h("section", {}, h("h2", {}, "Control points"),
      field("Coordinates are given as", form, "A pair copied from a map can be pasted into a point's first coordinate."), host, loader(draft)),
    focus: (index) => draft.setup.form && rows[index].place[0].focus({ preventScroll: true }),
  };
}
