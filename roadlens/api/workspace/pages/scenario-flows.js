// The flows between ends of the network.
import { announce, button, field, h, number } from "../dom.js";
import { numberInput, optionsOf, redraw } from "./scenario-fields.js";

export function flowsPart(draft, map) {
  const list = h("div"), [from, to] = [h("select"), h("select")];
  const rate = h("input", { type: "number", min: 0, step: "any", value: 100 });
  let listed;

  async function add(origin, destination) {
    if (!origin || !destination || origin === destination) throw new Error("Choose two different places.");
    if (!(rate.valueAsNumber > 0)) throw new Error("Give a number of vehicles an hour.");
    const name = `${origin} to ${destination}`, perHour = rate.valueAsNumber;
    await draft.edit(({ flows }) => {
      if (flows.some((flow) => flow.name === name)) throw new Error(`There is a flow from ${name} already. Change it in the list.`);
      flows.push({ name, origin, destination, vehicles_per_hour: perHour });
    });
    const { error } = draft;
    if (error) throw error;
    announce(`Added ${number(perHour, "veh/h")} from ${name}.`);
  }

  const onMap = button("Pick its ends on the map", async () => {
    const origin = await map.askForNode("Pick where the flow begins.");
    const destination = origin && await map.askForNode(`It begins at ${origin}. Pick where it ends.`);
    if (destination) [from.value, to.value] = [origin, destination];
    onMap.focus();
    if (destination) await add(origin, destination);
  });

  const row = ({ name, origin, destination, vehicles_per_hour: perHour }) => h("li", {},
    h("span", {}, `${map.nodeText(origin)} → ${map.nodeText(destination)}`),
    numberInput(`flow-${name}`, perHour, (value) => draft.edit(({ flows }) => {
      flows.find((flow) => flow.name === name).vehicles_per_hour = value;
    }), { "aria-label": `${name} (veh/h)` }),
    h("span", { class: "quiet" }, "veh/h"),
    button("×", () => draft.edit((settings) => { settings.flows = settings.flows.filter((flow) => flow.name !== name); }),
      { "aria-label": `Remove the flow ${name}`, title: "Remove" }));

  function update() {
    const { flows } = draft.preview.settings, total = flows.reduce((sum, flow) => sum + flow.vehicles_per_hour, 0);
    redraw(list,
      h("p", { class: "quiet" }, flows.length ? `${number(total, "veh/h")} in all. Each flow takes its quickest route.` : "There are no flows yet. Add the first below."),
      h("ul", { class: "scenario-flows" }, flows.map(row)));
    const ids = (isEnd) => map.plan.nodes.filter((node) => node.is_end === isEnd).map(({ id }) => [id, map.nodeText(id)]);
    const groups = Object.entries({ "Ends of the network": ids(true), Junctions: ids(false) });
    if (listed === (listed = JSON.stringify(groups))) return;
    for (const select of [from, to]) {
      select.replaceChildren(...optionsOf({ "": "Choose…" }), ...groups.map(([label, options]) => h("optgroup", { label }, optionsOf(options))));
    }
  }

  const element = h("section", { class: "scenario" }, h("h2", {}, "Flows"), list,
    h("div", { class: "fields" }, field("New flow (veh/h)", rate), field("Begins at", from), field("Ends at", to)),
    h("div", { class: "actions" }, button("Add the flow", () => add(from.value, to.value)), onMap));
  return { element, update };
}
