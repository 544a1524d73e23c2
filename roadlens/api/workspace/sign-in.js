// The page for those without a token that works.
import { holderOf, session } from "./api.js";
import { button, failure, field, h } from "./dom.js";

export const REFUSED = "This token is unknown or has been revoked. Ask an admin for a new one.";

// Keeps the token only if it may use the workspace.
export async function signIn(token) {
  if (!token) throw new Error("Paste your token first.");
  if (!/^[!-~]+$/.test(token)) throw new Error("That is not a token. Copy it again, with nothing around it.");
  const holder = await holderOf(token).catch((error) => {
    throw error.status === 401 ? new Error(REFUSED) : error;
  });
  if (holder.role === "device") {
    throw new Error(`This token is for the device ${holder.name}. A device can upload, but cannot use the workspace. Ask for an analyst’s token.`);
  }
  session.begin(token);
}

export function signInPage(main, problem, onSignedIn) {
  document.title = "Sign in · Roadlens";
  const token = h("input", { type: "password", autocomplete: "current-password", spellcheck: "false" });
  const notes = h("div", {}, problem && failure(problem));
  const submit = button("Sign in", async () => {
    notes.replaceChildren();
    await signIn(token.value.trim()).then(onSignedIn, (error) => {
      notes.append(failure(error));
      token.select();
    });
  }, { primary: true, type: "submit" });
  main.append(h("form", { class: "card sign-in" },
    h("h1", {}, "Sign in"),
    h("p", { class: "subtitle" }, "Road-safety surveys, rankings and scenarios."),
    notes, field("Token", token, "This browser keeps it until you sign out."), submit,
    h("p", { class: "quiet" }, "No token? The service prints a sign-in link at its first start. Its operator can make more:"),
    h("pre", {}, "roadlens token create NAME --role analyst --data DIR")));
  token.focus();
}
