// The remedies against the base: verdicts, differences, and where the conflicts have gone.
import { get, send } from "../api.js";
import { COLOURS, badge, button, field, h, number, warnings } from "../dom.js";
import { WorkMap } from "../map.js";
import { table } from "../table.js";
import { choice } from "./scenario-fields.js";
import { fileButton, latestResult } from "./scenario-results.js";

const HEADLINES = {
  conflicts: ["Conflicts", "per hour"], conflicts_serious: ["Serious conflicts", "per hour"],
  delay_s: ["Delay", "s per vehicle"], trip_s: ["Trip time", "s per vehicle"], co2_kg: ["CO₂", "kg per hour"],
};
const TONES = { safer: "good", "less safe": "bad", "carries less traffic": "bad" };
const MARKS = {
  higher: { label: "More conflicts", colour: COLOURS.vermillion, shape: "triangle" },
  lower: { label: "Fewer conflicts", colour: COLOURS.blue, shape: "circle" },
  same: { label: "No detectable difference", colour: COLOURS.grey, shape: "square" },
};
const markOf = (row) => MARKS[row.verdict] ?? MARKS.same;
const isFound = (row) => row.verdict in MARKS;
const isAbsent = (row) => row.base === 0 && row.remedy === 0;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
// With a second digit where one would make a bound read as zero.
const signed = (value) => `${value > 0 ? "+" : ""}${number(value, "", value && Math.abs(value) < 0.1 ? 2 : 1)}`;
const interval = (row) => (isAbsent(row) || row.low === null ? "–" : `${signed(row.low)}\xa0to\xa0${signed(row.high)}`);
const CHANGE_COLUMNS = [
  { key: "difference", label: "Change", render: (row) => signed(row.difference) },
  { key: "low", label: "95 % interval", render: interval },
  { key: "verdict", label: "Finding", render: (row) => (isAbsent(row) ? "none in either" : isFound(row) ? h("strong", {}, row.verdict) : "not detectable") },
  { key: "base", label: "Base", digits: 1 },
  { key: "remedy", label: "Remedy", digits: 1 },
];

function conclusion({ safest: [best, ...equals], remedies }) {
  if (!best) return "No remedy is detectably safer than the base.";
  if (remedies.length === 1) return `“${best}” is safer than the base.`;
  return `Of the remedies that are safer, “${best}” leaves the fewest serious conflicts. `
    + (equals.length ? `It is not detectably safer than ${equals.map((name) => `“${name}”`).join(", ")}.` : "It is the safest of those tried.");
}

function overview({ remedies }) {
  const headline = (measure) => ({ differences, isBase }) => {
    const row = differences.find((each) => each.measure === measure);
    if (isBase) return number(row.base, "", 1);
    if (isAbsent(row)) return "none";
    return [isFound(row) ? h("strong", {}, signed(row.difference)) : "not detectable", h("small", { class: "scenario-interval" }, interval(row))];
  };
  return table({
    label: "Verdicts",
    rows: [{ ...remedies[0], name: "Base", isBase: true }, ...remedies],
    columns: [
      { label: "Scenario", render: (row) => row.name },
      { label: "Verdict", render: (row) => (row.isBase ? "–" : badge(capital(row.verdict), TONES[row.verdict])) },
      ...Object.entries(HEADLINES).map(([measure, [label, unit]]) => ({ label, unit, render: (row) => h("div", {}, headline(measure)(row)) })),
    ],
  }).element;
}

function showRemedy(host, { differences, places }, plan) {
  const mapHost = h("div"), geographic = places[0]?.lat !== null;
  const position = (row) => (geographic ? [row.lon, row.lat] : [row.x_m, row.y_m]);
  const measures = table({ label: "Differences", rows: differences, columns: [{ key: "label", label: "Measure" }, { key: "unit", label: "Unit" }, ...CHANGE_COLUMNS] });
  host.replaceChildren(h("h3", {}, "Where the conflicts moved"), mapHost, h("h3", {}, "Every measure"), measures.element);
  if (!places.length) return mapHost.append(h("p", { class: "quiet" }, "There were no conflicts to map."));
  const map = new WorkMap(mapHost, { label: "Changes in conflicts.", geographic }), most = Math.max(...places.map((row) => Math.abs(row.difference))) || 1;
  if (plan?.geographic === geographic) map.setLayer("roads", { kind: "lines", items: plan.links, path: (link) => link.path, colour: "#c3ccd4", width: 3 });
  map.setLayer("places", {
    kind: "points", items: places.toSorted((one, other) => isFound(one) - isFound(other)), position,
    colour: (row) => markOf(row).colour, shape: (row) => markOf(row).shape,
    size: (row) => 7 + (isFound(row) ? 19 : 7) * Math.sqrt(Math.abs(row.difference) / most),
    describe: (row) => `${row.place}\n${signed(row.difference)} conflicts per hour (${interval(row)})`,
  });
  map.fit();
  map.legend(Object.values(MARKS));
  const rows = places.filter(isFound), side = number(places[0].side_m, "m");
  const found = table({
    label: "Places", rows, onPick: (row) => map.highlight("places", row),
    columns: [{ key: "place", label: "Place" }, ...CHANGE_COLUMNS.map((column) => (column.key === "verdict" ? column : { ...column, unit: "per hour" }))],
  });
  mapHost.append(h("p", { class: "quiet" }, `Conflicts in squares of ${side}, on the base's roads. Larger marks are larger changes.`),
    rows.length ? found.element : h("p", {}, "No single place differs detectably."));
}

export function comparisonPart(draft, pageSignal) {
  const most = h("input", { type: "number", min: 2, max: 10000, value: 100 });
  const result = latestResult(draft, pageSignal, async (host, jobId, signal) => {
    const [compared, { plan }] = await Promise.all([
      get(`${draft.path}/comparison`, {}, signal), send("POST", "scenarios/preview", { base: draft.stored.base }, signal)]);
    const { remedies, safest } = compared, detail = h("div"), first = Math.max(remedies.findIndex(({ name }) => name === safest[0]), 0);
    host.append(
      h("p", { class: "scenario-conclusion" }, conclusion(compared)), overview(compared),
      h("p", { class: "quiet" }, `The base's figures, and each remedy's change with its 95 % interval, from ${compared.replications} runs each. `
        + "The intervals of a remedy's measures hold all at once, so they are wider than one taken alone. They cover chance in the traffic, not errors of the model or the flows. A change in conflicts is not the same change in crashes."),
      warnings(compared.warnings),
      h("div", { class: "actions" }, fileButton("Download the comparison's report", jobId, "report.html", "comparison.html"), fileButton("Download the differences", jobId, "differences.csv")),
      choice("compared", "Details of", remedies.map(({ name }, k) => [k, name]), first, (k) => showRemedy(detail, remedies[k], plan)), detail);
    showRemedy(detail, remedies[first], plan);
  });
  const controls = h("div", {},
    field("Most runs of each", most, "It stops sooner once the intervals are narrow."),
    h("div", { class: "actions" }, button("Compare with the base", () => {
      if (!most.value || !most.validity.valid) throw new Error("Allow from 2 to 10,000 runs.");
      return draft.start("comparison", { max_replications: most.valueAsNumber });
    }, { primary: true })));
  function update() {
    controls.hidden = !draft.stored.remedies.length;
    controls.querySelector(".problem")?.remove();
    result.update(draft.stored.comparison, controls.hidden
      ? "Add a remedy at the top of the page, and it can be compared with the base here."
      : "Not compared yet. The base and every remedy will run many times with the same vehicles.");
  }
  return { element: h("section", { class: "scenario" }, h("h2", {}, "Remedies compared"), controls, result.element), update };
}
