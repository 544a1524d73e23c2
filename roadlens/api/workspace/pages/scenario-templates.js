// The networks to start from, each with made-up flows that it can carry.
const flows = (table) => Object.entries(table).flatMap(([origin, ends]) =>
  Object.entries(ends).map(([destination, rate]) => ({ name: `${origin} to ${destination}`, origin, destination, vehicles_per_hour: rate })));

const FOUR_ARMS = flows({
  west: { east: 300, north: 80, south: 40 }, east: { west: 280, south: 70, north: 40 },
  north: { south: 60, east: 30, west: 40 }, south: { north: 60, west: 30, east: 40 },
});

export const TEMPLATES = {
  crossroads: {
    title: "Crossroads", text: "A side road gives way to a main road.",
    options: { speed_kmh: 50, lanes: 1, minor_lanes: 1 }, flows: FOUR_ARMS,
  },
  roundabout: {
    title: "Roundabout", text: "Four arms give way to a circulating road.",
    options: { speed_kmh: 50, lanes: 1, radius_m: 18 }, flows: FOUR_ARMS,
  },
  ramp: {
    title: "Motorway ramp", text: "A slip road joins by an acceleration lane.",
    options: { speed_kmh: 110, lanes: 2, acceleration_lane_m: 250 }, flows: flows({ west: { east: 2200 }, ramp: { east: 500 } }),
  },
  two_way_road: {
    title: "Two-way road", text: "A rural road, with overtaking in the oncoming lane.",
    options: { speed_kmh: 90, lanes: 1, length_m: 3000 }, flows: flows({ west: { east: 500 }, east: { west: 300 } }),
  },
};

export const OPTION_LABELS = {
  speed_kmh: "Speed limit (km/h)", lanes: "Lanes each way", minor_lanes: "Side road lanes", radius_m: "Radius (m)",
  acceleration_lane_m: "Acceleration lane (m)", length_m: "Length (m)",
};

export const roadsOf = ({ template }) => (template ? TEMPLATES[template]?.title ?? template : "Imported network");

// The arms keep their lanes, limits and flows. Signs and signals belong to the old junction.
export function rebuild(settings, template) {
  const before = settings.network.options ?? {};
  settings.network.template = template;
  settings.network.options = Object.fromEntries(Object.entries(TEMPLATES[template].options).map(([key, usual]) => [key, before[key] ?? usual]));
  settings.signals = {};
  for (const [id, change] of Object.entries(settings.links)) {
    delete change.control;
    if (id.endsWith("-ring") || !Object.keys(change).length) delete settings.links[id];
  }
}
