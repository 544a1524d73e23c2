// Sites, paths, conflicts and defects. A recording in its own metres has a plan to itself.
import { COLOURS, field, h, number } from "../dom.js";
import { WorkMap } from "../map.js";
import { SEVERITIES, capital } from "./ranking-filters.js";

const EARTH = "";
const MARKS = {
  slight: { colour: COLOURS.sky, shape: "circle", size: 7 },
  moderate: { colour: COLOURS.orange, shape: "diamond", size: 8 },
  serious: { colour: COLOURS.vermillion, shape: "triangle", size: 9 },
};
const DEFECT = { colour: COLOURS.purple, shape: "square", size: 9 };
const markOf = ({ group }) => MARKS[group.severity] ?? { colour: COLOURS.grey, size: 7 };
const frameOf = ({ geographic, source }) => (geographic ? EARTH : source);
const siteColour = (site) => (site.rank ? COLOURS.blue : COLOURS.grey);
const describeSite = (site) => (site.rank
  ? `${site.rank}. ${site.site}\n${number(site.conflicts, "conflicts")} in ${number(site.vehicle_km, "vehicle-km")}`
  : `${site.site}\nNot ranked: ${site.reason}`);

function rings({ type, coordinates }) {
  return type === "Polygon" ? coordinates.slice(0, 1) : type === "MultiPolygon" ? coordinates.map(([outer]) => outer) : [];
}

function middle(places) {
  return places.length ? [0, 1].map((axis) => places.reduce((sum, place) => sum + place[axis], 0) / places.length) : null;
}

// The frames that have something to show, each with its sites; the worst site's comes first.
function framesOf({ sites, plans, conflicts }) {
  const frames = new Map(), parts = Map.groupBy([...conflicts, ...plans], (part) => part.site);
  for (const { site, lat } of sites) {
    const own = new Set([...lat === null ? [] : [EARTH], ...(parts.get(site) ?? []).map(frameOf)]);
    for (const frame of own) frames.set(frame, [...frames.get(frame) ?? [], site]);
  }
  return frames;
}

function drawLayers(map, frame, overview, names, withSites) {
  const here = (part) => frameOf(part) === frame && names.includes(part.site);
  const plans = overview.plans.filter(here), sites = overview.sites.filter(({ site }) => names.includes(site));
  const defects = frame === EARTH ? (overview.defects ?? []).filter(({ status }) => status === "confirmed") : [];
  const conflicts = overview.conflicts.filter(here)
    .toSorted((one, other) => SEVERITIES.indexOf(one.severity) - SEVERITIES.indexOf(other.severity))
    .flatMap((group) => group.number.map((row, k) => ({ group, number: row, position: [group.x[k], group.y[k]] })));
  const outlines = frame === EARTH ? sites.flatMap((site) => rings(site.geometry ?? {}).map((path) => ({ site, path }))) : [];
  const placeOf = (site) => (frame === EARTH && site.lat !== null
    ? [site.lon, site.lat] : middle(plans.filter((plan) => plan.site === site.site).flatMap((plan) => plan.paths.flat())));
  map.setLayer("outlines", { kind: "polygons", items: outlines, width: 1, colour: ({ site }) => siteColour(site) });
  map.setLayer("paths", { kind: "lines", items: plans.flatMap((plan) => plan.paths), path: (path) => path, colour: "#aab5bf", width: 1 });
  map.setLayer("defects", {
    items: defects, position: ({ lon, lat }) => [lon, lat], ...DEFECT,
    describe: (defect) => `${capital(defect.type ?? "defect")}, felt on ${number(defect.felt)} of ${number(defect.passes, "passes")}`,
  });
  map.setLayer("conflicts", {
    items: conflicts, colour: (item) => markOf(item).colour, shape: (item) => markOf(item).shape, size: (item) => markOf(item).size,
    describe: ({ group }) => `${capital(group.type)} conflict, ${group.severity ?? "of unknown severity"}\n${group.site}`,
  });
  if (withSites) {
    const ranked = sites.some((site) => site.rank);
    map.setLayer("sites", {
      items: sites, position: placeOf, shape: "ring", size: 22, colour: siteColour, describe: describeSite,
      // Among ranked sites, names would cover the neighbours.
      label: (site) => (ranked ? site.rank && `Rank ${site.rank}` : site.site),
    });
  }
  map.legend([
    ...withSites ? [{ label: "Ranked site", colour: COLOURS.blue, shape: "ring", size: 13 }, { label: "Not ranked", colour: COLOURS.grey, shape: "ring", size: 13 }] : [],
    ...SEVERITIES.filter(() => withSites || conflicts.length).map((name) => ({ label: `${capital(name)} conflict`, ...MARKS[name] })),
    ...defects.length ? [{ label: "Confirmed road defect", ...DEFECT }] : [],
    ...plans.length ? [{ label: "Grey lines: a sample of the paths" }] : [],
  ]);
  return conflicts.map(({ position }) => position);
}

// `onConflict(site, number)`. Without `onSite`, sites get no marks and the view is of the conflicts.
export function rankingMap({ onSite, onConflict }) {
  const chooser = h("select", { onchange: () => open(chooser.value) }), choice = field("Show", chooser), host = h("div");
  const element = h("div", { class: "ranking-map" }, choice, host);
  let map, frame, frames, overview;

  function open(wanted) {
    const fresh = wanted !== frame;
    if (fresh) {
      host.replaceChildren();
      map = new WorkMap(host, { label: "Sites and conflicts.", geographic: wanted === EARTH });
      map.onPick = (layer, item) => {
        if (layer === "sites") onSite(item);
        if (layer === "conflicts") onConflict(item.group.site, item.number);
      };
    }
    chooser.value = frame = wanted;
    const spots = drawLayers(map, frame, overview, frames.get(frame), Boolean(onSite));
    if (fresh && !onSite && spots.length > 1) map.fit(spots);
  }

  function show(given) {
    frames = framesOf((overview = given));
    const title = (key, names) => (key === EARTH ? "The map" : `Plan of ${names[0]}${names.length > 1 ? " and others" : ""} (${key})`);
    chooser.replaceChildren(...[...frames].map(([key, names]) => h("option", { value: key }, title(key, names))));
    choice.hidden = frames.size < 2;
    element.hidden = !frames.size;
    if (frames.size) open([frame, ...frames.get(EARTH)?.includes(overview.sites[0].site) ? [EARTH] : [], ...frames.keys()].find((key) => frames.has(key)));
  }

  function goTo(site) {
    const key = [frame, ...frames.keys()].find((each) => frames.get(each)?.includes(site.site));
    if (key === undefined) return;
    if (key !== frame) open(key);
    const outline = key === EARTH ? rings(site.geometry ?? {}).flat() : [];
    if (outline.length) map.fit(outline);
    map.highlight("sites", site);
  }

  return { element, show, goTo };
}
