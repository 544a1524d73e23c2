// One scenario: its base and remedies on a map, a run of each, and their comparison.
import { download, get, send } from "../api.js";
import { busy, button, confirm, failure, h, heading, warnings } from "../dom.js";
import { comparisonPart } from "./scenario-comparison.js";
import { Draft } from "./scenario-draft.js";
import { amount, redraw, words } from "./scenario-fields.js";
import { flowsPart } from "./scenario-flows.js";
import { RoadMap } from "./scenario-map.js";
import { roadsPart } from "./scenario-roads.js";
import { runPart } from "./scenario-run.js";
import { OPTION_LABELS, TEMPLATES, roadsOf } from "./scenario-templates.js";

function variantButtons(draft) {
  return [
    [{ id: 0, name: "Base" }, ...draft.stored.remedies].map(({ id, name }) =>
      button(name, () => draft.show(id), { "aria-pressed": id === draft.variant, id: `variant-${id}` })),
    draft.stored.remedies.length < 20 && button("+ Add a remedy", () => draft.addRemedy()),
  ];
}

function variantCard(draft) {
  const { remedy } = draft, changes = draft.preview.changes_in_words;
  if (!remedy) return h("p", { class: "quiet" }, "The base is the roads as they are. What you change here carries over to every remedy.");
  const asking = (text, yes, changed) => async () => (await confirm(text, yes)) && draft.changeRemedy(changed);
  return h("div", { class: "card scenario-remedy" },
    words(`remedy-${remedy.id}`, "Name of the remedy", remedy.name, (name) => draft.changeRemedy({ name })),
    changes.length
      ? h("ul", { "aria-label": "Changes to the base" }, changes.map((text) => h("li", {}, text)))
      : h("p", { class: "quiet" }, draft.misfit ? "Its changes no longer fit the base, which is shown in its place." : "No changes yet. Pick a link or junction, or change a flow."),
    h("div", { class: "actions" },
      button("Undo its changes", asking("Make this remedy the same as the base again?", "Undo", { changes: {} })),
      button("Remove the remedy", asking("Remove this remedy?", "Remove", null), { danger: true })));
}

function settingsFields(draft) {
  const { settings } = draft.preview, { template, options } = settings.network;
  const minutes = (key, label) => amount(key, label, settings[key] / 60, (value) => draft.edit((edited) => { edited[key] = 60 * value; }));
  return [
    template in TEMPLATES && [h("h3", {}, "All roads"), h("div", { class: "fields" }, Object.keys(TEMPLATES[template].options).map((key) =>
      amount(`all-${key}`, OPTION_LABELS[key], options?.[key], (value) => draft.edit(({ network }) => { network.options = { ...network.options, [key]: value }; }))))],
    !draft.remedy && [h("h3", {}, "The scenario"),
      words("name", "Name", draft.stored.name, (name) => draft.rename(name)),
      h("div", { class: "fields" }, minutes("duration_s", "Length of a run (min)"), minutes("warm_up_s", "Of which warm-up (min)"))],
    h("p", { class: "quiet" }, "All vehicles are cars with the default drivers. For lorries, buses or calibrated drivers, download the YAML files."),
  ];
}

export default async function (main, params, signal) {
  const draft = new Draft(await get(`scenarios/${encodeURIComponent(params.id)}`, {}, signal));
  await draft.look(Number(params.query.get("remedy")));
  const saved = h("span", { class: "quiet scenario-saved", role: "status" }, "Saved");
  const title = heading(main, draft.stored.name, {
    crumbs: [["Scenarios", "#/scenarios"]],
    subtitle: roadsOf(draft.stored.base.network),
    actions: [
      saved,
      button("Download YAML", () => draft.inTurn(() => download(`${draft.path}/files.zip`, "scenario.zip"))),
      button("Delete", async () => {
        if (!(await confirm("Delete this scenario, with its remedies and results?", "Delete"))) return;
        await draft.inTurn(() => send("DELETE", draft.path));
        location.hash = "#/scenarios";
      }, { danger: true }),
    ],
  });
  const [card, faults, notes, settings, mapHost] = Array.from({ length: 5 }, () => h("div"));
  const variants = h("div", { class: "actions scenario-variants", role: "group", "aria-label": "Base and remedies" });
  const map = new RoadMap(mapHost, draft), roads = roadsPart(draft, map), flows = flowsPart(draft, map);
  const run = runPart(draft, signal), comparison = comparisonPart(draft, signal);
  main.append(variants, card,
    h("div", { class: "columns scenario" }, h("div", {}, mapHost, faults, notes), h("div", {}, roads.element, settings)),
    flows.element, run.element, comparison.element);

  function update() {
    if (signal.aborted) return;
    const { preview, stored, error } = draft;
    title.querySelector("h1").textContent = stored.name;
    document.title = `${stored.name} · Roadlens`;
    history.replaceState(null, "", `#/${draft.path}${draft.variant ? `?remedy=${draft.variant}` : ""}`);
    redraw(variants, variantButtons(draft));
    redraw(card, variantCard(draft));
    redraw(faults,
      error && failure(`The last change was not saved. ${error.message}`, button("Load it again", () => { draft.error = null; return draft.refresh(); })),
      preview.problem && failure(`This cannot run yet: ${preview.problem}`));
    redraw(notes, warnings(preview.warnings));
    redraw(settings, settingsFields(draft));
    for (const part of [map, roads, flows, run, comparison]) part.update();
    showStatus();
  }
  function showStatus() {
    saved.replaceChildren(draft.waiting ? busy("Working…") : draft.error ? "Not saved" : "Saved");
  }
  draft.addEventListener("change", update);
  draft.addEventListener("status", showStatus);
  addEventListener("beforeunload", (event) => draft.waiting && event.preventDefault(), { signal });
  update();
}
