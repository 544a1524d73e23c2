// The home page: the demo study for a new workspace; later, running jobs and recent work.
import { all, get, send } from "../api.js";
import { badge, button, empty, h, heading, when } from "../dom.js";
import { pause, unfinished, watchJob } from "../jobs.js";
import { table } from "../table.js";

const RECENT = 8, NEWEST = 50, REFRESH_MS = 5000;
const PARTS = [
  ["surveys", "Surveys", "Upload a video, mark the ground, then count and review its traffic."],
  ["rankings", "Rankings", "See which sites are the most dangerous, and the evidence for each."],
  ["fleet", "Fleet", "Map roughness, defects and harsh events from phones in vehicles."],
  ["scenarios", "Scenarios", "Try a change to lanes, limits or junction control before it is built."],
];
const KINDS = { demo: "Demo study", study: "Ranking", video: "Video survey", simulate: "Simulation", compare: "Comparison" };
const STATES = {
  queued: ["Waiting", "busy"], running: ["Running", "busy"],
  succeeded: ["Finished", "good"], failed: ["Failed", "bad"], cancelled: ["Cancelled", "plain"],
};

const link = (part, id) => `#/${part}/${encodeURIComponent(id)}`;
const instant = (iso) => Date.parse(iso) || 0;
const jobName = (job) => job.request?.study?.name ?? KINDS[job.kind] ?? `Job: ${job.kind}`;

async function load(signal) {
  const first = async (path, query) => (await get(path, { ...query, limit: NEWEST }, signal)).items;
  const [studies, surveys, scenarios, ...lists] = await Promise.all([
    all("studies", {}, signal), first("surveys"), first("scenarios"),
    first("jobs", { state: "running" }), first("jobs", { state: "queued" }), first("jobs"),
  ]);
  // A job may change its state between the requests.
  const jobs = new Map(lists.flat().map((job) => [job.id, job]));
  // An item's `jobs` begin with the one that gives its state: an unfinished one, or else the newest.
  const item = (kind, part, { id, name, problem }, changedAt, own) => ({
    kind, name: name ?? id, href: link(part, id), problem, changedAt,
    jobs: own.filter(Boolean).map((job) => ({ ...job, ...jobs.get(job.id) }))
      .sort((one, other) => unfinished(other) - unfinished(one) || instant(other.created_at) - instant(one.created_at)),
  });
  const work = [
    ...surveys.map((survey) => item("Survey", "surveys", survey, survey.updated_at,
      [survey.job && { ...survey.job, outdated: survey.outdated }])),
    ...scenarios.map((scenario) => item("Scenario", "scenarios", scenario, scenario.updated_at,
      [scenario.comparison, ...Object.values(scenario.runs)].map((run) => run && { ...run, id: run.job }))),
    ...studies.map((study) => item("Ranking", "rankings", study, study.written_at, [jobs.get(study.id)])),
  ];
  return { work, jobs: [...jobs.values()] };
}

// Surveys, scenarios and rankings, and the jobs that belong to none of them.
function recentRows({ work, jobs }) {
  const owned = new Set(work.flatMap((item) => item.jobs.map((job) => job.id)));
  const loose = jobs.filter((job) => !owned.has(job.id) && !unfinished(job) && (job.state !== "succeeded" || !KINDS[job.kind]));
  const rows = [...work, ...loose.map((job) => ({ name: jobName(job), kind: "Job", jobs: [job], ...job.kind === "study" && { kind: "Ranking", href: link("rankings", job.id) } }))];
  const time = ({ jobs: [job], changedAt }) => Math.max(...[job?.created_at, job?.finished_at, changedAt].map(instant));
  return rows.map((row) => ({ ...row, time: time(row) })).sort((one, other) => other.time - one.time).slice(0, RECENT);
}

function state({ jobs: [job], problem, kind }) {
  const reason = problem ?? job?.error;
  const [text, tone] = problem ? ["Unreadable", "bad"]
    : job?.state === "succeeded" && job.outdated ? ["Edited since its run", "plain"]
    : job ? STATES[job.state]
    : kind === "Ranking" ? STATES.succeeded : ["Not run", "plain"];
  return [badge(text, tone), reason && h("div", { class: "quiet" }, reason)];
}

function recentTable() {
  return table({
    label: "Recent work",
    columns: [
      { label: "Name", render: (row) => (row.href ? h("a", { href: row.href }, row.name) : row.name) },
      { label: "State", render: state },
      { label: "Kind", render: (row) => row.kind },
      { label: "Last change", render: (row) => when(row.time && new Date(row.time)) },
    ],
  });
}

export default async function (main, params, signal) {
  const watched = new Set(), recent = recentTable();
  const running = h("section", { class: "running" }, h("h2", {}, "Running jobs"));
  const history = h("section", { class: "recent" }, h("h2", {}, "Recent work"), recent.element);
  const offer = empty(
    "Start with the demo study",
    "It makes synthetic traffic, video and phone recordings, finds the near misses and ranks the sites. That takes a minute or two.",
    button("Run the demo study", async () => { watch(await send("POST", "jobs", { kind: "demo" })); await refresh(); }, { primary: true }),
    h("a", { href: "#/surveys", class: "button" }, "Set up your own survey"));

  async function watch(job, owner) {
    watched.add(job.id);
    const name = owner ? h("a", { href: owner.href }, owner.name) : jobName(job);
    const entry = running.appendChild(h("div", {}, h("p", {}, h("strong", {}, name),
      h("span", { class: "quiet" }, ` · started by ${job.created_by}, ${when(job.created_at)}`),
      job.kind === "demo" && h("span", { class: "quiet" }, ". Its ranking opens when it is done."))));
    // If the job is deleted, the refresh shows that.
    const ended = await watchJob(entry, job.id, signal).catch(() => job);
    entry.remove();
    if (signal.aborted) return;
    if (ended.kind === "demo" && ended.state === "succeeded") location.hash = link("rankings", ended.id);
    else await refresh().catch(() => {});
  }

  let shown;
  async function refresh() {
    const now = await load(signal), rows = recentRows(now), busy = now.jobs.filter(unfinished);
    for (const job of busy.sort((one, other) => one.created_at.localeCompare(other.created_at))) {
      // Each watch polls, and a queue may be long.
      if (!watched.has(job.id) && running.children.length <= RECENT) watch(job, now.work.find((item) => item.jobs.some(({ id }) => id === job.id)));
    }
    running.hidden = running.children.length === 1;
    history.hidden = !rows.length;
    offer.hidden = now.work.some(({ kind }) => kind === "Ranking") || busy.some(({ kind }) => kind === "demo");
    // Drawing the same rows again would take the keyboard's focus from them.
    const key = JSON.stringify(rows.map((row) => [row.href, row.name, row.time, row.jobs[0]?.state]));
    if (key !== shown) recent.setRows(rows);
    shown = key;
  }

  await refresh();
  heading(main, "Home");
  main.append(offer, running, h("div", { class: "cards" }, PARTS.map(([part, title, text]) =>
    h("a", { href: `#/${part}`, class: "card" }, h("h2", {}, title), h("p", { class: "quiet" }, text)))), history);
  (async () => {
    for (;;) {
      await pause(REFRESH_MS, signal);
      if (!document.hidden) await refresh().catch(() => {});
    }
  })();
}
