// Watching a job until it ends.
import { get, send } from "./api.js";
import { busy, button, failure, h, number } from "./dom.js";

export const unfinished = (job) => job.state === "queued" || job.state === "running";

export function pause(milliseconds, signal) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stop = () => { clearTimeout(timer); reject(signal.reason); };
    const timer = setTimeout(() => { signal?.removeEventListener("abort", stop); resolve(); }, milliseconds);
    signal?.addEventListener("abort", stop, { once: true });
  });
}

// A job's end shows within a tenth of the time that it took, and a long one costs few requests.
export const nextAskMs = (began) => Math.min(Math.max((performance.now() - began) / 10, 250), 1500);

export function stageOf(job) {
  const stage = job.state === "queued" ? "Waiting for its turn" : job.stage || "Starting";
  return stage[0].toUpperCase() + stage.slice(1);
}

// Resolves with the finished job, whatever its state. A failed or cancelled one leaves a note.
export async function watchJob(parent, jobId, signal) {
  const stage = busy("Starting"), share = h("span", { class: "quiet" });
  const bar = h("progress", { max: 1, "aria-label": "Progress of this stage" });
  const cancel = button("Cancel", () => send("POST", `jobs/${jobId}/cancel`));
  const panel = parent.appendChild(h("div", { class: "job" }, stage, share, bar, cancel));
  for (const began = performance.now(); ;) {
    // A job outlives a restart of the service, so the watch does too.
    const job = await get(`jobs/${jobId}`, {}, signal).catch((error) => {
      if (error.status === 0 || error.status >= 500) return null;
      panel.remove();
      throw error;
    });
    if (job && !unfinished(job)) {
      if (job.state === "failed") panel.replaceWith(failure(`The job failed. ${job.error}`));
      else if (job.state === "cancelled") panel.replaceWith(h("p", { class: "notice", role: "status" }, "The job was cancelled."));
      else panel.remove();
      return job;
    }
    const text = job ? stageOf(job) : "The service does not answer. Trying again…";
    if (stage.textContent !== text) stage.textContent = text;
    if (job?.progress) bar.value = job.progress; else bar.removeAttribute("value");
    share.textContent = job?.progress ? number(100 * job.progress, "%", 0) : "";
    await pause(nextAskMs(began), signal);
  }
}
