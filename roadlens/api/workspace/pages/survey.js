// The set-up of one survey: control points, count lines and zones on a frame, and its job.
import { send } from "../api.js";
import { button, confirm, failure, h, heading, number, warnings } from "../dom.js";
import { openDraft } from "./survey-draft.js";
import { drawingDesk } from "./survey-drawing.js";
import { fitPanel } from "./survey-fit.js";
import { pointsPanel } from "./survey-points.js";
import { runPanel } from "./survey-run.js";
import { settingsPanel, shapesPanel } from "./survey-settings.js";

function describe({ files, size_px, duration_s }) {
  return `${files.length > 1 ? `${files.length} clips` : files[0]} · ${size_px.join(" × ")} px · ${number(duration_s, "s", 1)}`;
}

async function remove({ path, survey }) {
  if (!(await confirm(`Delete "${survey.name}" with its video, results and corrections? Rankings made from it stay.`, "Delete"))) return;
  await send("DELETE", path);
  // The service keeps a clip that another survey or a job still reads.
  await Promise.allSettled(survey.clips.map((id) => send("DELETE", `uploads/${id}`)));
  location.hash = "#/surveys";
}

export default async function (main, params, signal) {
  const draft = await openDraft(params.id, signal);
  const saved = h("span", { class: "quiet survey-saved" }), trouble = h("div", { class: "survey-trouble" });
  const undo = h("button", { type: "button", onclick: () => draft.undo() }, "Undo");
  const top = heading(main, draft.survey.name, {
    crumbs: [["Surveys", "#/surveys"]],
    subtitle: describe(draft.survey.video),
    actions: [saved, undo, button("Delete the survey", () => remove(draft), { danger: true })],
  });
  const points = pointsPanel(draft), fit = fitPanel(draft);
  main.append(h("div", { class: "survey" },
    trouble, warnings(draft.survey.video.warnings),
    h("div", { class: "columns" }, drawingDesk(draft, points.pick, points.entry), fit.element), fit.notes, points.element,
    h("div", { class: "survey-pair" }, shapesPanel(draft), settingsPanel(draft)), runPanel(draft, main)));

  function showState() {
    saved.textContent = !draft.unsaved ? "All changes saved" : draft.saveError ? "Not saved" : "Saving…";
    undo.ariaDisabled = !draft.canUndo;
    top.querySelector("h1").textContent = draft.setup.name;
    top.querySelector(".subtitle").textContent = describe(draft.survey.video);
  }
  draft.on("edit save", showState);
  draft.on("save", () => {
    const error = draft.saveError;
    const remedy = error?.status === 409 ? button("Load it again", () => location.reload()) : button("Try again", () => draft.save().catch(() => {}));
    trouble.replaceChildren(error ? failure(`Your changes are not saved. ${error.message}`, remedy) : "");
  });
  addEventListener("keydown", (event) => {
    if ((event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.closest("input, textarea, dialog")) draft.undo();
  }, { signal });
  showState();
  draft.lookAt(1);
}
