// A table that sorts by any column and shows a hundred rows at a time.
import { h, number } from "./dom.js";

const PAGE_ROWS = 100;
const collator = new Intl.Collator("en", { numeric: true });
const unknown = (value) => value === null || value === undefined || Number.isNaN(value);

// Unknown values come last in either direction.
function sorted(rows, key, descending) {
  return rows.toSorted(({ [key]: one }, { [key]: other }) => {
    if (unknown(one) || unknown(other)) return unknown(one) - unknown(other);
    const order = typeof one === "string" ? collator.compare(one, other) : one - other;
    return descending ? -order : order;
  });
}

// A column is {key, label, unit, digits, render(row)}; one without a key does not sort.
// `sort` is {key, descending}, or a key with "-" in front for descending.
export function table({ columns, rows = [], sort, onPick, label, none = "There are no rows." }) {
  let { key, descending = false } = typeof sort === "string"
    ? { key: sort.replace(/^-/, ""), descending: sort.startsWith("-") } : sort ?? {};
  let ordered, first = 0, picked;
  const heads = columns.map((column) => {
    const text = column.unit ? `${column.label} (${column.unit})` : column.label;
    const sorts = column.key && column.label;
    return h("th", { scope: "col" }, sorts ? h("button", { type: "button", onclick: () => sortBy(column) }, text) : text);
  });
  const body = h("tbody"), range = h("span", { role: "status" });
  const turner = (text, step) => h("button", { type: "button", onclick: () => turn(step) }, text);
  const [back, forward] = [turner("Previous", -PAGE_ROWS), turner("Next", PAGE_ROWS)];
  const pager = h("div", { class: "pager quiet" }, range, back, forward);
  const note = h("p", { class: "quiet" }, none);
  const grid = h("table", { "aria-label": label }, h("thead", {}, h("tr", {}, heads)), body);
  const element = h("div", { class: "listing" }, h("div", { class: "table" }, grid), note, pager);

  const isNumber = (column) => typeof rows.find((row) => !unknown(row[column.key]))?.[column.key] === "number";

  function sortBy(column) {
    descending = key === column.key ? !descending : isNumber(column) && column.key !== "rank";
    key = column.key;
    first = 0;
    setRows(rows);
  }

  function turn(step) {
    if (first + step < 0 || first + step >= rows.length) return;
    first += step;
    draw();
  }

  function cell(column, row) {
    if (column.render) return column.render(row);
    const value = row[column.key];
    if (typeof value === "boolean") return value ? "yes" : "no";
    return typeof value === "number" ? number(value, "", column.digits) : value ?? "–";
  }

  function line(row, kinds) {
    const cells = columns.map((column, k) => h("td", { class: kinds[k] }, cell(column, row)));
    if (!onPick) return h("tr", {}, cells);
    const pick = () => { mark(row); onPick(row); };
    return h("tr", {
      tabindex: row === picked || row === ordered[first] ? 0 : -1,
      "aria-current": row === picked,
      onclick: (event) => event.target.closest("a, button, input, select") || pick(),
      onkeydown(event) {
        if (event.target !== event.currentTarget) return;
        if (event.key === "Enter" || event.key === " ") pick();
        else if (event.key === "ArrowDown") event.target.nextSibling?.focus();
        else if (event.key === "ArrowUp") event.target.previousSibling?.focus();
        else return;
        event.preventDefault();
      },
    }, cells);
  }

  function draw() {
    const kinds = columns.map((column) => (isNumber(column) ? "number" : "text"));
    heads.forEach((head, k) => {
      head.className = kinds[k];
      head.ariaSort = key && columns[k].key === key ? (descending ? "descending" : "ascending") : null;
    });
    const shown = ordered.slice(first, first + PAGE_ROWS);
    body.replaceChildren(...shown.map((row) => line(row, kinds)));
    range.textContent = `Rows ${number(first + 1)} to ${number(first + shown.length)} of ${number(rows.length)}`;
    back.ariaDisabled = first === 0;
    forward.ariaDisabled = first + PAGE_ROWS >= rows.length;
    pager.hidden = rows.length <= PAGE_ROWS;
    note.hidden = rows.length > 0;
  }

  function setRows(given) {
    rows = given;
    ordered = key ? sorted(rows, key, descending) : rows;
    if (first >= rows.length) first = 0;
    draw();
  }

  // Shows a row as the chosen one, turning to its page.
  function mark(row) {
    picked = row;
    const index = ordered.indexOf(row);
    if (index >= 0) turn(index - (index % PAGE_ROWS) - first || Infinity);
    [...body.rows].forEach((each, k) => { each.ariaCurrent = first + k === index; });
  }

  setRows(rows);
  return { element, setRows, mark };
}
