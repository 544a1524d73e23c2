// A study's ranking: filters, a map, the tables and the downloads.
import { all, download, get } from "../api.js";
import { button, failure, h, heading, keyFigures, number, warnings } from "../dom.js";
import { watchJob } from "../jobs.js";
import { filterForm, filtersOf, rankingLink, siteLink } from "./ranking-filters.js";
import { rankingMap } from "./ranking-map.js";
import { rankingState, staleness } from "./ranking-staleness.js";
import { method, phoneTable, riskTable } from "./ranking-tables.js";

const CRUMBS = [["Rankings", "#/rankings"]];
const total = (sites, key) => (sites.some((site) => site[key] !== null) ? sites.reduce((sum, site) => sum + site[key], 0) : null);

async function awaitStudy(main, params, signal) {
  const job = await get(`jobs/${encodeURIComponent(params.id)}`, {}, signal).catch((error) => (error.status < 500 && error.status ? null : Promise.reject(error)));
  if (!["study", "demo"].includes(job?.kind)) throw Object.assign(new Error("There is no such ranking. It may have been replaced by a newer one."), { status: 404 });
  heading(main, job.request.study?.name ?? (job.kind === "demo" ? "Demo study" : "Ranking"), { crumbs: CRUMBS });
  watchJob(main, job.id, signal)
    .then((ended) => ended.state === "succeeded" && showStudy(main, params, signal))
    .catch((error) => signal.aborted || main.append(failure(error)));
}

async function showStudy(main, { id, query }, signal) {
  const path = `studies/${encodeURIComponent(id)}`;
  let filters = filtersOf(query), refused, asked = 0;
  const [summary, state, first] = await Promise.all([
    get(path, {}, signal),
    rankingState(id, signal),
    // Filters that cannot apply must not hide the form that mends them.
    get(`${path}/overview`, filters, signal).catch((error) => {
      if (!filters.size || signal.aborted) throw error;
      refused = error;
      return get(`${path}/overview`, {}, signal);
    }),
  ]);
  const linkOf = ({ site }) => siteLink(id, site, filters);
  const map = rankingMap({
    onSite: (site) => { location.hash = linkOf(site); },
    onConflict: (site, conflict) => { location.hash = siteLink(id, site, new URLSearchParams([...filters, ["conflict", conflict]])); },
  });
  const [risks, phones] = [riskTable(linkOf, map.goTo), phoneTable(linkOf, map.goTo)];
  const figures = h("div", { role: "status" }), problem = h("div");
  const byPhones = h("section", {}, h("h2", {}, "Found by phones"), phones.element,
    h("p", { class: "quiet" }, "Filters do not apply here. Only sites with nothing but phones get a rank by phones."));
  const results = h("div", { class: "ranking-results" }, figures, map.element,
    h("h2", {}, "Sites by risk"), risks.element,
    h("p", { class: "quiet" }, method(summary.settings.ranking ?? {}), " A period is taken in whole steps of 10 s, with its own travel. Pick a row to find it on the map, or a name for its evidence."), byPhones);

  function show(overview) {
    const { sites, notes } = overview;
    problem.replaceChildren();
    results.hidden = false;
    figures.replaceChildren(warnings(notes), keyFigures({
      "Ranked sites": `${number(sites.filter((site) => site.rank).length)} of ${number(sites.length)}`,
      Conflicts: total(sites, "conflicts"),
      "Travel (vehicle-km)": total(sites, "vehicle_km"),
      "Serious conflicts": total(sites, "conflicts") && overview.conflicts.reduce((sum, group) => sum + (group.severity === "serious" ? group.x.length : 0), 0),
    }));
    risks.setRows(sites);
    phones.setRows(sites.filter((site) => site.passes));
    byPhones.hidden = !sites.some((site) => site.passes);
    map.show(overview);
  }

  // Figures of other filters must never stand under these.
  function fail(error) {
    results.hidden = true;
    problem.replaceChildren(failure(error, h("a", { href: rankingLink(id), class: "button" }, "Show it without filters")));
  }

  async function refilter(wanted) {
    const turn = ++asked;
    history.replaceState(null, "", rankingLink(id, (filters = wanted)));
    results.ariaBusy = "true";
    const answer = await get(`${path}/overview`, filters, signal).catch((error) => error);
    if (turn !== asked || signal.aborted) return;
    results.ariaBusy = null;
    if (answer instanceof Error) fail(answer); else show(answer);
  }

  const saver = (text, file, filtered) => button(text, () => {
    const ending = `${filtered && filters.size ? " (filtered)" : ""}.${file.split(".")[1]}`;
    return download(`${path}/${file}`, summary.name + ending, filtered ? filters : {});
  });
  main.replaceChildren();
  heading(main, summary.name, {
    crumbs: CRUMBS,
    actions: [h("span", { class: "quiet" }, "Download"), saver("Report (unfiltered)", "report.html"), saver("xlsx", "tables.xlsx", true), saver("GeoJSON", "map.geojson", true)],
  });
  main.append(h("div", {}, staleness(id, state), filterForm(first.choices, filters, refilter), problem, results,
    summary.warnings.length > 0 && h("section", {}, h("h2", {}, "Warnings"), warnings(summary.warnings))));
  if (refused) fail(refused); else show(first);
}

export default async function (main, params, signal) {
  const finished = (await all("studies", {}, signal)).some(({ id }) => id === params.id);
  await (finished ? showStudy : awaitStudy)(main, params, signal);
}
