// The stored scenarios, and the ways to begin one.
import { all, send, upload } from "../api.js";
import { badge, busy, button, empty, failure, field, h, heading, when } from "../dom.js";
import { unfinished } from "../jobs.js";
import { table } from "../table.js";
import { choice } from "./scenario-fields.js";
import { TEMPLATES, roadsOf } from "./scenario-templates.js";

function standing({ comparison, runs }) {
  const entry = comparison ?? runs[0] ?? Object.values(runs)[0];
  if (!entry) return badge("Not run");
  if (unfinished(entry)) return badge("Running", "busy");
  if (entry.state !== "succeeded") return badge(entry.state === "failed" ? "Failed" : "Cancelled", "bad");
  return entry.outdated ? badge("Edited since") : badge(comparison ? "Compared" : "Run", "good");
}

function listing(scenarios) {
  return table({
    label: "Scenarios",
    rows: scenarios.map((each) => ({ ...each, roads: roadsOf(each.base.network), count: each.remedies.length })),
    columns: [
      { key: "name", label: "Scenario", render: ({ id, name }) => h("a", { href: `#/scenarios/${id}` }, name) },
      { label: "Results", render: standing },
      { key: "roads", label: "Roads" },
      { key: "count", label: "Remedies" },
      { key: "updated_at", label: "Edited", render: (row) => when(row.updated_at) },
    ],
  }).element;
}

function starter(signal) {
  const name = h("input", { maxlength: 200, size: 40 }), left = h("input", { type: "checkbox" });
  const file = h("input", { type: "file" }), status = h("div"), units = {};
  const side = () => (left.checked ? { drives_on_left: true } : {});
  async function create(title, base) {
    const made = await send("POST", "scenarios", { name: name.value.trim() || title.slice(0, 200), base }, signal);
    location.hash = `#/scenarios/${made.id}`;
  }
  async function importNetwork() {
    const [chosen] = file.files, bar = h("progress", { max: 1, "aria-label": "Upload" });
    if (!chosen) throw new Error("Choose a network file first.");
    status.replaceChildren(busy("Uploading…"), bar);
    try {
      const { id } = await upload(chosen, "network", (share) => { bar.value = share; }, signal);
      status.replaceChildren(busy("Reading the network…"));
      const base = { network: { file: id, ...units, ...side() } };
      const { plan, problem } = await send("POST", "scenarios/preview", { base }, signal);
      if (plan) return await create(chosen.name.split(".")[0], base);
      await send("DELETE", `uploads/${id}`);
      status.replaceChildren(failure(problem.replace(/--(length|speed)-unit/g, "“GMNS $1s” above")));
    } catch (error) {
      status.replaceChildren(failure(error));
    }
  }
  const unit = (key, label, names) => choice(key, label, { "": "As the file says", ...names }, "", (value) => { units[key] = value || undefined; });
  return h("section", {},
    h("h2", {}, "New scenario"),
    field("Name", name, "Optional. It can be changed later."), field("Traffic drives on the left", left),
    h("h3", {}, "From a template"),
    h("div", { class: "cards" }, Object.entries(TEMPLATES).map(([template, { title, text, options, flows }]) =>
      h("div", { class: "card scenario-template" }, h("h3", {}, title), h("p", { class: "quiet" }, text),
        button(`Start a ${title.toLowerCase()}`, () => create(title, { network: { template, options, ...side() }, flows }))))),
    h("p", { class: "quiet" }, "Templates come with made-up flows. Put your own counts in their place."),
    h("h3", {}, "From your own network"),
    h("div", { class: "fields" },
      field("Network file", file, "OpenStreetMap (.osm, .pbf), GMNS tables in a zip, or SUMO (.net.xml)."),
      unit("length_unit", "GMNS lengths", { m: "metres", km: "kilometres", ft: "feet", mi: "miles" }),
      unit("speed_unit", "GMNS speeds", { "km/h": "km/h", mph: "mph", "m/s": "m/s" })),
    button("Import the network", importNetwork, { primary: true }), status);
}

export default async function (main, params, signal) {
  const scenarios = await all("scenarios", {}, signal);
  heading(main, "Scenarios", { subtitle: "Try remedies in simulation before anything is built." });
  main.append(
    scenarios.length ? listing(scenarios) : empty("No scenarios yet", "Start below, from a template or from your own network. Then add remedies and compare them with the roads as they are."),
    starter(signal));
}
