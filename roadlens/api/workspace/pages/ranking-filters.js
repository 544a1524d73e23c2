// The filters of a ranking. The address holds them under the names that the API gives them.
import { announce, button, field, h, number } from "../dom.js";

export const TYPES = ["rear-end", "lane-change", "crossing", "head-on"];
export const SEVERITIES = ["slight", "moderate", "serious"];
const NAMES = ["period", "since", "until", "from_s", "to_s", "type", "severity"];
const ZONE = /(Z|[+-]\d\d:\d\d)$/;

export const capital = (text) => text && text[0].toUpperCase() + text.slice(1);
export const filtersOf = (query) => new URLSearchParams([...query].filter(([name, value]) => NAMES.includes(name) && value));

const withFilters = (path, filters) => (filters?.size ? `${path}?${filters}` : path);
export const rankingLink = (id, filters) => withFilters(`#/rankings/${encodeURIComponent(id)}`, filters);
export const siteLink = (id, site, filters) => withFilters(`${rankingLink(id)}/sites/${encodeURIComponent(site)}`, filters);

export function filtersInWords(filters) {
  const clock = (iso) => iso.replace("T", " ").replace(/Z$/, " UTC");
  const words = {
    period: (name) => `the ${name} period`, since: (iso) => `from ${clock(iso)}`, until: (iso) => `until ${clock(iso)}`,
    from_s: (value) => `from ${number(value, "s")}`, to_s: (value) => `until ${number(value, "s")}`,
  };
  return NAMES.filter((name) => filters.has(name))
    .map((name) => words[name]?.(filters.get(name)) ?? filters.getAll(name).join(" or ")).join("; ");
}

// Each control has `show(filters)` and `values()`.
function ticks(name, legend, options) {
  const boxes = options.map((value) => h("input", { type: "checkbox", value }));
  const ticked = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const keepOne = (event) => {
    if (ticked().length) return;
    event.preventDefault();
    announce(`At least one ${name} must stay ticked.`);
  };
  return {
    name,
    element: h("fieldset", { onclick: keepOne }, h("legend", {}, legend), boxes.map((box) => h("label", {}, box, ` ${capital(box.value)}`))),
    show(filters) { for (const box of boxes) box.checked = !filters.has(name) || filters.getAll(name).includes(box.value); },
    values: () => (ticked().length < boxes.length ? ticked() : []),
  };
}

function entry(name, label, input, { shown = (value) => value, sent = (value) => value } = {}) {
  return {
    name,
    element: field(label, input),
    show(filters) { input.value = filters.has(name) ? shown(filters.get(name)) : ""; },
    values: () => (input.value ? [sent(input.value)] : []),
  };
}

// Dates are entered on the recordings' own clock, wherever the reader is.
function dates({ first, last }) {
  const zone = first.match(ZONE)?.[0] ?? "";
  const offsetMs = zone ? Date.parse("2000-01-01T00:00Z") - Date.parse(`2000-01-01T00:00${zone}`) : 0;
  const shown = (iso) => (ZONE.test(iso) && Date.parse(iso) ? new Date(Date.parse(iso) + offsetMs).toISOString() : iso).slice(0, 19);
  const unit = zone ? `UTC${zone.replace("Z", "")}` : "recording's clock";
  return [["since", "From", first], ["until", "Until", last]].map(([name, label, limit]) => {
    const title = `The recordings ${name === "since" ? "begin" : "end"} at ${shown(limit).replace("T", " ")}`;
    return entry(name, `${label} (${unit})`, h("input", { type: "datetime-local", step: "any", title }), { shown, sent: (value) => value + zone });
  });
}

export function filterForm(choices, filters, onChange) {
  if (choices.problem) return h("p", { class: "notice" }, choices.problem);
  const periods = h("select", {}, h("option", { value: "" }, "As it is now"), choices.periods.map((name) => h("option", { value: name }, capital(name))));
  const seconds = (limit) => h("input", { type: "number", step: 10, placeholder: limit });
  const controls = [
    ...choices.periods.length ? [entry("period", "Period", periods)] : [],
    ...choices.first ? dates(choices) : [],
    entry("from_s", "From (s of recording)", seconds(choices.first_s)),
    entry("to_s", "Until (s of recording)", seconds(choices.last_s)),
    ticks("type", "Type", TYPES),
    ticks("severity", "Severity", SEVERITIES),
  ];
  const apply = () => onChange(new URLSearchParams(controls.flatMap(({ name, values }) => values().map((value) => [name, value]))));
  const show = (given) => controls.forEach((control) => control.show(given));
  show(filters);
  return h("form", { class: "ranking-filters", "aria-label": "Filters", onchange: apply, onsubmit: (event) => event.preventDefault() },
    controls.map((control) => control.element),
    button("Clear filters", () => { show(new URLSearchParams()); apply(); }));
}
