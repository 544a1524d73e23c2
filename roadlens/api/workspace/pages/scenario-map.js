// The roads of the base or a remedy, to pick links, junctions and the ends of flows on.
import { COLOURS, button, h, number } from "../dom.js";
import { WorkMap } from "../map.js";

const ROAD = "#6b7885";
const MARKS = {
  end: { label: "End of the network", colour: COLOURS.blue, shape: "square", size: 11 },
  signal: { label: "Signal", colour: COLOURS.green, shape: "diamond", size: 15 },
  node: { label: "Junction", colour: COLOURS.black, shape: "circle", size: 9 },
};
const markOf = (node) => MARKS[node.signal ? "signal" : node.is_end ? "end" : "node"];
export const linkText = (link) => `${link.id}${link.name ? ` (${link.name})` : ""}`;

export class RoadMap {
  plan = { links: [], nodes: [] };
  streets = new Map();  // the names of the links at each node

  // Set `onPick = (sort, id) => …`, where the sort is "link" or "node".
  constructor(host, draft) {
    this.draft = draft;
    this.prompt = host.appendChild(h("div", { class: "notice actions", role: "status", hidden: true }));
    this.host = host;
    host.addEventListener("keydown", ({ key }) => key === "Escape" && this.answer?.(null));
  }

  update() {
    const { plan, settings } = this.draft.preview;
    if (!plan || plan === this.plan) return;
    this.plan = plan;
    this.streets = new Map(plan.nodes.map(({ id }) => [id, new Set()]));
    for (const { name, from_node: from, to_node: to } of plan.links) if (name) for (const id of [from, to]) this.streets.get(id)?.add(name);
    const scale = plan.nodes.length > 300 ? 0.5 : 1;
    this.map ??= Object.assign(new WorkMap(this.host, { label: "The scenario's roads.", geographic: plan.geographic }), {
      onPick: (sort, { id }) => (this.answer ? sort === "node" && this.answer(id) : this.onPick(sort, id)),
    });
    const changed = (this.draft.remedy ? this.draft.preview.changes.links : settings.links) ?? {};
    this.map.setLayer("link", {
      kind: "lines", items: plan.links, path: (link) => link.path,
      colour: (link) => (Object.hasOwn(changed, link.id) ? COLOURS.orange : ROAD),
      width: (link) => scale * Math.min(1.5 + 1.5 * link.lanes, 8), dash: (link) => (link.open ? [] : [3, 6]),
      describe: (link) => `Link ${linkText(link)}, from ${link.from_node} to ${link.to_node}\n`
        + (link.open ? `${number(link.lanes, link.lanes === 1 ? "lane" : "lanes")}, ${number(link.speed_kmh, "km/h")}` : "Closed"),
    });
    this.map.setLayer("node", {
      kind: "points", items: plan.nodes, position: (node) => node.position,
      colour: (node) => markOf(node).colour, shape: (node) => markOf(node).shape,
      size: (node) => markOf(node).size * (node.signal ? 1 : scale),
      label: (node) => (plan.nodes.length <= 100 ? node.id : ""), describe: (node) => `${markOf(node).label}: ${this.nodeText(node.id)}`,
    });
    this.map.legend([...Object.values(MARKS),
      { label: "Link, wider with more lanes", colour: ROAD, shape: "line" }, { label: "Changed", colour: COLOURS.orange, shape: "line" }]);
    const extent = JSON.stringify([settings.network.template, settings.network.options?.length_m]);
    if (extent !== this.extent) this.map.fit();
    this.extent = extent;
  }

  nodeText(id) {
    const names = [...this.streets.get(id) ?? []].slice(0, 2);
    return names.length ? `${id} (${names.join(" / ")})` : id;
  }

  find(sort, id) { return this.plan[`${sort}s`]?.find((each) => each.id === id); }

  highlight(sort, id) { this.map?.highlight(sort, this.find(sort, id)); }

  // Resolves with the id of the next node that is picked, or with null if that is given up.
  askForNode(text) {
    this.answer?.(null);
    this.prompt.replaceChildren(text, button("Cancel", () => this.answer(null)));
    this.prompt.hidden = false;
    this.host.scrollIntoView({ block: "nearest" });
    this.map?.canvas.focus({ preventScroll: true });
    return new Promise((resolve) => {
      this.answer = (id) => { this.answer = null; this.prompt.hidden = true; resolve(id); };
    });
  }
}
