// What a run and a comparison share: the latest job is watched, and then its result is shown.
import { download } from "../api.js";
import { busy, button, failure, h } from "../dom.js";
import { unfinished, watchJob } from "../jobs.js";
import { redraw } from "./scenario-fields.js";

// `show(host, jobId, signal)` draws a result. Gives the element, and `update(entry, textForNone)`.
export function latestResult(draft, pageSignal, show) {
  const note = h("div"), body = h("div");
  let shown, visit;

  async function load(entry, host, signal) {
    const { state } = entry.state === "succeeded" ? entry : await watchJob(host, entry.job, signal);
    if (unfinished(entry)) await draft.refresh();
    if (state !== "succeeded") return;
    const waiting = host.appendChild(busy("Loading the result…"));
    await show(host, entry.job, signal).finally(() => waiting.remove());
  }

  function begin(entry) {
    visit?.abort();
    visit = new AbortController();
    const host = h("div"), signal = AbortSignal.any([pageSignal, visit.signal]);
    body.replaceChildren(host);
    if (entry) load(entry, host, signal).catch((error) => signal.aborted || host.append(failure(error, button("Try again", () => begin(entry)))));
  }

  function update(entry, none) {
    const outdated = Boolean(entry?.outdated) && (entry.state === "succeeded" || unfinished(entry));
    body.className = outdated ? "scenario-outdated" : "";
    redraw(note, !entry && h("p", { class: "quiet" }, none),
      outdated && h("p", { class: "notice", role: "status" }, h("strong", {}, "Out of date. "), "This result is from before your latest edits. Run it again to see their effect."));
    if (shown !== (shown = entry?.job)) begin(entry);
  }
  return { element: h("div", {}, note, body), update };
}

export const fileButton = (text, jobId, name, savedAs = name) => button(text, () => download(`jobs/${jobId}/files/${name}`, savedAs));
