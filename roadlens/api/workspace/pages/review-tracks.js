// Picking road users, and merging, splitting, deleting or reclassifying them.
import { announce, field, h, number } from "../dom.js";
import { table } from "../table.js";
import { clock } from "./review-player.js";

const KINDS = ["car", "van", "truck", "bus", "motorcycle", "bicycle", "pedestrian"];
const SHORTEST_PART_S = 0.3;

export function trackPanel(review) {
  let joining = false;
  const saving = new Set(); // anchors, so that only a second press on the same road user is dropped
  const first = () => review.user(review.picked[0]);
  const now_s = () => review.screen.film.frame?.time_s ?? 0;
  const press = (text, onclick, more = {}) => h("button", { type: "button", onclick, ...more }, text);
  const [about, hint] = [h("div"), h("p", { class: "quiet", role: "status" })];
  const kind = h("select", {}, ...KINDS.map((value) => h("option", { value }, value)));
  const note = h("input", { type: "text", maxlength: 500 });
  const [merge, split] = [press("Merge", startMerge), press("Split here", cut)];
  const remove = press("Delete", () => correct({ action: "delete" }), { class: "danger" });
  const reclassify = press("Reclassify", () => correct({ action: "reclassify", kind: kind.value }));
  const controls = h("div", {}, h("div", { class: "review-row" }, merge, split, remove), h("div", { class: "review-row review-kind" }, field("Kind", kind), reclassify), field("Note (optional)", note));
  const editor = h("section", { class: "review-panel", tabindex: "-1" }, h("h2", {}, "Road user"), about, hint, controls);
  const rows = table({
    columns: [
      { key: "track_id", label: "Track" },
      { key: "kind", label: "Kind" },
      { key: "start_s", label: "From", render: (row) => clock(row.start_s) },
      { key: "end_s", label: "To", render: (row) => clock(row.end_s) },
      { key: "length_m", label: "Length", unit: "m", digits: 1 },
      { key: "speed_kmh", label: "Mean speed", unit: "km/h", digits: 0 },
      { key: "status", label: "Status" },
    ],
    rows: [],
    onPick(row) {
      pick(row.track_id, false);
      if (now_s() < row.start_s || now_s() > row.end_s) review.screen.film.seek(Number(row.anchor.match(/^t([\d.]+)/)[1]));
      review.screen.element.scrollIntoView({ block: "nearest" });
      editor.focus({ preventScroll: true });
    },
  });
  const near = h("input", { type: "checkbox", onchange: list });
  const title = h("h2");
  const listing = h("section", {}, title, field("Only those seen within 10 s of this moment", near), h("div", { class: "review-list" }, rows.element));
  let listed_s = 0;

  function list() {
    listed_s = now_s();
    const shown = review.result.road_users.filter((user) => !near.checked || (user.start_s <= listed_s + 10 && user.end_s >= listed_s - 10));
    title.textContent = `Road users (${number(shown.length)})`;
    rows.setRows(shown.map((user) => ({ ...user, speed_kmh: user.speed_mps === null ? null : user.speed_mps * 3.6 })));
  }

  function pick(track, add) {
    if (track === null) review.picked = [];
    else if ((add || joining) && first() && track !== review.picked[0]) review.picked = [review.picked[0], track];
    else review.picked = [track];
    joining = false;
    if (first()) {
      review.screen.film.pause();
      kind.value = first().kind ?? KINDS[0];
      announce(`Picked track ${review.picked.join(" and ")}`);
    }
    render();
    review.screen.draw();
  }

  function startMerge() {
    if (review.picked.length === 2) return correct({ action: "merge", other_anchor: review.user(review.picked[1]).anchor });
    joining = Boolean(first()) && !joining;
    render();
  }

  function cut() {
    if (!split.disabled) correct({ action: "split", time_s: now_s() });
  }

  async function correct(cells) {
    const anchor = first()?.anchor, said = note.value;
    if (!anchor || saving.has(anchor) || review.picked.some(review.awaited)) return;
    saving.add(anchor);
    note.value = "";
    const saved = await review.correct({ anchor, note: said.trim() || null, ...cells });
    saving.delete(anchor);
    if (first() && first().anchor !== anchor) return; // the next one has been picked meanwhile
    if (!saved) return void (note.value ||= said);
    if (controls.contains(document.activeElement) || document.activeElement === document.body) editor.focus({ preventScroll: true });
    pick(null);
  }

  function render() {
    const users = review.picked.map(review.user), waiting = review.picked.some(review.awaited), two = users.length === 2;
    controls.hidden = !users.length;
    about.replaceChildren(...users.map((user) => h("p", {}, h("strong", {}, `Track ${user.track_id}${user.kind ? `, ${user.kind}` : ""}`), `: ${clock(user.start_s)} to ${clock(user.end_s)}`, user.speed_mps === null ? ` (${user.status})` : `, ${number(user.speed_mps * 3.6, "km/h", 0)}`)));
    hint.textContent = !users.length ? "Pick one on the picture, or in the list below."
      : waiting ? "It has just been corrected, and can be changed again once that is measured."
      : joining ? "Now pick the other part of this road user, at any moment of the video."
      : two ? "Merge them if they are one road user." : "";
    merge.textContent = two ? `Merge ${review.picked.join(" and ")}` : joining ? "Cancel merge" : "Merge with…";
    merge.disabled = waiting;
    remove.disabled = reclassify.disabled = kind.disabled = waiting || two;
    onFrame();
  }

  function onFrame() {
    const user = first();
    split.disabled = !user || remove.disabled || now_s() < user.start_s + SHORTEST_PART_S || now_s() > user.end_s - SHORTEST_PART_S;
    if (near.checked && Math.abs(now_s() - listed_s) > 2) list();
  }

  function update(newResult) {
    if (newResult) list();
    joining &&= Boolean(first());
    render();
  }

  const keys = { m: startMerge, s: cut, d: () => remove.click(), escape: () => pick(null) };
  return { editor, list: listing, pick, onFrame, update, keys };
}
