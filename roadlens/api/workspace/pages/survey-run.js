// Starting a survey's job, watching it, and the ways on to its results.
import { download, get, send } from "../api.js";
import { button, failure, h, keyFigures, warnings, when } from "../dom.js";
import { unfinished, watchJob } from "../jobs.js";
import { refuseInvalid } from "./survey-fields.js";

export function runPanel(draft, main) {
  const { path, signal } = draft, progress = h("div"), result = h("div", { class: "survey-result" });
  const outdated = h("p", { class: "notice", hidden: true }, "The set-up has changed since these results. Run it again to bring them up to date.");
  const settled = async () => { refuseInvalid(main); await draft.save(); };
  const start = button("Start the job", async () => {
    await settled();
    follow(await send("POST", `${path}/runs`, undefined, signal));
  }, { primary: true });
  const siteFile = button("Download the site file", async () => { await settled(); await download(`${path}/site.yaml`, "site.yaml"); });

  async function showResult() {
    const id = draft.survey.result_job;
    outdated.hidden = !draft.survey.outdated;
    if (!id) return result.replaceChildren();
    const [job, summary] = await Promise.all([`jobs/${id}`, `jobs/${id}/files/summary.json`].map((each) => get(each, {}, signal)));
    start.textContent = "Run it again";
    result.replaceChildren(
      h("h3", {}, `Results of ${when(job.finished_at)}`), outdated,
      keyFigures({ "Road users": summary.tracks, "Measured on the road": summary.measured_tracks, Conflicts: summary.conflicts }),
      warnings(summary.warnings),
      h("div", { class: "actions" },
        h("a", { class: "button primary", href: `#/${path}/review` }, "Review the tracks and conflicts"),
        button("Download the report", () => download(`jobs/${id}/files/report.html`, "report.html")),
        summary.files.includes("counts.xlsx") && button("Download the counts (xlsx)", () => download(`jobs/${id}/files/counts.xlsx`, "counts.xlsx"))));
  }

  async function follow(job) {
    progress.replaceChildren();
    try {
      if (job && unfinished(job)) {
        const focused = document.activeElement === start;
        start.hidden = true;
        if (focused) siteFile.focus();
      }
      // A correction made meanwhile queues a job that takes this one's place.
      while (job && job.state !== "succeeded") {
        progress.replaceChildren();
        await watchJob(progress, job.id, signal).catch((error) => { if (error.status !== 404) throw error; });
        await draft.refreshJobs();
        job = draft.survey.job?.id === job.id ? null : draft.survey.job;
      }
      await showResult();
    } catch (error) {
      progress.replaceChildren(failure(error));
    }
    start.hidden = false;
  }

  draft.on("save", () => { outdated.hidden = !draft.survey.outdated; });
  const { job } = draft.survey;
  (job && unfinished(job) ? showResult().catch(() => {}) : Promise.resolve()).then(() => follow(job));
  return h("section", { "aria-label": "Run" }, h("h2", {}, "Run"),
    h("div", { class: "actions" }, start, siteFile),
    h("p", { class: "quiet" }, "The job goes on if you leave this page. The site file gives the same result, before any review, with ",
      h("code", {}, "roadlens video CLIP --site site.yaml --out results"), "."),
    progress, result);
}
