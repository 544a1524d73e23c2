// What the review has changed: the counts as they stand, and who corrected what.
import { download } from "../api.js";
import { button, h, when } from "../dom.js";
import { table } from "../table.js";
import { clock } from "./review-player.js";

export const isVerdict = (entry) => entry.action === "confirm" || entry.action === "reject";

export function describe(entry) {
  // An anchor begins with a moment at which its road user is seen.
  const seen = (anchor) => `the track seen at ${clock(Number(anchor.match(/^t(-?[\d.]+)/)[1]))}`;
  const one = entry.track_id ? `track ${entry.track_id}` : seen(entry.anchor);
  const other = () => (entry.other_track_id ? `track ${entry.other_track_id}` : seen(entry.other_anchor));
  const at = entry.time_s === null ? "" : ` at ${clock(entry.time_s)}`;
  if (isVerdict(entry)) return `${entry.action === "confirm" ? "Confirm" : "Reject"} the conflict${at}`;
  if (entry.action === "merge") return `Merge ${one} and ${other()}`;
  if (entry.action === "split") return `Split ${one}${at}`;
  return entry.action === "delete" ? `Delete ${one}` : `Reclassify ${one} as ${entry.kind}`;
}

function stateOf(entry) {
  if (entry.withdrawn_at) return `Undone by ${entry.withdrawn_by}, ${when(entry.withdrawn_at)}`;
  if (entry.pending) return "Not yet measured";
  return entry.applied ? "Applied" : `⚠ Not applied: ${entry.outcome}`;
}

export function historyPanel(review) {
  const rows = table({
    columns: [
      { key: "number", label: "No." },
      { key: "what", label: "Correction" },
      { key: "by", label: "By" },
      { key: "created_at", label: "When", render: (row) => when(row.created_at) },
      { key: "note", label: "Note" },
      { key: "state", label: "State" },
      { key: "withdrawn_at", label: "Undo", render: (row) => (row.withdrawn_at ? "" : h("button", { type: "button", "aria-label": `Undo correction ${row.number}`, onclick: () => review.withdraw(row) }, "Undo")) },
    ],
    rows: [],
  });
  const none = h("p", { class: "quiet" }, "Nothing has been corrected. Each correction will be kept here, with who made it and when.");
  const save = button("Download corrections file", () => download(`${review.path}/corrections.csv`, "corrections.csv"));
  const some = h("div", {}, rows.element, h("div", { class: "review-row" }, save, h("span", { class: "quiet" }, "For ", h("code", {}, "roadlens video --corrections"), " and study files.")));
  function update() {
    [none.hidden, some.hidden] = [review.corrections.length > 0, !review.corrections.length];
    rows.setRows(review.corrections.map((entry) => ({ ...entry, what: describe(entry), state: stateOf(entry) })).reverse());
  }
  return { element: h("section", { class: "review-history" }, h("h2", {}, "History"), none, some), update };
}

export function countsPanel(review) {
  const body = h("div");
  const save = button("Download the counts (xlsx)", () => {
    if (review.corrections.some((entry) => entry.pending)) throw new Error("The counts lack your latest changes until these are measured.");
    return download(`jobs/${review.job}/files/counts.xlsx`, "counts.xlsx");
  });
  const sheets = h("div", { class: "review-row" }, save, h("span", { class: "quiet" }, "With the intervals, turns and loops."));
  function update(newResult) {
    if (!newResult) return;
    const { counts } = review.result;
    const kindOf = (row) => row.kind ?? "unknown";
    const kinds = [...new Set(counts.filter((row) => row.count).map(kindOf))];
    const rows = new Map();
    for (const row of counts) {
      const key = JSON.stringify([row.line, row.direction]);
      if (!rows.has(key)) rows.set(key, { line: row.line, direction: row.direction, total: 0, ...Object.fromEntries(kinds.map((kind) => [kind, 0])) });
      rows.get(key)[kindOf(row)] = row.count;
      rows.get(key).total += row.count;
    }
    const columns = [{ key: "line", label: "Line" }, { key: "direction", label: "Direction" }, ...kinds.map((key) => ({ key, label: key[0].toUpperCase() + key.slice(1), digits: 0 })), { key: "total", label: "All road users", digits: 0 }];
    body.replaceChildren(rows.size ? table({ columns, rows: [...rows.values()] }).element : h("p", { class: "quiet" }, "There is no count line. Draw lines in the survey's set-up, which also has the counts of loops."));
    sheets.hidden = !rows.size;
  }
  return { element: h("section", { class: "review-counts" }, h("h2", {}, "Counts"), body, sheets), update };
}
