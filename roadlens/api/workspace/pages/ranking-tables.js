// The tables of a ranking: by conflicts, and by what phones found.
import { h, number } from "../dom.js";
import { table } from "../table.js";

// Beside a large upper end, three figures of a tiny lower one would be noise.
const lower = (low, high) => (high >= 1 && low > 0 && low < 0.1 ? number(low, "", 2) : number(low));
export const span = (low, high) => ((low ?? null) === null ? "–" : low === high ? number(low) : `${lower(low, high)} to ${number(high)}`);

// An estimate, with its interval beneath it.
const estimate = (key, low, high) => (row) =>
  [number(row[key]), row[key] !== null && h("div", { class: "quiet interval" }, span(row[low], row[high]))];

export function riskTable(linkOf, onPick) {
  const name = (row) => [h("a", { href: linkOf(row) }, row.site), !row.rank && h("div", { class: "quiet" }, `Not ranked: ${row.reason}`)];
  return table({
    label: "Ranking", sort: "rank", onPick,
    columns: [
      { key: "rank", label: "Rank" },
      { key: "site", label: "Site", render: name },
      { key: "risk_per_100km", label: "Risk", unit: "per 100 vehicle-km", render: estimate("risk_per_100km", "risk_low_per_100km", "risk_high_per_100km") },
      { key: "rank_low", label: "Plausible ranks", render: (row) => span(row.rank_low, row.rank_high) },
      { key: "conflicts", label: "Conflicts" },
      { key: "vehicle_km", label: "Travel", unit: "vehicle-km", render: (row) => [number(row.road_users ? row.vehicle_km : null), row.exposure === "assigned" && h("div", { class: "quiet interval" }, "assigned")] },
      { key: "rate_per_100km", label: "Conflict rate", unit: "per 100 vehicle-km", render: estimate("rate_per_100km", "rate_low_per_100km", "rate_high_per_100km") },
      { key: "observed_s", label: "Observed", unit: "min", render: (row) => number(row.observed_s ? row.observed_s / 60 : null, "", 1) },
    ],
  });
}

export function phoneTable(linkOf, onPick) {
  return table({
    label: "Found by phones", sort: "phone_rank", onPick,
    columns: [
      { key: "phone_rank", label: "Rank by phones" },
      { key: "site", label: "Site", render: (row) => h("a", { href: linkOf(row) }, row.site) },
      { key: "passes", label: "Passes" },
      { key: "confirmed_defects", label: "Confirmed defects" },
      { key: "defects_per_pass", label: "Jolts", unit: "per pass", render: estimate("defects_per_pass", "defects_low_per_pass", "defects_high_per_pass") },
      { key: "harsh_per_pass", label: "Harsh manoeuvres", unit: "per pass", render: estimate("harsh_per_pass", "harsh_low_per_pass", "harsh_high_per_pass") },
    ],
  });
}

export function method({ level, confidence, weights }) {
  if (!weights) return "Ranges are the intervals of the estimates.";
  const percent = (share) => `${Number((100 * share).toFixed(2))} %`;
  return `Risk sets the rank. It counts a slight conflict as ${weights.slight}, a moderate one as ${weights.moderate} and a serious one as ${weights.serious}, `
    + `and draws sites with little traffic towards the average. Ranges are ${percent(level)} intervals for risk and rank, and ${percent(confidence)} for the conflict rate. `
    + "Sites whose plausible ranks overlap may be in either order.";
}
