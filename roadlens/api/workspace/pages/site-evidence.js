// What a study says of a site apart from its rank. None of it follows the filters.
import { h, keyFigures, number, warnings } from "../dom.js";
import { table } from "../table.js";
import { capital } from "./ranking-filters.js";
import { span } from "./ranking-tables.js";

const DOUBTFUL_PER_1000H = 10;  // as in the report
const section = (title, ...parts) => h("section", {}, h("h3", {}, title), parts);
const quiet = (text) => h("p", { class: "quiet" }, text);

function traffic(found) {
  return section("Traffic", keyFigures({
    "Road users": found.road_users,
    "Mean speed": number(found.mean_speed_kmh, "km/h"),
    "85th percentile speed": number(found.p85_speed_kmh, "km/h"),
    "Least TTC": number(found.min_ttc_s, "s", 2),
    "Least PET": number(found.min_pet_s, "s", 2),
    "Greatest DRAC": number(found.max_drac_mps2, "m/s²"),
  }));
}

function change(found) {
  const rows = ["before", "after"].map((period) => ({ period: capital(period), conflicts: found[`conflicts_${period}`], travel: found[`vehicle_km_${period}`] }));
  const columns = [{ key: "period", label: "Period" }, { key: "conflicts", label: "Conflicts" }, { key: "travel", label: "Travel", unit: "vehicle-km" }];
  const ratio = found.ratio_high === null ? "" : ` The rate after is ${number(found.rate_ratio)} times that before (plausibly ${span(found.ratio_low, found.ratio_high)}).`;
  return section("Before and after",
    h("p", {}, `${capital(found.verdict)}${found.reason ? ` (${found.reason})` : ""}.${ratio}`),
    table({ label: "Before and after", rows, columns }).element,
    quiet(`${found.comparison_sites ? "The ratio is divided by that at the comparison sites." : "No comparison site was used, so a change may be due to weather or season."} `
      + "A site that was chosen because it looked bad tends to look better afterwards even if nothing is done."));
}

function expectedCrashes(found) {
  if (found.status !== "fitted") return section("Expected crashes", quiet(`There is no estimate: ${found.reason}.`));
  return section("Expected crashes",
    h("p", {}, `${number(found.crashes_per_1000h)} crashes per 1,000 h of such traffic (plausibly ${span(found.crashes_low_per_1000h, found.crashes_high_per_1000h)}), from ${number(found.peaks, "conflicts")}.`),
    quiet("This is a long extrapolation, very sensitive to tracking errors: read the upper limit, and do not take 0 for safe."),
    warnings(found.crashes_per_1000h > DOUBTFUL_PER_1000H ? ["This is far more than real sites have. Check the tracks before quoting it."] : []));
}

function recordedCrashes(site) {
  return section("Recorded crashes", keyFigures({
    "Crashes recorded": site.crashes_observed, "Usual for such a site": number(site.crashes_predicted, "crashes"),
    "Expected here": number(site.crashes_expected, "crashes"), Excess: number(site.crashes_excess, "crashes"),
  }), quiet("Totals over the years of the crash table."));
}

function defects(rows) {
  const columns = [
    { key: "type", label: "Type" }, { key: "status", label: "Status" }, { key: "severity", label: "Severity" },
    { key: "peak_g", label: "Peak", unit: "g", digits: 2 }, { key: "felt", label: "Felt on", unit: "passes" }, { key: "passes", label: "Out of", unit: "passes" },
    { key: "lat", label: "Latitude", unit: "°", digits: 5 }, { key: "lon", label: "Longitude", unit: "°", digits: 5 },
  ];
  return section("Road defects", rows.length ? table({ label: "Road defects", rows, columns }).element : quiet("Phones felt no defect here."));
}

function remedies({ validated, verdicts, differences }) {
  const doubt = validated === null ? "The site could not be simulated." : "The model failed validation. Do not choose a remedy on its results.";
  const columns = [
    { key: "scenario", label: "Remedy" },
    { key: "measure", label: "Measure", render: (row) => capital(row.measure) + (row.unit ? ` (${row.unit})` : "") },
    { key: "base", label: "As it is" }, { key: "remedy", label: "With the remedy" }, { key: "difference", label: "Difference" },
    { key: "low", label: "Plausibly", render: (row) => span(row.low, row.high) }, { key: "verdict", label: "Finding" },
  ];
  return section("Remedies, in simulation", warnings(validated ? [] : [doubt]),
    Object.entries(verdicts).map(([name, verdict]) => h("p", {}, h("strong", {}, name), `: ${verdict}.`)),
    differences.length > 0 && [
      h("details", {}, h("summary", {}, "All measures"), table({ label: "Remedies", rows: differences, columns }).element),
      quiet("A change in simulated conflicts is not the same change in crashes.")]);
}

export function furtherEvidence(site, evidence) {
  return [
    evidence.indicators.road_users > 0 && traffic(evidence.indicators),
    evidence.before_after && change(evidence.before_after),
    evidence.indicators.conflicts !== null && evidence.extremes && expectedCrashes(evidence.extremes),
    site.crashes_observed !== null && recordedCrashes(site),
    evidence.defects && defects(evidence.defects),
    evidence.remedies && remedies(evidence.remedies),
  ];
}
