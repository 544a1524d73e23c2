// The devices with their last upload, the newest trips, and what was refused.
import { download, send } from "../api.js";
import { announce, badge, button, confirm, empty, h, number, when } from "../dom.js";
import { table } from "../table.js";
import { tokenForm } from "./fleet-token.js";

const TRIP_STATES = { open: ["Awaits analysis", "busy"], analysed: ["Analysed", "good"], failed: ["Failed", "bad"] };
const NOT_ADMIN = "Only an admin can add a device or revoke its token. Ask one, and give them the vehicle’s name.";

const named = (name) => h("span", { class: "fleet-name" }, name);
const found = (key) => (trip) => trip.status === "analysed" && trip[key] === null ? "not searched" : number(trip[key]);

function remarks({ reason, warnings }) {
  const lines = [reason, ...warnings].filter(Boolean);
  return lines.length ? h("div", { class: "fleet-remarks" }, lines.map((line) => h("p", {}, line))) : "–";
}

const TRIP_COLUMNS = [
  { key: "device", label: "Device", render: (row) => named(row.device) },
  { key: "session", label: "Recording", render: (trip) => named(trip.session) },
  { key: "last_upload", label: "Last upload", render: (trip) => when(trip.last_upload) },
  { key: "status", label: "State", render: (trip) => badge(...TRIP_STATES[trip.status]) },
  { key: "distance_m", label: "Distance", unit: "km", render: (trip) => number(trip.distance_m && trip.distance_m / 1000, "", 1) },
  { key: "anomalies", label: "Jolts", render: found("anomalies") },
  { key: "manoeuvres", label: "Harsh events", render: found("manoeuvres") },
  { label: "Remarks", render: remarks },
];
const REFUSAL_COLUMNS = [
  { key: "device", label: "Device", render: (row) => named(row.device) },
  { key: "received_at", label: "Received", render: (letter) => when(letter.received_at) },
  { key: "reason", label: "Reason" },
];

// Rows are drawn again only when they change, and a button in them keeps the keyboard's focus.
function liveTable(options) {
  const listing = table(options);
  let shown;
  return {
    element: listing.element,
    show(rows) {
      if (shown === (shown = JSON.stringify(rows))) return;
      const focused = document.activeElement.dataset.device;
      listing.setRows(rows);
      if (focused) [...listing.element.querySelectorAll("[data-device]")].find((each) => each.dataset.device === focused)?.focus();
    },
  };
}

const newest = (page, things) => (page.total > page.items.length ? `The newest ${page.items.length} of ${number(page.total)} ${things}. ` : "");

// `addresses` is null for one who may not make tokens.
export function devicesView(addresses, refresh, signal) {
  const form = addresses && tokenForm(addresses, refresh, signal);

  async function revoke(name) {
    if (!(await confirm(`Revoke the token of ${name}? It can upload no more. What it has sent is kept.`, "Revoke"))) return;
    await send("DELETE", `tokens/${encodeURIComponent(name)}`);
    form.forget(name);
    announce(`The token of ${name} is revoked.`);
    await refresh();
    [...element.querySelectorAll("[data-device]")].find((each) => each.dataset.device === name)?.focus();
  }

  const action = ({ name, has_token }) => has_token
    ? button("Revoke", () => revoke(name), { danger: true, "aria-label": `Revoke ${name}`, "data-device": name })
    : button("New token", () => form.make(name), { "aria-label": `New token for ${name}`, "data-device": name });
  const devices = liveTable({
    label: "Devices",
    columns: [
      { key: "name", label: "Device", render: (device) => named(device.name) },
      { key: "last_upload", label: "Last upload", render: (device) => (device.last_upload ? when(device.last_upload) : "None yet") },
      { key: "messages", label: "Messages" },
      { key: "trips", label: "Trips" },
      { key: "has_token", label: "Token", render: (device) => (device.has_token ? badge("In force", "good") : badge("Revoked")) },
      ...(form ? [{ label: "Action", render: action }] : []),
    ],
  });
  const trips = liveTable({ label: "Trips", columns: TRIP_COLUMNS });
  const refusals = liveTable({ label: "Refused messages", columns: REFUSAL_COLUMNS });
  const [tripNote, refusalNote] = [h("p", { class: "quiet" }), h("p", { class: "quiet" })];
  const asFile = (path) => button(`Download ${path} (CSV)`, () => download(`${path}.csv`, `${path}.csv`));
  const none = empty("No devices yet", "A device is a phone fixed in a bus or van. Each gets a token of its own, and uploads as it drives.");
  const deviceList = h("section", {}, h("h2", {}, "Devices"),
    h("p", { class: "quiet" }, "This list keeps itself up to date."), devices.element, asFile("devices"));
  const tripList = h("section", {}, h("h2", {}, "Trips"), tripNote, trips.element, asFile("trips"));
  const refusalList = h("section", {}, h("h2", {}, "Refused messages"), refusalNote, refusals.element);
  const element = h("div", { class: "fleet-devices" },
    form?.element ?? h("p", { class: "notice" }, NOT_ADMIN), none, deviceList, tripList, refusalList);

  function show(state) {
    devices.show(state.devices);
    trips.show(state.trips.items);
    refusals.show(state.refusals.items);
    none.hidden = !(deviceList.hidden = !state.devices.length);
    tripList.hidden = !state.trips.total;
    refusalList.hidden = !state.refusals.total;
    tripNote.textContent = `${newest(state.trips, "trips")}A trip is analysed once its phone has fallen silent.`;
    refusalNote.textContent = `${newest(state.refusals, "messages")}These count in no trip.`;
  }

  return { element, show, askName: () => form.askName() };
}
