// The picked link or junction: its lanes, speed limit and control.
import { button, h, number } from "../dom.js";
import { amount, choice, optionsOf, redraw, tick } from "./scenario-fields.js";
import { linkText } from "./scenario-map.js";
import { rebuild } from "./scenario-templates.js";

const SIGNS = { free: "Priority", yield: "Give way", stop: "Stop", all_way_stop: "All-way stop", right_before_left: "Right before left" };
const CONTROLS = {
  yield: "Side roads give way", stop: "Side roads stop", all_way_stop: "All-way stop",
  right_before_left: "Right before left", signal: "Signal",
};
const FACING_DEG = 135;
const collator = new Intl.Collator("en", { numeric: true });
const apart = (one, other) => Math.abs(((one.heading_deg - other.heading_deg + 540) % 360) - 180);
const COMPASS = ["west", "south-west", "south", "south-east", "east", "north-east", "north", "north-west"];
const comesFrom = (link) => COMPASS[Math.round((link.heading_deg + 360) / 45) % 8];
const newStage = (green) => ({ green, green_s: 25, amber_s: 3, all_red_s: 2 });

// Undefined takes the change away.
function setLink(settings, id, key, value) {
  const change = { ...settings.links[id], [key]: value };
  if (value === undefined) delete change[key];
  if (Object.keys(change).length) settings.links[id] = change; else delete settings.links[id];
}

// Approaches that face each other, the main road's first.
function facingPairs(approaches) {
  const weight = (link) => 1e6 * (link.control === "free") + 1e3 * link.lanes + (link.speed_kmh ?? 0);
  const total = (pair) => pair.reduce((sum, link) => sum + weight(link), 0), groups = [];
  const pairs = approaches.flatMap((one, k) => approaches.slice(k + 1).map((other) => [one, other]))
    .filter((pair) => apart(...pair) > FACING_DEG).sort((one, other) => apart(...other) - apart(...one));
  for (const group of [...pairs, ...approaches.map((link) => [link])]) {
    if (!group.some((link) => groups.flat().includes(link))) groups.push(group);
  }
  // Between equals east-west leads, as in the templates.
  const eastWest = ([link]) => Math.abs(Math.cos((link.heading_deg * Math.PI) / 180));
  return groups.sort((one, other) => total(other) - total(one) || eastWest(other) - eastWest(one));
}

function controlOf(node, approaches) {
  const signs = new Set(approaches.map((link) => link.control));
  if (node.signal) return "signal";
  if (signs.size === 1 && ["all_way_stop", "right_before_left"].includes([...signs][0])) return [...signs][0];
  const lesser = [...signs].filter((sign) => sign && sign !== "free");
  return signs.size > 1 && lesser.length === 1 && ["yield", "stop"].includes(lesser[0]) ? lesser[0] : "";
}

function setControl(settings, id, groups, control) {
  delete settings.signals[id];
  if (control === "signal") settings.signals[id] = { stages: groups.map((group) => newStage(group.map((link) => link.id))) };
  groups.forEach((group, k) => {
    const sign = k === 0 && ["yield", "stop"].includes(control) ? "free" : control;
    for (const link of group) setLink(settings, link.id, "control", control === "signal" ? undefined : sign);
  });
}

export function roadsPart(draft, map) {
  const list = h("select", { id: "scenario-picked", onchange: () => pick(...JSON.parse(list.value)) }), panel = h("div");
  let picked = [], listed;
  const approachesOf = (id) => map.plan.links.filter((link) => link.to_node === id && link.open);

  function linkPanel(link) {
    const { id } = link, own = draft.preview.settings.links[id] ?? {};
    const set = (key) => (value) => draft.edit((settings) => setLink(settings, id, key, value || (key === "closed" ? undefined : 0)));
    const back = map.plan.links.find((each) => each.from_node === link.to_node && each.to_node === link.from_node);
    return [
      h("p", { class: "quiet" }, `One way, from ${link.from_node} to ${link.to_node}.`),
      h("div", { class: "fields" },
        amount(`lanes-${id}`, "Lanes", own.lanes ?? link.lanes, set("lanes"), { step: 1, min: 1 }),
        amount(`speed-${id}`, "Limit on this link (km/h)", own.speed_kmh ?? link.speed_kmh, set("speed_kmh"))),
      tick(`closed-${id}`, "Closed to traffic", own.closed, set("closed")),
      h("div", { class: "actions" },
        back && button("Other direction", () => pick("link", back.id)),
        button("Junction at its end", () => pick("node", link.to_node)),
        button("Reset", () => draft.edit((settings) => {
          const base = draft.remedy ? draft.stored.base.links[id] : null;
          for (const key of ["lanes", "speed_kmh", "closed"]) setLink(settings, id, key, base?.[key]);
        }))),
    ];
  }

  function signalPanel(id, plan, approaches) {
    const change = (mutate) => draft.edit(({ signals }) => mutate((signals[id] ??= structuredClone(map.find("node", id).signal)).stages));
    const names = [...new Set([...approaches.map((link) => link.id), ...plan.stages.flatMap((stage) => stage.green)])].sort(collator.compare);
    // An imported link's id does not say which arm it is.
    const arms = !draft.preview.settings.network.template && approaches.map((link) => `${link.id} comes from the ${comesFrom(link)}`);
    const times = { green_s: ["Green (s)", 0], amber_s: ["Amber (s)", 3], all_red_s: ["All-red (s)", 2] };
    const cycle = plan.stages.flatMap((stage) => Object.entries(times).map(([key, [, usual]]) => stage[key] ?? usual)).reduce((a, b) => a + b, 0);
    return [
      arms && h("p", { class: "quiet" }, `Link ${arms.join("; ")}. “A > B” is the turn from A into B.`),
      plan.stages.map((stage, k) => h("div", { class: "scenario-stage", role: "group", "aria-label": `Stage ${k + 1}` },
        h("div", { class: "fields" }, h("strong", {}, `Stage ${k + 1}`), names.map((name) =>
          tick(`green-${id}-${k}-${name}`, name, stage.green.includes(name), (on) => change((stages) => {
            stages[k].green = [...stages[k].green.filter((each) => each !== name), ...(on ? [name] : [])];
          })))),
        h("div", { class: "fields" },
          Object.entries(times).map(([key, [text, usual]]) =>
            amount(`${key}-${id}-${k}`, text, stage[key] ?? usual, (value) => change((stages) => { stages[k][key] = value; }))),
          plan.stages.length > 1 && button("Remove", () => change((stages) => stages.splice(k, 1)), { "aria-label": `Remove stage ${k + 1}` })))),
      h("div", { class: "actions" }, button("Add a stage", () => change((stages) => stages.push(newStage([])))),
        h("span", { class: "quiet" }, `The cycle takes ${number(cycle, "s")}.`)),
      h("p", { class: "quiet" }, "Ticked links have green. A turn across gives way to oncoming traffic that has green too."),
    ];
  }

  function nodePanel(node) {
    const { id } = node, { settings } = draft.preview, { template } = settings.network, approaches = approachesOf(id);
    if (template === "roundabout" && !node.is_end) {
      return [h("p", { class: "quiet" }, "Entering traffic gives way to the roundabout."),
        button("Make it a crossroads", async () => { await draft.edit((edited) => rebuild(edited, "crossroads")); pick("node", "centre"); })];
    }
    const plan = settings.signals[id] ?? node.signal;
    if (!plan && (approaches.length < 2 || (template && node.is_end))) return h("p", { class: "quiet" }, "No streams meet here, so there is nothing to control. Flows can begin or end here.");
    const control = plan ? "signal" : controlOf(node, approaches);
    const options = { ...(control ? {} : { "": "As set below" }), ...CONTROLS, ...(template === "crossroads" ? { roundabout: "Roundabout" } : {}) };
    async function choose(chosen) {
      await draft.edit((edited) => (chosen === "roundabout" ? rebuild(edited, chosen) : setControl(edited, id, facingPairs(approachesOf(id)), chosen)));
      if (chosen === "roundabout") pick("node", "west-entry");
    }
    return [
      choice(`control-${id}`, "Control", options, control, choose),
      plan ? signalPanel(id, plan, approaches) : h("div", { class: "fields" }, approaches.map((link) =>
        choice(`sign-${link.id}`, `From the ${comesFrom(link)} (${link.name || `link ${link.id}`})`,
          { ...(link.control in SIGNS ? {} : { [link.control]: "By the general rules" }), ...SIGNS }, link.control,
          (sign) => sign in SIGNS && draft.edit((edited) => setLink(edited, link.id, "control", sign))))),
    ];
  }

  function pick(...which) {
    picked = which;
    update();
  }

  function update() {
    const group = (label, sort, text) => [label, map.plan[`${sort}s`].map((each) => [JSON.stringify([sort, each.id]), text(each)])
      .sort((one, other) => collator.compare(one[1], other[1]))];
    const groups = [group("Junctions and ends", "node", ({ id, is_end }) => `${is_end ? "End" : "Junction"} ${map.nodeText(id)}`), group("Links", "link", (link) => `Link ${linkText(link)}`)];
    if (listed !== (listed = JSON.stringify(groups))) {
      list.replaceChildren(...optionsOf({ "[]": "None picked" }), ...groups.map(([label, options]) => h("optgroup", { label }, optionsOf(options))));
    }
    const found = map.find(...picked);
    list.value = JSON.stringify(found ? picked : []);
    map.highlight(...picked);
    redraw(panel, !found
      ? h("p", { class: "quiet" }, "Pick on the map or in this list: a link for its lanes and speed limit, a junction for its signs or signal.")
      : (picked[0] === "link" ? linkPanel : nodePanel)(found));
  }

  map.onPick = pick;
  return { element: h("div", { class: "card" }, h("div", { class: "field" }, h("label", { for: list.id }, "Link or junction"), list), panel), update };
}
