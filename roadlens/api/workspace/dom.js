// The parts that pages are made of. Text only ever enters the page as text nodes.

// Okabe and Ito's colours, by name and by position.
const OKABE_ITO = {
  blue: "#0072b2", vermillion: "#d55e00", green: "#009e73", orange: "#e69f00",
  purple: "#cc79a7", sky: "#56b4e9", yellow: "#f0e442", black: "#000000",
};
export const COLOURS = Object.assign(Object.values(OKABE_ITO), OKABE_ITO, { grey: "#8793a0" });

const absent = (value) => value === null || value === undefined || value === false;
let lastId = 0;

// `onclick` and the like take functions, and `style` an object. Null and false are left out.
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  const { value, style, ...others } = attributes ?? {};
  for (const [name, given] of Object.entries(others)) {
    if (name.startsWith("aria-") && typeof given === "boolean") element.setAttribute(name, given);
    else if (absent(given)) continue;
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), given);
    else element.setAttribute(name, given === true ? "" : given);
  }
  if (typeof style === "string") element.style.cssText = style; else Object.assign(element.style, style);
  element.append(...children.flat(Infinity).filter((child) => !absent(child)));
  // Last, since a list needs its options and a slider its range.
  if (!absent(value)) element.value = value;
  return element;
}

// `crumbs` are the pages above this one, each as [text, href].
export function heading(main, title, { crumbs = [], actions = [], subtitle } = {}) {
  document.title = `${title} · Roadlens`;
  const links = crumbs.map((crumb) => {
    const [text, href] = Array.isArray(crumb) ? crumb : [crumb.text ?? crumb.label, crumb.href];
    return h("a", { href }, text);
  });
  return main.appendChild(h("div", { class: "heading" },
    h("div", {},
      links.length > 0 && h("nav", { class: "crumbs", "aria-label": "Breadcrumbs" }, links),
      h("h1", {}, title),
      subtitle && h("p", { class: "subtitle" }, subtitle)),
    h("div", { class: "actions" }, actions)));
}

// While busy it is not `disabled`, which would drop the keyboard's focus.
export function button(text, action, { primary, danger, ...attributes } = {}) {
  const problem = h("span", { class: "problem", role: "alert" });
  const kind = primary ? "primary" : danger ? "danger" : null;
  const element = h("button", { type: "button", class: kind, ...attributes }, text);
  element.addEventListener("click", async (event) => {
    event.preventDefault();
    if (element.ariaDisabled) return;
    problem.remove();
    element.ariaDisabled = "true";
    try {
      await action(event);
    } catch (error) {
      problem.textContent = error.message;
      if (error.name !== "AbortError") element.after(problem);
    } finally {
      element.ariaDisabled = null;
    }
  });
  return element;
}

export function field(label, input, hint) {
  input.id ||= `field-${++lastId}`;
  if (hint) input.setAttribute("aria-describedby", `${input.id}-hint`);
  return h("div", { class: ["checkbox", "radio"].includes(input.type) ? "field tick" : "field" },
    h("label", { for: input.id }, label), input,
    hint ? h("small", { id: `${input.id}-hint` }, hint) : null);
}

export const empty = (title, text, ...actions) =>
  h("div", { class: "empty" }, h("h2", {}, title), h("p", {}, text), h("div", { class: "actions" }, actions));

export const busy = (text = "Loading…") => h("p", { class: "busy", role: "status" }, text);

export const failure = (error, ...actions) =>
  h("div", { class: "failure", role: "alert" },
    h("p", {}, error?.message ?? String(error)), h("div", { class: "actions" }, actions));

export const warnings = (list) =>
  h("ul", { class: "warnings", hidden: !list?.length }, (list ?? []).map((text) => h("li", {}, text)));

export const keyFigures = (figures) =>
  h("dl", { class: "key-figures" }, Object.entries(figures).map(([label, figure]) =>
    h("div", {}, h("dt", {}, label), h("dd", {}, typeof figure === "number" ? number(figure) : figure ?? "–"))));

// `tone` is "good", "bad", "busy" or "plain".
export const badge = (text, tone = "plain") => h("span", { class: `badge badge-${tone}` }, text);

// Resolves with whether the user agreed.
export function confirm(text, yes = "Confirm") {
  const dialog = h("dialog", { "aria-label": text }, h("p", {}, text),
    h("form", { method: "dialog", class: "actions" },
      h("button", { value: "no" }, "Cancel"), h("button", { value: "yes", class: "primary" }, yes)));
  document.querySelector("main").appendChild(dialog).showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}

// Read out by screen readers, and shown for a few seconds.
export function announce(text) {
  const note = h("p", {}, text);
  document.getElementById("announcement").replaceChildren(note);
  setTimeout(() => note.remove(), 4000);
}

// Without `digits`, as in the reports: whole numbers as they are, others to three figures.
export function number(value, unit, digits) {
  if (absent(value) || !Number.isFinite(Number(value))) return "–";
  const size = Math.abs(value);
  digits ??= Number.isInteger(size) || size >= 100 ? 0 : Math.min(6, 2 - Math.floor(Math.log10(size)));
  const text = Number(value).toLocaleString("en-GB", {
    minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative",
  });
  return unit ? `${text} ${unit}` : text;
}

// In the reader's time zone, which is named. A time without a zone is shown as it stands.
export function when(iso) {
  if (!iso) return "–";
  const zoned = typeof iso !== "string" || /(Z|[+-]\d\d:\d\d)$/.test(iso);
  return new Date(iso).toLocaleString("en-GB", {
    day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit",
    timeZoneName: zoned ? "short" : undefined,
  });
}
