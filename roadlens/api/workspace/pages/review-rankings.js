// The rankings that hold a survey, and whether they follow its review.
import { get, send } from "../api.js";
import { badge, button, h } from "../dom.js";
import { unfinished } from "../jobs.js";

export const renewing = ({ renewal }) => Boolean(renewal) && unfinished(renewal);

export function rankingPanel(review) {
  const body = h("div");
  const element = h("section", { class: "review-panel review-rankings", tabindex: "-1", hidden: true }, h("h2", {}, "Rankings"), body);

  async function renew(id) {
    const { name, surveys, missing } = await get(`rankings/${id}`);
    await send("POST", "rankings", { name, surveys: surveys.filter((survey) => !missing.includes(survey)), replaces: id });
    element.focus({ preventScroll: true });
    await review.reload();
  }

  function line(ranking) {
    const { id, name, behind, renewal } = ranking, due = behind && !renewing(ranking);
    return h("div", { class: "review-row" },
      h("a", { href: `#/rankings/${id}` }, name),
      due ? badge("Out of date", "bad") : renewing(ranking) ? badge("Renewing", "busy") : badge("Follows this review", "good"),
      due && button("Renew", () => renew(id), { "aria-label": `Renew ${name}` }),
      due && renewal?.error && h("span", { class: "problem" }, `The last renewal failed. ${renewal.error}`));
  }

  function update() {
    element.hidden = !review.rankings.length;
    body.replaceChildren(...review.rankings.map(line));
  }

  return { element, update };
}
