// The map of what the fleet has found, and the lists of the worst.
import { download, get } from "../api.js";
import { COLOURS, busy, button, empty, failure, field, h, number, warnings } from "../dom.js";
import { WorkMap } from "../map.js";
import { swatch } from "../map-marks.js";
import { table } from "../table.js";
import { fleetFilters } from "./fleet-filters.js";
import { LAYERS, LISTS } from "./fleet-layers.js";

const MOST_ROWS = 100000;  // of a layer; a fleet of fifty buses can drive that many stretches in a day
const PAGE_ROWS = 10000;
const QUICK_ROWS = 5000;  // up to which new findings are loaded without asking
const place = (row) => [row.lon, row.lat];

// The total and the first row of each list, which change when the findings do.
const glance = (query, signal) =>
  Promise.all(Object.values(LISTS).map((list) => get(list.path, { ...query, ...list.query, limit: 1 }, signal)));

// Of too many rows, the newest or the worst.
async function rowsOf(list, query, total, onRows, signal) {
  const count = Math.min(total, list.most ?? MOST_ROWS), first = list.inTime ? total - count : 0, pages = [];
  for (let done = 0; done < count; done += PAGE_ROWS) {
    const paging = { offset: first + done, limit: Math.min(PAGE_ROWS, count - done) };
    pages.push((await get(list.path, { ...query, ...list.query, ...paging }, signal)).items);
    onRows(pages.at(-1).length);
  }
  return pages.flat();
}

function omissions(found) {
  return Object.entries(LAYERS).flatMap(([name, { label, things, inTime }]) => {
    const { rows, total } = found[name], unplaced = rows.filter((row) => row.lat === null).length;
    return [
      total > MOST_ROWS && `${label}: map and table hold the ${inTime ? "newest" : "worst"} ${number(rows.length)} of ${number(total)} ${things}. `
        + "Choose a shorter period or one device to see the others.",
      unplaced > 0 && `${label}: ${number(unplaced)} without a GPS position, listed but not on the map.`,
    ].filter(Boolean);
  });
}

// `addDevice` is false for one who may not.
export function findingsView(addDevice, signal) {
  const filters = fleetFilters(() => load(true));
  const status = h("div"), mapHost = h("div"), worst = h("div");
  const details = h("section", { class: "card fleet-details", "aria-label": "Details", "aria-live": "polite" });
  const map = new WorkMap(mapHost, { label: "Map of roughness, defects and harsh events.", geographic: true });
  const keys = Object.fromEntries(Object.entries(LAYERS).map(([name, layer]) => [name, layerKey(name, layer)]));
  const choice = h("select", { onchange: drawList }, Object.entries(LISTS).map(([value, { label }]) => h("option", { value }, label)));
  const asFile = (text, ending) => button(text, () => {
    const list = LISTS[choice.value];
    return download(`${list.path}.${ending}`, `fleet-${choice.value}.${ending}`, { ...shown.query, ...list.query });
  });
  const results = h("div", { hidden: true },
    h("div", { class: "fleet-map" }, mapHost,
      h("div", {}, h("section", { class: "card", "aria-label": "Layers and legend" }, h("h2", {}, "Layers"),
        Object.values(keys).reverse().map((key) => key.element)), details)),
    h("h2", {}, "The worst"),
    h("div", { class: "fleet-list-bar" }, field("List", choice),
      h("div", { class: "actions" }, asFile("Download CSV", "csv"), asFile("Download GeoJSON", "geojson"))),
    worst);
  const none = empty("No trips yet",
    `Roughness, defects and harsh events appear here once a phone has uploaded a drive.${addDevice ? "" : " An admin can add devices."}`,
    addDevice && button("Set up a phone", addDevice, { primary: true }));
  const element = h("div", {}, none, filters.element, status, results);
  let shown, loading, listing;

  function layerKey(name, { label, styles }) {
    const tick = h("input", { type: "checkbox", checked: true, onchange: () => drawLayer(name) }), count = h("span", { class: "quiet" });
    return {
      tick, count,
      element: h("div", { class: "fleet-key" }, h("div", {}, field(label, tick), count),
        h("ul", { class: "map-legend" }, styles.map((style) => h("li", {}, swatch(style), style.label)))),
    };
  }

  // A layer that is off stays, empty, and so keeps its place in the stack.
  function drawLayer(name) {
    const { style, title, inTime } = LAYERS[name], rows = keys[name].tick.checked ? shown.found[name].rows : [];
    map.setLayer(name, {
      items: inTime ? rows : rows.toReversed(), position: place, describe: title,
      colour: (row) => style(row).colour, size: (row) => style(row).size, shape: (row) => style(row).shape,
    });
  }

  function drawList() {
    const name = choice.value, { label, columns, sort, note, most } = LISTS[name], { rows, total } = shown.found[name];
    listing = table({ label, columns, sort, rows, none: "None were found in this period.", onPick: (row) => locate(name, row) });
    const part = total > most ? ` These are the first ${most} of ${number(total)}; a download has all.` : "";
    worst.replaceChildren(h("p", { class: "quiet" }, note + part), h("div", { class: "fleet-worst" }, listing.element));
  }

  function tell(name, row) {
    const ranked = row && !LAYERS[name];
    map.setLayer("place", { items: ranked ? [row] : [], position: place, shape: "cross", size: 14, colour: COLOURS.black });
    if (!row) return details.replaceChildren(h("h2", {}, "Details"), h("p", { class: "quiet" }, "Pick a mark on the map, or a row below."));
    details.replaceChildren(h("h2", {}, LISTS[name].title(row)),
      h("dl", {}, Object.entries(LISTS[name].facts(row)).map(([label, text]) => [h("dt", {}, label), h("dd", {}, text)])));
  }

  function locate(name, row) {
    if (keys[name]?.tick.checked === false) keys[name].tick.click();
    tell(name, row);
    map.highlight(LAYERS[name] ? name : "place", row);
    mapHost.scrollIntoView({ block: "nearest" });
  }

  function draw() {
    const { found } = shown, nothing = Object.keys(LISTS).every((name) => !found[name].total);
    results.hidden = nothing;
    status.replaceChildren(nothing
      ? empty("Nothing to show", "No analysed trip has findings for this period and device. Devices shows the state of each trip.")
      : warnings(omissions(found)));
    for (const [name, { things }] of Object.entries(LAYERS)) {
      keys[name].count.textContent = number(found[name].total, found[name].total === 1 ? things.replace(/(?<=ch)es$|s$/, "") : things);
      drawLayer(name);
    }
    drawList();
    tell();
    // A map that the reader has moved stays where it is, so that periods can be compared.
    if (map.fitted) map.fit();
  }

  async function load(afresh) {
    loading?.abort();
    const own = (loading = new AbortController()), stop = AbortSignal.any([signal, own.signal]);
    const query = filters.query(), progress = busy("Loading the findings…");
    if (afresh) status.replaceChildren(progress);
    results.ariaBusy = afresh;
    try {
      const firsts = await glance(query, stop);
      let count = 0;
      const onRows = (more) => { progress.textContent = `Loading the findings: ${number((count += more), "rows")} so far…`; };
      const found = await Promise.all(Object.entries(LISTS).map(async ([name, list], k) =>
        [name, { total: firsts[k].total, rows: await rowsOf(list, query, firsts[k].total, onRows, stop) }]));
      stop.throwIfAborted();
      shown = { query, count, mark: JSON.stringify(firsts), found: Object.fromEntries(found) };
      draw();
    } catch (error) {
      if (stop.aborted) return;
      // What was found for another period must not pass for this one's.
      own.abort();
      results.hidden = true;
      shown = null;
      status.replaceChildren(failure(error, button("Try again", () => load(true))));
    } finally {
      if (loading === own) loading = results.ariaBusy = null;
    }
  }

  // New findings never take away what the reader is looking at or has the keyboard in.
  async function lookForNews() {
    const before = shown, mark = JSON.stringify(await glance(before.query, signal));
    if (loading || shown !== before || mark === before.mark) return;
    const inUse = map.chosen || worst.contains(document.activeElement);
    if (before.count <= QUICK_ROWS && !inUse) return load(false);
    before.outdated = true;
    status.prepend(h("p", { class: "notice", role: "status" }, "There are new findings. ", button("Show them", () => load(true))));
  }

  let started = false;
  async function show({ devices, trips }) {
    filters.offer(devices.map((device) => device.name));
    none.hidden = trips.total > 0;
    filters.element.hidden = status.hidden = !trips.total;
    if (!trips.total) {
      results.hidden = true;
      started = false;
    } else if (!started) {
      started = true;
      load(true);
    } else if (shown && !shown.outdated && !loading) await lookForNews();
  }

  map.onPick = (name, row) => {
    tell(name, row);
    if (choice.value === name) listing.mark(row);
  };
  map.onPlace = () => tell();
  return { element, show };
}
