// Shows the page that the address names. A page is `async (main, params, signal)`.
import { UNREACHABLE, me, session } from "./api.js";
import { busy, button, failure, h, heading } from "./dom.js";
import { signIn, signInPage } from "./sign-in.js";

const ROUTES = {
  "/": "home",
  "/surveys": "surveys",
  "/surveys/:id": "survey",
  "/surveys/:id/review": "review",
  "/rankings": "rankings",
  "/rankings/:id": "ranking",
  "/rankings/:id/sites/:site": "site",
  "/fleet": "fleet",
  "/scenarios": "scenarios",
  "/scenarios/:id": "scenario",
};
const host = document.getElementById("page"), account = document.getElementById("account");
const menu = document.querySelector("#frame nav");
let visit;

function route() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  for (const [pattern, name] of Object.entries(ROUTES)) {
    const found = (path || "/").match(`^${pattern.replace(/:(\w+)/g, "(?<$1>[^/]+)")}/?$`);
    if (!found) continue;
    const given = Object.entries(found.groups ?? {}).map(([key, text]) => [key, decodeURIComponent(text)]);
    return { name, params: { ...Object.fromEntries(given), query: new URLSearchParams(query) } };
  }
  return {};
}

// A browser may remember that a module failed to load, so only a reload asks for it again.
const pageModule = (name) => import(`./pages/${name}.js`).catch((error) => {
  throw error instanceof TypeError && /module/i.test(error.message)
    ? Object.assign(new Error(UNREACHABLE), { status: 0, retry: () => location.reload() }) : error;
});

// Each visit has its own element, so a page that was left cannot write into the next.
function newVisit() {
  visit?.abort();
  visit = new AbortController();
  const main = h("main", { tabindex: -1 });
  host.replaceChildren(main);
  scrollTo(0, 0);
  return [main, visit.signal];
}

function showFrame(holder) {
  menu.hidden = account.hidden = !holder;
  account.firstChild.replaceChildren(...(holder ? [holder.name, h("small", {}, ` · ${holder.role}`)] : []));
  const section = `#/${location.hash.split(/[/?]/)[1] ?? ""}`;
  for (const link of menu.children) link.ariaCurrent = link.hash === section ? "page" : null;
}

function askForToken(problem) {
  showFrame(null);
  signInPage(newVisit()[0], problem, show);
}

function showFailure(main, error) {
  const missing = error.status === 404;
  main.replaceChildren();
  heading(main, missing ? "Not found" : "This page could not be shown");
  const home = h("a", { href: "#/", class: "button" }, "Go to the home page");
  main.append(failure(error, !missing && button("Try again", error.retry ?? show, { primary: true }), home));
}

// A link's token is in the fragment, which no server sees. It leaves the address bar at once.
async function followLink(token) {
  history.replaceState(null, "", "#/");
  newVisit()[0].append(busy("Signing in…"));
  await signIn(token).then(show, askForToken);
}

async function show(event) {
  if (location.hash.startsWith("#token=")) return followLink(location.hash.slice("#token=".length));
  if (!session.token()) return askForToken();
  const [main, signal] = newVisit(), waiting = host.appendChild(busy());
  main.ariaBusy = "true";
  if (event?.type === "hashchange") main.focus({ preventScroll: true });
  try {
    showFrame(await me());
    const { name, params } = route();
    const page = name && (await pageModule(name));
    signal.throwIfAborted();
    if (page) await page.default(main, params, signal);
    else showFailure(main, { status: 404, message: "The workspace has no page at this address." });
  } catch (error) {
    if (signal.aborted) return;
    showFailure(main, error);
    if (error.status === undefined && error.name !== "Error" && error.name !== "URIError") console.error(error);
  } finally {
    waiting.remove();
    main.ariaBusy = null;
  }
}

session.onRefused = () => {
  session.end();
  askForToken("You were signed out, because your token has been revoked. Ask an admin for a new one.");
};
account.lastChild.addEventListener("click", () => {
  session.end();
  history.replaceState(null, "", "#/");
  askForToken();
});
document.getElementById("skip").addEventListener("click", () => host.firstChild.focus());
addEventListener("hashchange", show);
// Another tab has signed in or out.
addEventListener("storage", ({ key }) => (key === null || key === session.key) && show());
// Leaving a page aborts its requests, which is no fault.
addEventListener("unhandledrejection", (event) => {
  if (event.reason?.name === "AbortError" || event.reason?.status === 401) event.preventDefault();
});
show();
