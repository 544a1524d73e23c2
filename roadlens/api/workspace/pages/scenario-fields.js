// Fields that save as they are left, and parts that are redrawn without losing the keyboard.
import { field, h } from "../dom.js";

const idOf = (key) => `scenario-${encodeURIComponent(key)}`;

function committing(input, parse, onChange) {
  let last = input.value;
  const commit = () => {
    if (input.value === last || !input.isConnected) return;
    const value = parse(input.value);
    if (value === undefined) input.value = last;
    else { last = input.value; onChange(value); }
  };
  for (const event of ["change", "blur"]) input.addEventListener(event, commit);
  return input;
}

// What is no number goes back to the last one. Ranges are the service's to judge.
export const numberInput = (key, value, onChange, attributes) => committing(
  h("input", { id: idOf(key), type: "number", step: "any", min: 0, value: value ?? "", ...attributes }),
  (text) => (text === "" ? undefined : Number(text)), onChange);

export const amount = (key, label, value, onChange, attributes) => field(label, numberInput(key, value, onChange, attributes));

export const words = (key, label, value, onChange) =>
  field(label, committing(h("input", { id: idOf(key), maxlength: 200, size: 32, value }), (text) => text.trim() || undefined, onChange));

// `options` are [value, text] pairs, or an object of them.
export const optionsOf = (options) => (Array.isArray(options) ? options : Object.entries(options)).map(([value, text]) => h("option", { value }, text));

export const choice = (key, label, options, value, onChange) =>
  field(label, h("select", { id: idOf(key), value, onchange: (event) => onChange?.(event.target.value) }, optionsOf(options)));

export const tick = (key, label, checked, onChange) =>
  field(label, h("input", { id: idOf(key), type: "checkbox", checked: Boolean(checked), onchange: (event) => onChange(event.target.checked) }));

// Leaves `host` alone if it would look the same, so typing and clicking go on undisturbed.
export function redraw(host, ...children) {
  const fresh = h("div", {}, children), focused = host.contains(document.activeElement) ? document.activeElement : null;
  const typing = focused?.matches("input:not([type=checkbox])");
  const look = (part) => part.innerHTML.replaceAll(' aria-disabled="true"', "") + [...part.querySelectorAll("input, select")]
    .map((each) => (typing && each.id === focused.id ? "" : `${each.value}${each.checked}`));
  if (look(fresh) === look(host)) return;
  host.replaceChildren(...fresh.childNodes);
  if (!focused) return;
  const again = (focused.id && document.getElementById(focused.id))
    || [...host.querySelectorAll("button")].find((each) => each.textContent === focused.textContent && each.ariaLabel === focused.ariaLabel);
  if (again && typing) again.value = focused.value;
  if (!again) host.tabIndex = -1;
  (again ?? host).focus({ preventScroll: true });
}
