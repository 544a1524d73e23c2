// Review of a survey: its video and tracks, the corrections, and the verdicts on its conflicts.
import { get, send } from "../api.js";
import { announce, busy, button, empty, failure, h, heading, keyFigures, number, warnings } from "../dom.js";
import { pause, stageOf, unfinished } from "../jobs.js";
import { conflictPanel } from "./review-conflicts.js";
import { countsPanel, describe, historyPanel, isVerdict } from "./review-history.js";
import { player } from "./review-player.js";
import { rankingPanel, renewing } from "./review-rankings.js";
import { trackPanel } from "./review-tracks.js";

const POLL_MS = { measuring: 500, idle: 15000 }; // others may be reviewing too
const measuring = (state) => Boolean(state.job) && unfinished(state.job);

export default async function (main, params, signal) {
  const path = `surveys/${encodeURIComponent(params.id)}`;
  let state = await get(`${path}/review`, {}, signal);
  heading(main, `Review of ${state.name}`, { crumbs: [["Surveys", "#/surveys"], [state.name, `#/${path}`]] });
  const body = h("div", { class: "review" });
  main.append(body);
  if (state.result) return start(body, path, state, signal);
  const back = h("a", { class: "button primary", href: `#/${path}` }, "Go to the survey");
  const wait = async () => {
    if (state.result) return start(body, path, state, signal);
    if (measuring(state)) body.replaceChildren(empty("The video is being tracked", "The review opens here when that is done.", busy(stageOf(state.job)), progress(state.job)));
    else if (state.job?.error) body.replaceChildren(failure(new Error(state.job.error)), back);
    else body.replaceChildren(empty("Nothing to review yet", "Start the survey's job first. Its tracks and conflicts can then be checked here.", back));
    if (!measuring(state)) return;
    await pause(POLL_MS.measuring, signal);
    state = await get(`${path}/review`, {}, signal);
    return wait();
  };
  wait().catch((error) => signal.aborted || body.replaceChildren(failure(error), back));
}

function progress(job) {
  const bar = h("progress", { max: 1, "aria-label": job.stage ?? "Waiting" });
  if (job.progress !== null) bar.value = job.progress;
  return bar;
}

function start(body, path, state, signal) {
  const [figures, status, trouble, notes] = [h("div"), h("div", { class: "review-status" }), h("div"), h("div")];
  let requests = Promise.resolve(), timer, offline = false;
  const review = {
    path, picked: [], pair: [],
    user: (track) => users.get(track),
    /** Corrections to this road user that the result on show does not follow yet. */
    awaited: (track) => awaited.get(users.get(track)?.anchor) ?? awaited.get(track),
    lookOf(track) {
      const pending = review.awaited(track);
      const look = review.picked.includes(track) ? "picked" : pending ? "pending" : review.pair.includes(track) ? "conflict" : "plain";
      const kind = look === "plain" ? "" : users.get(track)?.kind ?? "";
      return { look, text: pending ? `${track} changing` : `${track} ${kind}`.trim() };
    },
    pick: (track, add) => tracks.pick(track, add),
    onFrame: () => tracks.onFrame(),
    correct: (cells) => change(() => send("POST", `${path}/corrections`, cells), "Saved"),
    withdraw: (entry) => change(() => send("DELETE", `${path}/corrections/${entry.number}`), `Undone: ${describe(entry)}`),
    undo: () => change(async () => {
      const last = review.undoable();
      if (last) await send("DELETE", `${path}/corrections/${last.number}`);
    }, "Undone"),
    reload: () => change(),
    undoable: () => review.corrections.findLast((entry) => entry.own && !entry.withdrawn_at),
  };
  let users, awaited;
  take(state);
  const screen = (review.screen = player(review, signal));
  const [tracks, conflicts, counts, history, rankings] = [trackPanel, conflictPanel, countsPanel, historyPanel, rankingPanel].map((make) => make(review));
  const undo = h("button", { type: "button", onclick: () => review.undo() }, "Undo");
  const keys = { ...screen.keys, ...conflicts.keys, ...tracks.keys, u: () => review.undoable() && review.undo() };
  body.replaceChildren(
    figures,
    h("div", { class: "review-desk" },
      h("div", {}, screen.element, h("div", { class: "review-row" }, undo, status), trouble, keyHelp()),
      h("div", {}, conflicts.element, tracks.editor, rankings.element)),
    tracks.list, counts.element, history.element, notes);
  body.ownerDocument.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("textarea, select, dialog, input[type=text]")) return;
    const act = keys[event.key.toLowerCase()];
    // A key that is held down must not give verdict after verdict.
    if (act && (!event.repeat || event.key in screen.keys)) event.preventDefault(), act();
  }, { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
  show(true, true);
  screen.film.seek(0);

  function take(next) {
    state = next;
    if (next.result) {
      const anchors = review.picked.map((track) => users.get(track).anchor);
      users = new Map(next.result.road_users.map((user) => [user.track_id, user]));
      review.picked = next.result.road_users.filter((user) => anchors.includes(user.anchor)).map((user) => user.track_id);
      Object.assign(review, { result: next.result, job: next.result_job });
    }
    Object.assign(review, { corrections: next.corrections, rankings: next.rankings });
    awaited = new Map();
    for (const entry of next.corrections.filter((entry) => entry.pending && !isVerdict(entry))) {
      for (const key of [entry.anchor, entry.other_anchor, entry.track_id, entry.other_track_id]) if (key) awaited.set(key, entry);
    }
  }

  function show(newResult, newHistory) {
    const behind = review.corrections.filter((entry) => entry.pending).length;
    const { road_users, conflicts: found, counts: crossings } = review.result;
    if (newResult || newHistory) {
      for (const panel of [conflicts, tracks, counts, history, rankings]) panel.update(newResult);
      undo.disabled = !review.undoable();
      screen.draw();
    }
    if (newResult) {
      const rejected = found?.filter((row) => row.verdict === "rejected").length;
      figures.replaceChildren(keyFigures({
        "Road users": number(road_users.length),
        ...(Object.keys(review.result.lines).length && { Crossings: number(crossings.reduce((sum, row) => sum + row.count, 0)) }),
        ...(found && { Conflicts: number(found.length - rejected), Rejected: number(rejected) }),
      }));
      notes.replaceChildren(review.result.warnings.length ? h("section", {}, h("h2", {}, "Warnings"), warnings(review.result.warnings)) : "");
    }
    figures.classList.toggle("review-behind", behind > 0);
    const lacking = `The figures lack ${behind === 1 ? "1 change" : `${behind} changes`}.`;
    if (measuring(state)) status.replaceChildren(progress(state.job), `Measuring again; you can carry on. ${behind ? lacking : ""}`);
    else if (behind) status.replaceChildren(`${lacking} ${state.job?.error ?? "Measuring was stopped."}`, button("Measure again", () => change(() => send("POST", `${path}/runs`), "Measuring again")));
    else status.replaceChildren("The figures on this page follow all corrections.");
    schedule();
  }

  function schedule() {
    clearTimeout(timer);
    if (!signal.aborted) timer = setTimeout(() => change(), measuring(state) || state.rankings.some(renewing) ? POLL_MS.measuring : POLL_MS.idle);
  }

  /** One request at a time, so that corrections are kept in the order in which they were made. */
  function change(act, said) {
    return (requests = requests.then(async () => {
      let saved = false;
      try {
        await act?.();
        saved = true;
        const before = JSON.stringify([review.corrections, review.rankings]);
        const next = await get(`${path}/review`, { have: review.job }, signal);
        take(next);
        if (next.result) screen.film.renew(next.result).catch(screen.film.onError);
        show(Boolean(next.result), before !== JSON.stringify([next.corrections, next.rankings]));
        if (act || offline) trouble.replaceChildren();
        offline = false;
        if (said || next.result) announce(said ?? "The survey is measured again");
      } catch (error) {
        if (signal.aborted) return saved;
        offline = saved;
        trouble.replaceChildren(failure(saved ? error : new Error(`That change was not saved. ${error.message}`)));
        schedule();
      }
      return saved;
    }));
  }
}

function keyHelp() {
  const keys = [["K", "play or pause"], ["J L", "5 s back, on"], [", .", "a frame back, on"], ["P N", "previous, next conflict"], ["C", "confirm"], ["R", "reject"], ["M", "merge"], ["S", "split"], ["D", "delete"], ["U", "undo"]];
  return h("p", { class: "review-keys" }, ...keys.map(([key, text]) => h("span", {}, ...key.split(" ").map((one) => h("kbd", {}, one)), ` ${text}`)));
}
