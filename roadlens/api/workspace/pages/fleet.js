// The fleet: what it has found on the roads, and its devices.
import { all, get, me } from "../api.js";
import { button, h, heading } from "../dom.js";
import { devicesView } from "./fleet-devices.js";
import { findingsView } from "./fleet-findings.js";

const REFRESH_MS = 2000;
const NEWEST_TRIPS = 20, NEWEST_REFUSALS = 5;

async function fleetState(isAdmin, signal) {
  const [devices, trips, refusals] = await Promise.all([
    all("devices", {}, signal),
    get("trips", { limit: NEWEST_TRIPS }, signal),
    isAdmin ? get("dead-letters", { limit: NEWEST_REFUSALS }, signal) : { items: [], total: 0 },
  ]);
  return { devices, trips, refusals };
}

export default async function (main, params, signal) {
  const isAdmin = (await me()).role === "admin";
  const first = await fleetState(isAdmin, signal);
  const addresses = isAdmin ? await get("fleet/addresses", {}, signal) : null;
  const stale = h("p", { class: "failure", role: "alert", hidden: true });
  const views = {
    map: findingsView(isAdmin && addDevice, signal),
    devices: devicesView(addresses, refresh, signal),
  };
  const tabs = Object.entries({ map: "Map", devices: "Devices" }).map(([name, text]) =>
    h("button", { type: "button", name, onclick: () => open(name) }, text));

  // Both views stay in the page, so that a look at the map does not lose a new token.
  function open(chosen) {
    for (const tab of tabs) {
      tab.ariaPressed = tab.name === chosen;
      views[tab.name].element.hidden = tab.name !== chosen;
    }
    history.replaceState(null, "", chosen === "map" ? "#/fleet" : `#/fleet?view=${chosen}`);
  }

  function addDevice() {
    open("devices");
    views.devices.askName();
  }

  async function refresh() {
    try {
      const state = await fleetState(isAdmin, signal);
      views.devices.show(state);
      await views.map.show(state);
      stale.hidden = true;
    } catch (error) {
      if (signal.aborted) return;
      if (stale.hidden) stale.textContent = `This page is no longer up to date, and keeps trying. ${error.message}`;
      stale.hidden = false;
    }
  }

  async function keepRefreshing() {
    for (;;) {
      await new Promise((done) => setTimeout(done, REFRESH_MS));
      if (signal.aborted) return;
      if (!document.hidden) await refresh();
    }
  }

  signal.throwIfAborted();
  heading(main, "Fleet", {
    subtitle: "What phones in your vehicles have felt on the road.",
    actions: isAdmin ? [button("Add a device", addDevice, { primary: true })] : [],
  });
  main.append(h("div", { class: "fleet-tabs", role: "group", "aria-label": "View" }, tabs), stale,
    views.map.element, views.devices.element);
  open(params.query.get("view") === "devices" ? "devices" : "map");
  views.devices.show(first);
  await views.map.show(first);
  keepRefreshing();
}
