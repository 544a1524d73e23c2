// The stored surveys, and the upload that begins one.
import { all, send, upload } from "../api.js";
import { badge, busy, button, empty, failure, field, h, heading, number, when } from "../dom.js";
import { unfinished } from "../jobs.js";
import { table } from "../table.js";
import { savesDone } from "./survey-draft.js";
import { numberInput, refuseInvalid } from "./survey-fields.js";

const byName = new Intl.Collator("en", { numeric: true });

function standing({ job, outdated }) {
  if (!job) return badge("Not run");
  if (unfinished(job)) return badge("Running", "busy");
  if (job.state !== "succeeded") return badge(job.state === "failed" ? "Failed" : "Cancelled", "bad");
  return outdated ? badge("Edited since") : badge("Measured", "good");
}

function listing(surveys) {
  return table({
    label: "Surveys",
    rows: surveys.map((each) => ({ ...each, duration_s: each.video.duration_s, points: each.site.points.length })),
    columns: [
      { key: "name", label: "Survey", render: ({ id, name }) => h("a", { href: `#/surveys/${id}` }, name) },
      { label: "Results", render: (row) => h("div", { class: "actions" }, standing(row), row.result_job && h("a", { href: `#/surveys/${row.id}/review` }, "Review")) },
      { key: "duration_s", label: "Length", unit: "s", digits: 0 },
      { key: "points", label: "Control points" },
      { key: "updated_at", label: "Edited", render: (row) => h("span", { style: { whiteSpace: "nowrap" } }, when(row.updated_at)) },
    ],
  }).element;
}

function starter(signal) {
  const name = h("input", { maxlength: 100, size: 36 }), status = h("div"), order = h("p", { class: "quiet" });
  const chosen = () => [...files.files].sort((one, other) => byName.compare(one.name, other.name));
  const files = h("input", { type: "file", multiple: true, onchange() {
    order.textContent = files.files.length > 1 ? `Played in this order: ${chosen().map((file) => file.name).join(", ")}.` : "";
  } });
  let fps = null;
  // Kept while the page is open, so that giving a missing frame rate needs no second upload.
  const sent = new Map();
  signal.addEventListener("abort", () => sent.forEach((id) => send("DELETE", `uploads/${id}`).catch(() => {})));

  async function sendClips(clips) {
    const stop = new AbortController(), total = clips.reduce((sum, file) => sum + file.size, 0);
    const stage = busy("Uploading"), share = h("span", { class: "quiet" }), bar = h("progress", { max: 1, value: 0, "aria-label": "Upload" });
    status.replaceChildren(h("div", { class: "job" }, stage, share, bar, button("Cancel", () => stop.abort())));
    let done = 0;
    for (const file of clips) {
      const show = (part) => {
        bar.value = (done + part * file.size) / (total || 1);
        share.textContent = `${number(100 * bar.value, "%", 0)} of ${number(total / 1e6, "MB", 1)}`;
      };
      stage.textContent = `Uploading ${file.name}`;
      show(0);
      if (!sent.has(file)) sent.set(file, (await upload(file, "video", show, AbortSignal.any([signal, stop.signal]))).id);
      done += file.size;
    }
  }

  async function create() {
    const clips = chosen();
    if (!clips.length) throw new Error("Choose a video first.");
    refuseInvalid(element);
    try {
      await sendClips(clips);
      status.replaceChildren(busy("Checking the video…"));
      const title = name.value.trim() || clips[0].name.replace(/\.[^.]*$/, "").slice(0, 100);
      const made = await send("POST", "surveys", { name: title, clips: clips.map((file) => sent.get(file)), site: { fps } }, signal);
      clips.forEach((file) => sent.delete(file));
      location.hash = `#/surveys/${made.id}`;
    } catch (error) {
      status.replaceChildren(error.name === "AbortError" ? h("p", { class: "notice", role: "status" }, "The upload was cancelled.") : failure(error.message.replace("with --fps", "above")));
    }
  }

  const element = h("section", {},
    h("h2", {}, "New survey"),
    h("div", { class: "fields" },
      field("Video", files, "One file, the consecutive clips of one recording, or a zip of pictures."),
      field("Name", name, "Optional. It can be changed later."),
      field("Frame rate (frames/s)", numberInput(null, { least: 0.01, most: 1000, optional: true }, (value) => { fps = value; }), "Only if the file has no timestamps.")),
    order, button("Upload and set up", create, { primary: true }), status);
  return element;
}

export default async function (main, params, signal) {
  await savesDone();
  const surveys = await all("surveys", {}, signal);
  heading(main, "Surveys", { subtitle: "Counts, speeds and near misses from a fixed camera." });
  main.append(
    surveys.length ? listing(surveys) : empty("No surveys yet", "Upload a video below. A high, steady view in daylight, in which vehicles are mostly seen apart, works best."),
    starter(signal));
}
