// One site of a ranking: its figures, where its conflicts lie, their replays and other evidence.
import { get } from "../api.js";
import { h, heading, keyFigures, number, warnings } from "../dom.js";
import { table } from "../table.js";
import { SEVERITIES, TYPES, capital, filtersInWords, filtersOf, rankingLink, siteLink } from "./ranking-filters.js";
import { rankingMap } from "./ranking-map.js";
import { rankingState, staleness } from "./ranking-staleness.js";
import { span } from "./ranking-tables.js";
import { furtherEvidence } from "./site-evidence.js";
import { replays } from "./site-replays.js";

const ranged = (value, low, high) => [number(value), value !== null && h("small", { class: "quiet" }, `plausibly ${span(low, high)}`)];

function standing(site) {
  return keyFigures({
    Rank: ranged(site.rank, site.rank_low, site.rank_high),
    "Risk (per 100 vehicle-km)": ranged(site.risk_per_100km, site.risk_low_per_100km, site.risk_high_per_100km),
    "Rate (per 100 vehicle-km)": ranged(site.rate_per_100km, site.rate_low_per_100km, site.rate_high_per_100km),
    Conflicts: site.conflicts,
    [`${site.exposure === "assigned" ? "Assigned travel" : "Travel"} (vehicle-km)`]: site.vehicle_km,
    Observed: number(site.observed_s / 60, "min", 1),
  });
}

function phoneStanding(site) {
  return keyFigures({
    "Passes of phones": site.passes,
    "Confirmed defects": site.confirmed_defects,
    "Jolts (per pass)": ranged(site.defects_per_pass, site.defects_low_per_pass, site.defects_high_per_pass),
    "Harsh manoeuvres (per pass)": ranged(site.harsh_per_pass, site.harsh_low_per_pass, site.harsh_high_per_pass),
  });
}

// What is filtered out is not listed, since a 0 would say that there was none.
function breakdown(groups, filters) {
  const kept = (name, options) => options.filter((option) => !filters.has(name) || filters.getAll(name).includes(option));
  const count = (type, severity) => groups.reduce((sum, group) => sum + (group.type === type && group.severity === severity ? group.x.length : 0), 0);
  const severities = kept("severity", SEVERITIES);
  return table({
    label: "Conflicts by type and severity",
    columns: [{ key: "type", label: "Conflicts" }, ...severities.map((key) => ({ key, label: capital(key) }))],
    rows: kept("type", TYPES).map((type) => ({ type: capital(type), ...Object.fromEntries(severities.map((key) => [key, count(type, key)])) })),
  }).element;
}

export default async function (main, { id, site: name, query }, signal) {
  const path = `studies/${encodeURIComponent(id)}`, filters = filtersOf(query);
  const [summary, state, overview, evidence] = await Promise.all([
    get(path, {}, signal),
    rankingState(id, signal),
    get(`${path}/overview`, filters, signal),
    get(`${path}/evidence`, new URLSearchParams([...filters, ["site", name]]), signal),
  ]);
  const site = overview.sites.find((each) => each.site === name), groups = overview.conflicts.filter((group) => group.site === name);
  const remember = (conflict) => history.replaceState(null, "", siteLink(id, name, new URLSearchParams([...filters, ["conflict", conflict]])));
  const player = replays(path, evidence.worst, remember, signal), map = rankingMap({ onConflict: (_, conflict) => player.choose(conflict) });
  const further = furtherEvidence(site, evidence).filter(Boolean), sought = site.conflicts !== null;
  if (sought && site.passes) further.push(h("section", {}, h("h3", {}, "Found by phones"), phoneStanding(site)));

  heading(main, name, { crumbs: [["Rankings", "#/rankings"], [summary.name, rankingLink(id, filters)]] });
  main.append(h("div", { class: "site" },
    staleness(id, state),
    filters.size > 0 && h("p", { class: "notice" }, `Filtered: ${filtersInWords(filters)}. `, h("a", { href: siteLink(id, name) }, "Show it without filters")),
    warnings([...site.rank ? [] : [`Not ranked by conflicts: ${site.reason}.`], ...overview.notes]),
    sought && standing(site),
    !sought && site.passes > 0 && phoneStanding(site),
    h("div", { class: sought ? "columns" : null }, map.element, sought && breakdown(groups, filters)),
    sought && h("section", {}, h("h2", {}, "Worst conflicts"), evidence.worst.length
      ? [player.element, h("p", { class: "quiet" }, (evidence.worst.length < site.conflicts ? `The ${number(evidence.worst.length)} of ${number(site.conflicts)} with the least time to spare. ` : "")
        + "Pick a row, or any conflict on the map, to replay it. "
        + "TTC is the time to collision, PET the post-encroachment time, and delta-V the change of speed in a crash.")]
      : h("p", { class: "quiet" }, filters.size ? "No conflict here passes the filters." : "No conflict was seen here.")),
    further.length > 0 && h("section", {}, h("h2", {}, filters.size ? "Further evidence (unfiltered)" : "Further evidence"), further),
    evidence.warnings.length > 0 && h("section", {}, h("h2", {}, "Warnings"), warnings(evidence.warnings))));
  map.show({ ...overview, sites: [site], defects: evidence.defects });
  const named = Number(query.get("conflict") ?? NaN);
  if (groups.some((group) => group.number.includes(named))) player.choose(named);
  else if (evidence.worst.length) player.play(evidence.worst[0].number);
}
