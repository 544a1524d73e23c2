// The kinds of finding: how each is drawn, told in words and listed.
import { COLOURS, number, when } from "../dom.js";

const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
const speed = (row) => number(row.speed_mps && row.speed_mps * 3.6, "km/h", 0);
const percent = (share) => number(100 * share, "", 0);
const day = (date) => date ? new Date(date).toLocaleDateString("en-GB", { dateStyle: "medium", timeZone: "UTC" }) : "–";
const compass = (degrees) => ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"][Math.round(degrees / 45) % 8];
const position = (row) => (row.lat === null ? "No GPS position" : `${row.lat.toFixed(5)}°, ${row.lon.toFixed(5)}°`);
const felt = (row) => `${number(row.felt)} of ${number(row.passes)} ${row.passes === 1 ? "pass" : "passes"}`;
const defectName = (row) => (["pothole", "bump"].includes(row.type) ? words(row.type) : "Defect");
const passing = (row) => ({ Speed: speed(row), Time: when(row.time), Device: row.device, "Latitude, longitude": position(row) });

const PLACE = { label: "Latitude, longitude", render: position };
const PASSING = [
  { key: "speed_mps", label: "Speed", unit: "km/h", render: (row) => number(row.speed_mps && row.speed_mps * 3.6, "", 0) },
  { key: "time", label: "Time", render: (row) => when(row.time) },
  { key: "device", label: "Device" },
  PLACE,
];

// Size rises with colour, so that the classes differ without it too.
const ROUGHNESS = [
  { below: 0.5, label: "under 0.5 m/s²", colour: COLOURS.sky, size: 5 },
  { below: 1, label: "0.5 to 1 m/s²", colour: COLOURS.blue, size: 6.5 },
  { below: 2, label: "1 to 2 m/s²", colour: COLOURS.orange, size: 8 },
  { below: Infinity, label: "2 m/s² or more", colour: COLOURS.vermillion, size: 10 },
];
const DEFECTS = {
  confirmed: { label: "confirmed", colour: COLOURS.black, shape: "triangle", size: 13 },
  unconfirmed: { label: "unconfirmed", colour: COLOURS.grey, shape: "triangle", size: 10 },
  repaired: { label: "repaired", colour: COLOURS.green, shape: "square", size: 9 },
  dismissed: { label: "dismissed", colour: COLOURS.grey, shape: "ring", size: 6 },
};
const HARSH = { label: "braking, accelerating or turning", colour: COLOURS.purple, shape: "diamond", size: 9 };
const SPEEDING = { label: "speeding", colour: COLOURS.purple, shape: "cross", size: 9 };

// From the bottom of the map to its top. The API gives `inTime` lists oldest first, others worst first.
export const LAYERS = {
  roughness: {
    label: "Roughness",
    path: "fleet/roughness",
    things: "stretches",
    inTime: true,
    styles: ROUGHNESS,
    style: (row) => ROUGHNESS.find(({ below }) => row.roughness < below),
    title: (row) => `Roughness ${number(row.roughness, "m/s²", 2)}`,
    facts: (row) => ({ Length: number(row.length_m, "m", 0), ...passing(row) }),
    note: "Each row is one pass over about 100 m. Roughness is the RMS vertical acceleration at 36 km/h, not IRI: compare only like vehicles.",
    sort: "-roughness",
    columns: [{ key: "roughness", label: "Roughness", unit: "m/s²", digits: 2 }, ...PASSING],
  },
  manoeuvres: {
    label: "Harsh events",
    path: "fleet/manoeuvres",
    things: "events",
    inTime: true,
    styles: [HARSH, SPEEDING],
    style: (row) => (row.type === "speeding" ? SPEEDING : HARSH),
    title: (row) => words(row.type),
    facts: (row) => ({ ...(row.peak_mps2 !== null && { "Peak acceleration": number(row.peak_mps2, "m/s²", 1) }), ...passing(row) }),
    note: "The hardest first. Speeding is judged only where the service has a road network.",
    sort: "-peak_mps2",
    columns: [
      { key: "type", label: "Event", render: (row) => words(row.type) },
      { key: "peak_mps2", label: "Peak", unit: "m/s²", digits: 1 },
      ...PASSING,
    ],
  },
  defects: {
    label: "Defects",
    path: "fleet/defects",
    things: "defects",
    styles: Object.values(DEFECTS),
    style: (row) => DEFECTS[row.status],
    title: (row) => `${defectName(row)} ${row.defect_id}, ${row.status}`,
    facts: (row) => ({
      "Median jolt": `${number(row.peak_g, "g", 2)}, ${row.severity}`,
      "Felt in": felt(row),
      "Share felt": `${percent(row.share)} % (95 % interval ${percent(row.share_low)} to ${percent(row.share_high)} %)`,
      Driving: compass(row.bearing_deg),
      "First felt": day(row.first_felt),
      "Last felt": day(row.last_felt),
      ...(row.repaired_on && { "Repaired by": day(row.repaired_on) }),
      "Latitude, longitude": position(row),
    }),
    note: "Confirmed defects first, and the hardest among them. Four passes that feel it, and a quarter of all, confirm a defect. "
      + "The type is a guess: a pothole hit at speed may be called a bump. "
      + "The filters choose defects; their figures rest on all trips.",
    columns: [
      { key: "type", label: "Defect", render: (row) => `${defectName(row)} ${row.defect_id}` },
      { key: "status", label: "State", render: (row) => words(row.status) },
      { key: "peak_g", label: "Median jolt", unit: "g", digits: 2 },
      { key: "share", label: "Felt in", render: felt },
      { key: "last_felt", label: "Last felt", render: (row) => day(row.last_felt) },
      PLACE,
    ],
  },
};

function places(measure, label, counted) {
  const risk = (row) => row.rank === null ? "–"
    : `${number(row.risk_per_pass, "", 2)} (${number(row.risk_low_per_pass, "", 2)} to ${number(row.risk_high_per_pass, "", 2)})`;
  return {
    label,
    path: "fleet/ranking",
    query: { measure },
    things: "places",
    most: 100,
    title: (row) => (row.rank === null ? "Place with too few passes to rank" : `Place of rank ${row.rank}`),
    facts: (row) => ({
      [`${counted} per pass (90 % interval)`]: risk(row), Events: number(row.events), Passes: number(row.passes, "", 1),
      Searched: number(row.vehicle_km, "vehicle-km", 1), "Latitude, longitude": position(row),
    }),
    note: "A place is up to 280 m across, and needs three passes to be ranked. The filters choose places; their figures rest on all trips."
      + (measure === "jolts" ? " Jolts weigh 1, 3 and 10, from minor to severe." : ""),
    columns: [
      { key: "rank", label: "Rank" },
      { key: "risk_per_pass", label: `${counted} per pass`, unit: "90 % interval", render: risk },
      { key: "events", label: "Events" },
      { key: "passes", label: "Passes", digits: 1 },
      PLACE,
    ],
  };
}

export const LISTS = {
  defects: LAYERS.defects,
  roughness: LAYERS.roughness,
  manoeuvres: LAYERS.manoeuvres,
  "places-by-jolts": places("jolts", "Places by jolts", "Weighted jolts"),
  "places-by-harsh-events": places("manoeuvres", "Places by harsh events", "Harsh events"),
};
