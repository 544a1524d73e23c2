// The choice of period and device.
import { field, h } from "../dom.js";

const DAY_MS = 86400e3;
const PERIODS = [["", "All time"], ["1", "Last 24 hours"], ["7", "Last 7 days"], ["30", "Last 30 days"], ["dates", "Between dates"]];

// Days are the reader's own, as are the times shown.
function midnight(date, daysLater = 0) {
  const time = new Date(`${date}T00:00`);
  time.setDate(time.getDate() + daysLater);
  return time.toISOString();
}

export function fleetFilters(onChange) {
  const period = h("select", {}, PERIODS.map(([value, text]) => h("option", { value }, text)));
  const [from, to] = [0, 1].map(() => h("input", { type: "date", min: "1970-01-01", max: "2199-12-31" }));
  const device = h("select", {}, h("option", { value: "" }, "All devices"));
  const dates = [field("First day", from), field("Last day", to)];
  const problem = h("p", { class: "problem", role: "alert", hidden: true });
  const element = h("div", { onchange: changed }, h("div", { class: "fields" }, field("Period", period), dates, field("Device", device)), problem);
  let inForce = { days: "" };

  function changed() {
    const byDates = period.value === "dates";
    for (const each of dates) each.hidden = !byDates;
    const fault = !byDates ? ""
      : !from.validity.valid || !to.validity.valid ? "Give whole dates between 1970 and 2199."
      : from.value && to.value && from.value > to.value ? "The first day is after the last." : "";
    problem.textContent = fault && `${fault} The map still shows the choice before.`;
    problem.hidden = !fault;
    if (fault) return;
    inForce = byDates
      ? { since: from.value && midnight(from.value), until: to.value && midnight(to.value, 1), device: device.value }
      : { days: period.value, device: device.value };
    onChange();
  }

  function query() {
    const { days, ...rest } = inForce;
    return days ? { since: new Date(Date.now() - days * DAY_MS).toISOString(), ...rest } : rest;
  }

  function offer(names) {
    const known = new Set([...device.options].map((option) => option.value));
    device.append(...names.filter((name) => !known.has(name)).map((name) => h("option", { value: name }, name)));
  }

  for (const each of dates) each.hidden = true;
  return { element, query, offer };
}
