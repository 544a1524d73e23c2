// The table of control points: their coordinates, typed or from a file, and their residuals.
import { get, send, upload } from "../api.js";
import { announce, badge, button, confirm, field, h, number, warnings } from "../dom.js";
import { FORMS, pointsFrom, readCoordinate } from "./survey-draft.js";
import { checkedInput, choice, grid, numberInput, readName } from "./survey-fields.js";

// Two numbers as a web map or a spreadsheet copies them. "52,104" stays one number.
const PAIR = /^\s*([-−+]?\d+\.\d+)\s*,\s*([-−+]?\d+\.\d+)\s*$|^\s*([-−+\d.,]+?)(?:\t|; *|, +)([-−+\d.,]+)\s*$/;

function loader(draft) {
  const text = h("textarea", { rows: 4, cols: 56, placeholder: "pixel_x,pixel_y,lat,lon" }), crs = h("input", { size: 14 });
  const file = h("input", { type: "file", onchange() { text.value = ""; } });
  text.addEventListener("input", () => { file.value = ""; });
  const said = h("div", { role: "status" });
  async function load() {
    said.replaceChildren();
    if (!file.files.length && !text.value.trim()) throw new Error("Choose a file, or paste a table.");
    const { id } = await upload(file.files[0] ?? new File([text.value], "pasted points.csv"), "other", null, draft.signal);
    const { points: listed, warnings: notes } = await get(`uploads/${id}/control-points`, { crs: crs.value.trim() }, draft.signal).finally(() => send("DELETE", `uploads/${id}`));
    if (!listed.length) throw new Error("It holds no control points.");
    draft.edit((setup) => Object.assign(setup, pointsFrom(listed)));
    said.append(warnings(notes));
    announce(`${listed.length} control points loaded`);
  }
  return h("details", {}, h("summary", {}, "Load or paste control points"),
    h("p", { class: "quiet" }, "The first row names the columns: pixel_x and pixel_y, with lat and lon, or x_m and y_m, or easting, northing and zone, or distance_m and offset_m. They take the place of the points above."),
    h("div", { class: "fields" },
      field("Control-point file", file, "CSV, xlsx, or OpenTrafficCam's JSON."), field("Or paste a table", text),
      field("Coordinate system", crs, "Only for a national grid, as in EPSG:27700.")),
    button("Load the points", load), said);
}

// Unreadable text stays in the point, so that no earlier value is used in its place.
function markUnreadable(input, form, k) {
  try {
    if (input.value.trim()) readCoordinate(form, k, input.value);
    input.setCustomValidity("");
  } catch (error) {
    input.setCustomValidity(error.message);
  }
}

// A point's two coordinates. Enter leads from the first to the second, and then to `onDone`.
function placeInputs(draft, point, onDone, labelOf) {
  const { form } = draft.setup;
  const inputs = [0, 1].map((k) => checkedInput(point.typed[k], (text) => {
    draft.edit(() => { point.typed[k] = text; }, inputs[k]);
    return text.trim() && readCoordinate(form, k, text);
  }, () => {}, {
    size: 12, disabled: !form, "aria-label": labelOf?.(FORMS[form]?.labels[k] ?? "Coordinate"),
    onkeydown: ({ key }) => key === "Enter" && (k ? onDone() : inputs[1].focus()),
  }));
  // Only into the first, whose label says which number comes first.
  inputs[0].addEventListener("paste", (event) => {
    const pair = event.clipboardData.getData("text").match(PAIR)?.slice(1).filter(Boolean);
    if (!pair) return;
    event.preventDefault();
    inputs.forEach((input, k) => { input.value = pair[k]; input.dispatchEvent(new Event("input")); });
  });
  inputs.forEach((input, k) => markUnreadable(input, form, k));
  return inputs;
}

export function pointsPanel(draft) {
  const host = h("div"), form = choice([["", "Choose…"], ...Object.entries(FORMS).map(([key, { title }]) => [key, title])], "", changeForm);
  const entry = h("div", { class: "fields" }), toPicture = () => document.querySelector(".survey-picture canvas").focus();
  let rows = [], picked = null, entered = [];

  async function changeForm(next) {
    const typed = draft.setup.points.some((point) => point.typed.join("").trim());
    if (typed && !(await confirm("The coordinates given so far are not converted. Clear them?", "Clear them"))) form.value = draft.setup.form;
    else draft.edit((setup) => { setup.form = next; for (const point of setup.points) point.typed = ["", ""]; });
  }

  function row(point, index) {
    const { points } = draft.setup, size = draft.survey.video.size_px;
    const name = checkedInput(point.name, (text) => readName(text, points.filter((other) => other !== point).map((other) => other.name)),
      (value) => draft.edit(() => { point.name = value; }, name), { size: 8, maxlength: 40, "aria-label": `Name of point ${index + 1}` });
    const pixel = ["x", "y"].map((axis, k) => numberInput(point.corners[0][k], { least: 0, most: size[k] },
      (value) => draft.edit(() => { point.corners[0] = point.corners[0].with(k, value); }, pixel[k]), { size: 6, "aria-label": `Pixel ${axis} of point ${point.name}` }));
    const place = placeInputs(draft, point, () => rows[index + 1]?.place[0].focus(), (label) => `${label} of point ${point.name}`);
    const fit = [h("td", { class: "number" }), h("td", { class: "number" }), h("td")];
    const remove = button("Delete", () => { draft.edit(() => points.splice(index, 1)); (rows[index] ?? rows.at(-1))?.remove.focus(); }, { danger: true, "aria-label": `Delete point ${point.name}` });
    return { point, pixel, place, fit, remove, element: h("tr", {}, [name, ...pixel, ...place].map((input) => h("td", {}, input)), fit, h("td", {}, remove)) };
  }

  // The point last marked has inputs beside the picture too, which spares scrolling to the table.
  function showEntry() {
    const point = draft.setup.points[picked], labels = FORMS[draft.setup.form]?.labels;
    entered = point && labels ? placeInputs(draft, point, toPicture) : [];
    entry.replaceChildren(...entered.map((input, k) => field(`Point ${point.name}: ${labels[k]}`, input)));
  }

  function layOut() {
    const { setup } = draft, labels = FORMS[setup.form]?.labels ?? ["Coordinates", ""];
    form.value = setup.form;
    if (setup.points.length !== rows.length) picked = null;
    rows = setup.points.map(row);
    showEntry();
    const height = numberInput(setup.cameraHeight, { least: 0.1, most: 10000, optional: true }, (value) => draft.edit(() => { setup.cameraHeight = value; }, height));
    const swap = button("Swap the two coordinates", () => {
      draft.edit(() => setup.points.forEach((point) => point.typed.reverse()));
      host.querySelector(".survey-swap").focus();
    }, { class: "survey-swap" });
    host.replaceChildren(h("div", {},
      rows.length > 0 && !setup.form && h("p", { class: "notice" }, "Choose under the picture how the coordinates are given. Then type them here."),
      rows.length ? grid("Control points", ["Name", "Pixel x", "Pixel y", ...labels, "Residual (m)", "Left-out error (m)", "", ""], h("tbody", {}, rows.map(({ element }) => element)))
        : h("p", { class: "quiet" }, "None yet. Click on the picture, or load a file. Without control points there are counts, but no speeds or conflicts."),
      rows.length > 0 && setup.form && h("p", { class: "quiet" }, "A pair copied from a map can be pasted into a point's first coordinate. The left-out error, by which the other points miss this one, is the better guide."),
      setup.form === "road" ? field("Camera height (m)", height, "Optional. It helps when all marks lie on one line.") : rows.length > 0 && setup.form !== "" && swap));
  }

  function showFits() {
    const fits = new Map(draft.preview?.calibration?.points.map((fit) => [fit.index, fit]));
    rows.forEach(({ point, pixel, place, fit: [residual, leftOut, verdict] }, index) => {
      const fit = fits.get(index);
      residual.textContent = number(fit?.residual_m, "", 2);
      leftOut.textContent = number(fit?.leave_one_out_m, "", 2);
      verdict.replaceChildren(fit?.suspect ? badge("Contradicts the others", "bad") : "");
      pixel.forEach((input, k) => { if (input !== document.activeElement && input.validity.valid) input.value = point.corners[0][k]; });
      [...place, ...(index === picked ? entered : [])].forEach((input, k) => {
        if (input.value === point.typed[k % 2]) return;
        input.value = point.typed[k % 2];
        input.parentNode.querySelector(".problem")?.remove();
        markUnreadable(input, draft.setup.form, k % 2);
      });
    });
  }

  draft.on("layout", layOut);
  draft.on("edit preview", showFits);
  layOut();
  return {
    element: h("section", {}, h("h2", {}, "Control points"), host, loader(draft)),
    entry: h("div", { class: "fields survey-entry" }, field("Coordinates are given as", form), entry),
    pick(index) {
      picked = index;
      showEntry();
      (entered[0] ?? form).focus({ preventScroll: true });
    },
  };
}
