// The studies, and a new ranking from surveys.
import { all, get, send } from "../api.js";
import { badge, button, empty, field, h, heading, when } from "../dom.js";
import { unfinished } from "../jobs.js";
import { table } from "../table.js";
import { rankingLink } from "./ranking-filters.js";
import { rankingState } from "./ranking-staleness.js";

const STATES = { queued: ["Waiting", "busy"], running: ["Running", "busy"], failed: ["Failed", "bad"], cancelled: ["Cancelled", "plain"] };

function studyTable(studies, jobs) {
  const pending = jobs.filter((job) => STATES[job.state]).map((job) => ({
    id: job.id, state: job.state, problem: job.error, written_at: job.finished_at ?? job.created_at,
    name: job.request.study?.name ?? (job.kind === "demo" ? "Demo study" : null),
  }));
  const rows = [...pending, ...studies].map((row) => ({ ...row, name: row.name ?? row.id, time: Date.parse(row.written_at) }));
  const state = ({ state, problem, outdated }) => [
    badge(...STATES[state] ?? (problem ? ["Unreadable", "bad"] : outdated ? ["Out of date", "bad"] : ["Finished", "good"])),
    problem && h("div", { class: "quiet" }, problem),
  ];
  return rows.length > 0 && table({
    label: "Rankings", rows, sort: "-time",
    columns: [
      { key: "name", label: "Name", render: (row) => h("a", { href: rankingLink(row.id) }, row.name) },
      { label: "State", render: state },
      { key: "sites", label: "Sites" },
      { key: "ranked_sites", label: "Ranked sites" },
      { key: "conflicts", label: "Conflicts" },
      { key: "time", label: "Made", render: (row) => when(row.written_at) },
    ],
  }).element;
}

function surveyChoice(survey) {
  const hint = !survey.result_job ? "It has no result yet."
    : survey.job && unfinished(survey.job) ? "It is being measured again. The ranking takes all its corrections."
    : survey.outdated ? "Its set-up has changed. The ranking takes that of its last run." : null;
  return field(survey.name, h("input", { type: "checkbox", value: survey.id, disabled: !survey.result_job }), hint);
}

function newRanking(surveys) {
  const name = h("input", { type: "text", maxlength: 100, size: 40 });
  const choices = h("fieldset", { class: "survey-choices" }, h("legend", {}, "Surveys"), surveys.map(surveyChoice));
  const make = button("Make the ranking", async () => {
    const chosen = [...choices.querySelectorAll(":checked")].map((box) => box.value);
    if (!name.value.trim()) throw new Error("Give the ranking a name.");
    if (!chosen.length) throw new Error("Tick at least one survey.");
    location.hash = rankingLink((await send("POST", "rankings", { name: name.value, surveys: chosen })).id);
  }, { primary: true, type: "submit" });
  return h("section", {}, h("h2", {}, "Rank surveys"),
    surveys.some((survey) => survey.result_job)
      ? h("form", {},
        h("p", { class: "quiet" }, "Each survey becomes one site, with the corrections of its review. Rejected conflicts do not count."),
        field("Name", name), choices, h("div", { class: "actions" }, make))
      : h("p", { class: "quiet" }, "No survey has a result yet. ", h("a", { href: "#/surveys" }, "Run and review a survey"), ", then rank it here."));
}

export default async function (main, params, signal) {
  const jobs = await Promise.all(["study", "demo"].map((kind) => get("jobs", { kind, limit: 50 }, signal)));
  const [studies, surveys] = await Promise.all([all("studies", {}, signal), all("surveys", {}, signal)]);
  await Promise.all(studies.filter(({ problem }) => !problem).map(async (study) => {
    // A renewal may have replaced it since it was listed.
    study.outdated = await rankingState(study.id, signal).then((state) => state.out_of_date, (error) => error.status === 404 || Promise.reject(error));
  }));
  // A job may have ended between the requests.
  const unlisted = jobs.flatMap((page) => page.items).filter((job) => !studies.some(({ id }) => id === job.id));
  heading(main, "Rankings", { subtitle: "Sites in order of their risk, from the near misses seen there." });
  const demo = async () => { location.hash = rankingLink((await send("POST", "jobs", { kind: "demo" })).id); };
  main.append(
    studyTable(studies, unlisted) || empty("No rankings yet",
      "Rank your own surveys below, or see what a ranking looks like with synthetic data. That takes a minute or two.",
      button("Run the demo study", demo, { primary: true })),
    newRanking(surveys));
}
