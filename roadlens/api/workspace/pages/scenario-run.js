// One run of the base or a remedy: its key figures and its replay.
import { blob, get } from "../api.js";
import { button, h, keyFigures, number, warnings } from "../dom.js";
import { fileButton, latestResult } from "./scenario-results.js";

// The report holds the replay as JSON, in which "<" is always escaped.
function trafficReplay(report) {
  const found = [...report.matchAll(/<div class="replay"[^]*?<script type="application\/json">([^<]*)<\/script>/g)];
  return found.map(([, json]) => JSON.parse(json)).find(({ focus }) => !focus);
}

async function showRun(host, jobId, signal) {
  const files = `jobs/${jobId}/files`;
  const [summary, report] = await Promise.all([get(`${files}/summary.json`, {}, signal), blob(`${files}/report.html`, {}, signal)]);
  const data = trafficReplay(await report.text()), stage = h("div", { class: "stage" }), player = h("div", { class: "replay" }, stage);
  const { duration_s: duration, warm_up_s: warmUp } = summary.settings;
  host.append(
    keyFigures({
      Arrived: number(summary.arrived, "veh"),
      "Mean trip": number(summary.mean_trip_seconds, "s", 1),
      "Mean delay": number(summary.mean_delay_seconds, "s", 1),
      "Mean speed": number(summary.mean_speed_mps === null ? null : 3.6 * summary.mean_speed_mps, "km/h", 0),
      Conflicts: summary.conflicts,
      Collisions: summary.collisions,
    }),
    h("p", { class: "quiet" }, `In ${number((duration - warmUp) / 60, "min")} after the warm-up; collisions count from the start. One run is much a matter of chance, so judge remedies by the comparison below.`),
    warnings(summary.warnings), data ? player : h("p", { class: "notice" }, "No vehicle drove, so there is no replay."),
    h("div", { class: "actions" }, fileButton("Download the run's report", jobId, "report.html", "simulation.html")));
  if (!data) return;
  const draw = widgets.replay(player, data), watcher = new ResizeObserver(() => requestAnimationFrame(draw));
  watcher.observe(stage);
  draw();
  signal.addEventListener("abort", () => {
    watcher.disconnect();
    stage.querySelector("[aria-label=Pause]")?.click();
  });
}

export function runPart(draft, signal) {
  const result = latestResult(draft, signal, showRun), title = h("h2");
  const start = button("Run", () => draft.start("runs", { remedy: draft.variant }), { primary: true });
  function update() {
    title.textContent = `Run: ${draft.remedy?.name ?? "the base"}`;
    start.parentNode.querySelector(".problem")?.remove();
    result.update(draft.stored.runs[draft.variant], "Not run yet. A run gives key figures and a replay of the traffic.");
  }
  return { element: h("section", {}, title, h("div", { class: "actions" }, start), result.element), update };
}
