// Making a device's token, and showing it once with the app's settings.
import { all, send } from "../api.js";
import { announce, button, field, h, warnings } from "../dom.js";
import { APPS, HOST, reach } from "./fleet-apps.js";

// Over plain HTTP, as in a trial on one's own Wi-Fi, a browser has no `navigator.clipboard`.
async function copy(code, label) {
  try {
    await navigator.clipboard.writeText(code.textContent);
  } catch {
    getSelection().selectAllChildren(code);
    if (!document.execCommand("copy")) throw new Error("It is selected: copy it with Ctrl+C.");
  }
  announce(`Copied: ${label}`);
}

function copyable(label, value) {
  const code = h("code", {}, String(value));
  return h("div", {}, h("dt", {}, label),
    h("dd", {}, code, button("Copy", () => copy(code, label), { "aria-label": `Copy ${label}` })));
}

function settingsCard(name, token, addresses, onDone) {
  const start = reach(addresses);
  const app = h("select", { onchange: draw }, APPS.map(({ label }, k) => h("option", { value: k }, label)));
  const host = h("input", { value: start.host, oninput: draw, spellcheck: "false", autocapitalize: "none", list: "fleet-hosts" });
  const details = h("div");

  function draw() {
    const chosen = APPS[app.value], given = host.value.trim();
    if (!HOST.test(given)) {
      return details.replaceChildren(h("p", { class: "problem" }, "Give the address as a host name or an IP address, without http:// or a port."));
    }
    const ways = reach(addresses, given), way = ways[chosen.by];
    details.replaceChildren(warnings(way.cautions),
      h("ol", {}, chosen.steps.map((step) => h("li", {}, step))),
      h("dl", { class: "fleet-settings" }, Object.entries(chosen.settings(name, token, way)).map((pair) => copyable(...pair))));
  }

  draw();
  return h("section", { class: "card fleet-token", tabindex: -1, "aria-label": `Token of ${name}` },
    h("h2", {}, `Set up ${name}`),
    h("p", {}, h("strong", {}, "This token is shown only now."), " If it is lost, revoke it and make a new one."),
    h("dl", { class: "fleet-settings" }, copyable("Token", token)),
    h("div", { class: "fields" }, field("App", app), field("Address of the service", host, "As the phone reaches it.")),
    h("datalist", { id: "fleet-hosts" }, addresses.hosts.map((each) => h("option", { value: each }))),
    details,
    button("Done, hide the token", onDone));
}

export function tokenForm(addresses, onChange, signal) {
  const input = h("input", { autocomplete: "off", autocapitalize: "none", spellcheck: "false", placeholder: "Bus 12" });
  const submit = button("Make token", () => make(input.value.trim()), { primary: true, type: "submit" });
  const cards = new Map(), shelf = h("div");
  const form = h("form", { class: "card" }, h("h2", {}, "Add a device"),
    field("Device name", input, "As you call the vehicle, in up to 64 characters."), h("div", { class: "actions" }, submit));

  function forget(name) {
    cards.get(name)?.remove();
    cards.delete(name);
  }

  async function make(name) {
    if (!name) throw new Error("Give the device a name, such as Bus 12.");
    if ((await all("tokens", {}, signal)).some((held) => held.name === name)) {
      throw new Error(`“${name}” already has a token. Choose another name, or revoke that token first.`);
    }
    const { token } = await send("POST", "tokens", { name, role: "device" }).catch((error) => {
      error.message = error.message.replace(/^body name: (.)/, (_, first) => `“${name}” cannot name a device. ${first.toUpperCase()}`);
      throw error;
    });
    forget(name);
    cards.set(name, settingsCard(name, token, addresses, () => { forget(name); input.focus(); }));
    shelf.prepend(cards.get(name));
    input.value = "";
    cards.get(name).focus();
    await onChange();
  }

  return { element: h("div", {}, form, shelf), make, forget, askName: () => input.focus() };
}
