// A survey's set-up while it is edited: undo, saving by itself, and the preview of what is saved.
import { get, send } from "../api.js";
import { announce } from "../dom.js";
import { readNumber } from "./survey-fields.js";

const SAVE_AFTER_MS = 200, RETRY_AFTER_MS = 5000, MOST_UNDOS = 100;
export const FORMS = {
  degrees: { title: "Latitude and longitude (WGS 84)", keys: ["lat", "lon"], labels: ["Latitude (°)", "Longitude (°)"], most: [90, 180] },
  metres: { title: "Metres on a local plan", keys: ["x_m", "y_m"], labels: ["x, east (m)", "y, north (m)"], most: [1e8, 1e8] },
  road: { title: "Metres along a straight road", keys: ["distance_m", "offset_m"], labels: ["Distance (m)", "Offset (m)"], most: [1e8, 1e8] },
};
let lastSave = Promise.resolve();

// A survey that was just left may still be saving.
export const savesDone = () => lastSave;

export const readCoordinate = (form, k, text) => readNumber(text, { least: -FORMS[form].most[k], most: FORMS[form].most[k] });

// A point keeps its coordinates as typed. Until both can be read, it is saved without a place.
function placeOf({ form, cameraHeight }, { typed }) {
  if (!form) return {};
  try {
    const values = typed.map((text, k) => readCoordinate(form, k, form === "road" && k && !text.trim() ? "0" : text));
    const place = Object.fromEntries(FORMS[form].keys.map((key, k) => [key, values[k]]));
    return form === "road" ? { ...place, camera_height_m: cameraHeight } : place;
  } catch {
    return {};
  }
}

export function pointsFrom(listed) {
  const form = Object.keys(FORMS).find((each) => listed.some((point) => point[FORMS[each].keys[0]] !== null)) ?? "";
  return {
    form,
    cameraHeight: listed.find((point) => point.camera_height_m)?.camera_height_m ?? null,
    points: listed.map((point, k) => ({
      name: point.name ?? String(k + 1),
      corners: [[point.pixel_x, point.pixel_y]],
      typed: [0, 1].map((axis) => String(point[FORMS[form]?.keys[axis]] ?? "")),
    })),
  };
}

function setupFrom({ name, site: { points, lines, loops, ignore, ...settings } }) {
  return {
    name, settings, ...pointsFrom(points),
    lines: Object.entries(lines).map(([name, ends]) => ({ name, corners: [ends.slice(0, 2), ends.slice(2)] })),
    loops: Object.entries(loops).map(([name, corners]) => ({ name, corners })),
    ignore: ignore.map((corners) => ({ corners })),
  };
}

const surveyFrom = (setup) => ({
  name: setup.name,
  site: {
    ...setup.settings,
    points: setup.points.map((point) => ({ name: point.name, pixel_x: point.corners[0][0], pixel_y: point.corners[0][1], ...placeOf(setup, point) })),
    lines: Object.fromEntries(setup.lines.map(({ name, corners }) => [name, corners.flat()])),
    loops: Object.fromEntries(setup.loops.map(({ name, corners }) => [name, corners])),
    ignore: setup.ignore.map(({ corners }) => corners),
  },
});

// Events: "edit" (any change), "layout" (inputs must be made anew), "save" and "preview".
class Draft extends EventTarget {
  frame = 1;
  preview = null;  // null while it would not be of the set-up on show
  #history = [];
  #saved; #timer; #typing; #asking;

  constructor(path, survey, signal) {
    super();
    Object.assign(this, { path, survey, signal, setup: setupFrom(survey) });
    this.#saved = this.#text;
    addEventListener("beforeunload", (event) => this.unsaved && event.preventDefault(), { signal });
    signal.addEventListener("abort", () => this.save().catch(() => announce(`The last changes to ${this.setup.name} were not saved.`)));
  }

  get #text() { return JSON.stringify(surveyFrom(this.setup)); }
  get unsaved() { return this.#text !== this.#saved; }
  get canUndo() { return this.#history.length > 0; }
  on(names, act) { for (const name of names.split(" ")) this.addEventListener(name, act); }
  #tell(...names) { if (!this.signal.aborted) for (const name of names) this.dispatchEvent(new Event(name)); }

  // Changes from one `source`, such as an input or a drag, are undone together and keep the focus.
  edit(change, source) {
    if (!source || source !== this.#typing) this.#history = [...this.#history.slice(-MOST_UNDOS), structuredClone(this.setup)];
    this.#typing = source;
    change(this.setup);
    this.#changed(!source);
  }

  undo() {
    if (!this.canUndo) return;
    this.setup = this.#history.pop();
    this.#typing = undefined;
    this.#changed(true);
  }

  #changed(anew) {
    this.#asking?.abort();
    this.preview = null;
    if (anew) this.#tell("layout");
    this.#tell("edit");
    this.#saveAfter(SAVE_AFTER_MS);
  }

  #saveAfter(milliseconds) {
    clearTimeout(this.#timer);
    if (!this.signal.aborted) this.#timer = setTimeout(() => this.save().catch(() => {}), milliseconds);
  }

  // One request at a time, and not tied to the page: leaving it must not lose the last change.
  save() {
    clearTimeout(this.#timer);
    const saving = lastSave.then(async () => {
      const text = this.#text;
      try {
        if (this.unsaved) this.survey = await send("PUT", this.path, { ...JSON.parse(text), revision: this.survey.revision });
        [this.#saved, this.saveError] = [text, null];
        if (!this.preview) this.lookAt(this.frame);
      } catch (error) {
        this.saveError = error;
        if (error.status === 0 || error.status === 429 || error.status >= 500) this.#saveAfter(RETRY_AFTER_MS);
        throw error;
      } finally {
        this.#tell("save");
      }
    });
    lastSave = saving.catch(() => {});
    return saving;
  }

  // Takes up the state of its jobs, but not a revision from elsewhere, which a save would overwrite.
  async refreshJobs() {
    await lastSave;
    const { job, result_job, outdated } = await get(this.path, {}, this.signal);
    Object.assign(this.survey, { job, result_job, outdated });
  }

  async lookAt(frame) {
    this.frame = frame;
    this.#asking?.abort();
    if (this.unsaved) return;
    const signal = AbortSignal.any([this.signal, (this.#asking = new AbortController()).signal]);
    const preview = await get(`${this.path}/preview`, { frame }, signal).catch((error) => ({ error, problems: [], calibration: null }));
    if (signal.aborted) return;
    this.preview = preview;
    this.#tell("preview");
  }
}

export async function openDraft(id, signal) {
  const path = `surveys/${encodeURIComponent(id)}`;
  await lastSave;
  return new Draft(path, await get(path, {}, signal), signal);
}
