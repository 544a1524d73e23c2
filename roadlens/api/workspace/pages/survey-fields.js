// Inputs that take only what they can read for certain.
import { h } from "../dom.js";

// A decimal comma is taken, unless it could as well separate thousands.
export function readNumber(text, { least = -1e8, most = 1e8 } = {}) {
  const bare = text.trim().replace("−", "-");
  if (!/^[+-]?(\d+[.,]?\d*|[.,]\d+)(e-\d+)?$/.test(bare)) throw new Error(`"${text}" is not a number. Write it like 12.5, without a unit.`);
  if (most >= 1000 && /^[+-]?[1-9]\d{0,2},\d{3}$/.test(bare)) throw new Error(`Write ${bare} as ${bare.replace(",", ".")} or as ${bare.replace(",", "")}.`);
  const value = Number(bare.replace(",", "."));
  if (value < least || value > most) throw new Error(`${bare} is not between ${least} and ${most}.`);
  return value;
}

// `read` turns the text into a value for `onValue`, or throws what is wrong with it.
export function checkedInput(value, read, onValue, attributes) {
  const problem = h("small", { class: "problem", role: "alert" });
  const input = h("input", { autocomplete: "off", ...attributes, value: value ?? "" });
  input.addEventListener("input", () => {
    problem.remove();
    input.setCustomValidity("");
    try {
      onValue(read(input.value));
    } catch (error) {
      input.setCustomValidity(error.message);
    }
  });
  input.addEventListener("change", () => {
    problem.textContent = input.validationMessage;
    if (!input.validity.valid) input.after(problem);
  });
  return input;
}

export const numberInput = (value, limits, onValue, attributes) =>
  checkedInput(value, (text) => (limits.optional && !text.trim() ? null : readNumber(text, limits)), onValue, { size: 8, ...attributes });

export function readName(text, taken = []) {
  const name = text.trim();
  if (!name) throw new Error("Give it a name.");
  if (taken.includes(name)) throw new Error(`The name "${name}" is taken.`);
  return name;
}

// What is on show must be what is used, so an unreadable entry stops the action.
export function refuseInvalid(within) {
  const input = within.querySelector("input:invalid");
  input?.focus();
  if (input) throw new Error(`${input.ariaLabel ?? input.labels[0].textContent}: ${input.validationMessage}`);
}

export const choice = (options, value, onValue) =>
  h("select", { value, onchange: (event) => onValue(event.target.value) },
    options.map(([key, text]) => h("option", { value: key }, text)));

export const grid = (label, heads, body) => h("div", { class: "table survey-grid" },
  h("table", { "aria-label": label }, h("thead", {}, h("tr", {}, heads.map((text) => h("th", { scope: "col" }, text)))), body));
