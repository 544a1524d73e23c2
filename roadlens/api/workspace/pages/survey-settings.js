// The list of lines and zones, and the settings of the recording.
import { button, field, h } from "../dom.js";
import { KINDS } from "./survey-drawing.js";
import { checkedInput, choice, grid, numberInput, readName } from "./survey-fields.js";

const twoDigits = (value) => String(Math.floor(value)).padStart(2, "0");
const offsetOf = (minutes) => `${minutes < 0 ? "-" : "+"}${twoDigits(Math.abs(minutes) / 60)}:${twoDigits(Math.abs(minutes) % 60)}`;
const OFFSETS = Array.from({ length: 105 }, (_, k) => offsetOf(15 * k - 720));

function panel(draft, title, content) {
  const host = h("div", { tabindex: -1 }), layOut = () => host.replaceChildren(content(host));
  draft.on("layout", layOut);
  layOut();
  return h("section", {}, h("h2", {}, title), host);
}

export const shapesPanel = (draft) => panel(draft, "Count lines and zones", (host) => {
  const rows = ["lines", "loops", "ignore"].flatMap((kind) => draft.setup[kind].map((item, k, items) => {
    const label = `${KINDS[kind].title.toLowerCase()} ${k + 1}`;
    const name = kind === "ignore" ? `ignored area ${k + 1}` : checkedInput(item.name,
      (text) => readName(text, items.filter((other) => other !== item).map((other) => other.name)),
      (value) => draft.edit(() => { item.name = value; }, name), { maxlength: 100, "aria-label": `Name of ${label}` });
    const remove = button("Delete", () => { draft.edit(() => items.splice(k, 1)); host.focus(); }, { danger: true, "aria-label": `Delete ${label}` });
    return h("tr", {}, [KINDS[kind].title, name, remove].map((cell) => h("td", {}, cell)));
  }));
  return rows.length ? grid("Count lines and zones", ["Kind", "Name", ""], h("tbody", {}, rows))
    : h("p", { class: "quiet" }, "None yet. Choose a tool above the picture. For turning counts, draw a line across every arm, well inside the picture.");
});

// The zone is the camera's, which need not be the browser's, so it has to be chosen.
function startFields(start, onValue) {
  const [, clock = "", zone = ""] = start?.replace(/Z$/, "+00:00").match(/^(.*?)([+-]\d\d:\d\d)?$/) ?? [];
  const time = checkedInput(clock.slice(0, 23), (text) => {
    if (text && !offset.value) throw new Error("Choose the time zone of this clock.");
    return text ? text + offset.value : null;
  }, onValue, { type: "datetime-local", step: "any", max: "9999-12-31T23:59" });
  const offset = choice([["", "Choose…"], ...OFFSETS.map((each) => [each, `UTC${each}`])], zone, () => time.dispatchEvent(new Event("input")));
  return [field("Time of the first frame", time, "Optional. Counts then follow the clock."), field("Time zone", offset)];
}

export const settingsPanel = (draft) => panel(draft, "Settings", () => {
  const { setup } = draft, { start, fps, interval_s, stabilise, lens } = setup.settings;
  const set = (key) => (value) => draft.edit(() => { setup.settings[key] = value; }, key);
  const lenses = { none: null, fit: "fit", given: lens }, given = Boolean(lens) && lens !== "fit";
  const lensChoice = choice([["none", "No distortion"], ["fit", "Wide: fit its distortion"], ...(given ? [["given", "Stored coefficients"]] : [])],
    given ? "given" : lens ?? "none", (key) => set("lens")(lenses[key]));
  return h("div", { class: "fields" },
    field("Name", checkedInput(setup.name, readName, (name) => draft.edit(() => { setup.name = name; }, "name"), { maxlength: 100, size: 30 })),
    startFields(start, set("start")),
    field("Counting interval (s)", numberInput(interval_s, { least: 1, most: 86400 }, set("interval_s"))),
    field("Frame rate (frames/s)", numberInput(fps, { least: 0.01, most: 1000, optional: true }, set("fps")), "Replaces the file's timestamps."),
    field("Lens", lensChoice, "Fitting takes seven or more points."),
    field("Steady the picture", h("input", { type: "checkbox", checked: stabilise, onchange: ({ target }) => set("stabilise")(target.checked) })));
});
