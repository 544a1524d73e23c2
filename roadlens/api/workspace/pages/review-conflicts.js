// Stepping through a survey's conflicts, to confirm or reject each.
import { announce, h, number } from "../dom.js";
import { isVerdict } from "./review-history.js";
import { clock } from "./review-player.js";

const AROUND_S = 2; // played before and after a conflict
const LEEWAY_S = 1; // as when verdicts are matched with conflicts
const MARKS = { confirmed: "✓ Confirmed", rejected: "✗ Rejected", open: "Not reviewed" };

export function conflictPanel(review) {
  let current = null, saving = false, watched = false;
  const all = () => review.result.conflicts ?? [];
  const pairOf = (conflict) => [Number(conflict.track_a), Number(conflict.track_b)];
  const anchorsOf = (conflict) => pairOf(conflict).map((track) => review.user(track).anchor);
  const press = (text, onclick, more = {}) => h("button", { type: "button", onclick, ...more }, text);
  const chooser = h("select", { "aria-label": "Conflict", onchange: () => open(all()[chooser.selectedIndex]) });
  const [previous, next] = [press("Previous", () => move(-1)), press("Next", () => move(1))];
  const [tally, facts, none] = [h("p", { class: "quiet" }), h("dl", { class: "review-facts" }), h("p", { class: "quiet" })];
  const controls = h("div", {}, tally, chooser, facts,
    h("div", { class: "review-row" }, previous, press("Watch", () => open(current)), next),
    h("div", { class: "review-row" }, press("Confirm", () => judge("confirm"), { class: "primary" }), press("Reject", () => judge("reject"), { class: "danger" })));

  /** From the history, which is ahead of the result while that is being measured again. */
  function verdictOf(conflict, given) {
    const [pair, anchors] = [pairOf(conflict), anchorsOf(conflict)];
    const [from_s, to_s] = spanOf(conflict);
    const entry = given.findLast((entry) => entry.time_s >= from_s - LEEWAY_S && entry.time_s <= to_s + LEEWAY_S && (entry.pending
      ? anchors.includes(entry.anchor) && anchors.includes(entry.other_anchor)
      : entry.applied && pair.includes(entry.track_id) && pair.includes(entry.other_track_id)));
    const overtaken = review.corrections.some((other) => other.pending && isVerdict(other) && other.withdrawn_at);
    if (entry?.pending || overtaken) return entry ? `${entry.action}ed` : "open";
    return conflict.verdict ?? "open";
  }

  function verdicts() {
    const given = review.corrections.filter((entry) => isVerdict(entry) && !entry.withdrawn_at);
    return all().map((conflict) => verdictOf(conflict, given));
  }

  function open(conflict) {
    if (!conflict) return;
    [current, watched] = [conflict, true];
    review.picked = [];
    render();
    review.pick(null);
    const [from_s, to_s] = spanOf(conflict);
    review.screen.film.play(Math.max(0, from_s - AROUND_S), to_s + AROUND_S);
    announce(chooser.selectedOptions[0].textContent);
  }

  function move(by) {
    open(watched ? all()[all().indexOf(current) + by] : current);
  }

  async function judge(action) {
    if (!current || saving) return;
    if (!watched) return open(current); // no verdict on what has not been shown
    const [anchor, other_anchor] = anchorsOf(current);
    saving = true;
    const saved = await review.correct({ action, anchor, other_anchor, time_s: Number(current.time_s.toFixed(3)) });
    saving = false;
    const [words, place] = [verdicts(), all().indexOf(current)];
    if (saved) open(all().find((_, row) => row > place && words[row] === "open"));
  }

  function render() {
    controls.hidden = !current;
    none.hidden = Boolean(current);
    none.textContent = review.result.conflicts ? "None was found among the measured road users." : "Conflicts need control points, and road users measured on the road.";
    review.pair = current && watched ? pairOf(current) : [];
    if (!current) return;
    const [words, place] = [verdicts(), all().indexOf(current)];
    tally.textContent = `${number(words.filter((word) => word !== "open").length)} of ${number(words.length)} reviewed. Rejected ones leave the counts and rankings.`;
    chooser.replaceChildren(...all().map((row, at) => h("option", {}, `${at + 1}. ${clock(row.time_s)}, ${row.type}: ${MARKS[words[at]]}`)));
    chooser.selectedIndex = place;
    [previous.disabled, next.disabled] = [place === 0, watched && place === words.length - 1];
    const who = (side) => `${current[`kind_${side}`]} ${current[`track_${side}`]}, ${number(current[`speed_${side}_mps`] * 3.6, "km/h", 0)}`;
    const shown = {
      Verdict: h("strong", { class: `review-${words[place]}` }, MARKS[words[place]]),
      "First or struck": who("a"),
      "Second or striking": who("b"),
      "Time to collision": current.ttc_s === null ? null : number(current.ttc_s, "s", 2),
      "Post-encroachment": current.pet_s === null ? null : number(current.pet_s, "s", 2),
      Severity: current.severity,
      Caution: current.at_track_end ? "At a track's end: ranked only if confirmed" : null,
    };
    facts.replaceChildren(...Object.entries(shown).filter(([, value]) => value).flatMap(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]));
  }

  function update(newResult) {
    if (newResult) {
      const was = current;
      const same = was && all().find((row) => String(pairOf(row)) === String(pairOf(was)) && Math.abs(row.time_s - was.time_s) <= LEEWAY_S);
      current = same ?? all()[verdicts().indexOf("open")] ?? all()[0] ?? null;
      watched &&= Boolean(same);
    }
    render();
  }

  const element = h("section", { class: "review-panel" }, h("h2", {}, "Conflicts"), none, controls);
  return { element, update, keys: { n: () => move(1), p: () => move(-1), c: () => judge("confirm"), r: () => judge("reject") } };
}

function spanOf({ start_s, time_s, end_s }) {
  return [Math.min(start_s ?? time_s, time_s), Math.max(end_s ?? time_s, time_s)];
}
