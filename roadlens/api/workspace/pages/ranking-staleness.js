// The notice that a ranking no longer follows its surveys, wherever its figures are shown.
import { get, send } from "../api.js";
import { button, h } from "../dom.js";
import { rankingLink } from "./ranking-filters.js";

export const rankingState = (id, signal) => get(`rankings/${encodeURIComponent(id)}`, {}, signal);

export function staleness(id, { name, surveys, changed, missing }) {
  const left = surveys.filter((survey) => !missing.includes(survey));
  const renew = async () => { location.hash = rankingLink((await send("POST", "rankings", { name, surveys: left, replaces: id })).id); };
  return changed.length + missing.length > 0 && h("div", { class: "warnings stale", role: "status" },
    h("p", {},
      changed.length > 0 && `This ranking is out of date. Corrected or run again since: ${changed.join(", ")}. `,
      missing.length > 0 && `Surveys deleted since, which a renewal leaves out: ${missing.length}.`),
    left.length > 0 && button("Renew the ranking", renew, { primary: true }));
}
