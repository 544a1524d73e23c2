// The public API, with the signed-in token. Paths are given without /v1/.
const KEY = "roadlens-token";
export const UNREACHABLE = "The service does not answer. Check that it is running, then try again.";
let identity;

// `onRefused` is called when the service no longer takes the token.
export const session = {
  key: KEY,
  token: () => localStorage.getItem(KEY),
  begin(token) { identity = undefined; localStorage.setItem(KEY, token); },
  end() { identity = undefined; localStorage.removeItem(KEY); },
  onRefused() {},
};

// A list repeats its parameter; null, undefined and "" are left out.
function address(path, query) {
  const url = new URL(`v1/${path}`, document.baseURI);
  for (const [name, values] of query instanceof URLSearchParams ? query : Object.entries(query ?? {})) {
    for (const value of [values].flat()) if ((value ?? "") !== "") url.searchParams.append(name, value);
  }
  return url;
}

function refusal(status, body, token) {
  let error = { message: `The service answered with status ${status}.` };
  try { error = JSON.parse(body).error ?? error; } catch { /* a proxy's own page */ }
  if (status === 401 && token === session.token()) session.onRefused();
  // Where in the request the fault lay means nothing to the reader of a page.
  const message = error.message.replace(/^(?:query|body): (.)/, (_, first) => first.toUpperCase());
  return Object.assign(new Error(message), { status, code: error.code });
}

async function request(method, url, { json, signal, token = session.token() }) {
  const headers = { Authorization: `Bearer ${token}` };
  if (json !== undefined) headers["Content-Type"] = "application/json";
  const response = await fetch(url, { method, headers, signal, body: JSON.stringify(json) }).catch((error) => {
    throw signal?.aborted ? error : Object.assign(new Error(UNREACHABLE), { status: 0 });
  });
  if (!response.ok) throw refusal(response.status, await response.text(), token);
  return response;
}

export const get = async (path, query, signal) => (await request("GET", address(path, query), { signal })).json();

export const blob = async (path, query, signal) => (await request("GET", address(path, query), { signal })).blob();

export async function all(path, query, signal) {
  const url = address(path, query);
  if (!url.searchParams.has("limit")) url.searchParams.set("limit", 10000);
  const pages = [await (await request("GET", url, { signal })).json()];
  while (pages.at(-1).next) {
    url.search = new URL(pages.at(-1).next, url).search;
    pages.push(await (await request("GET", url, { signal })).json());
  }
  return pages.flatMap((page) => page.items);
}

export async function send(method, path, json, signal) {
  const text = await (await request(method, address(path), { json, signal })).text();
  return text ? JSON.parse(text) : null;
}

// `onProgress` gets the share sent, from 0 to 1, which fetch cannot report.
export function upload(file, kind, onProgress, signal) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const sending = new XMLHttpRequest(), token = session.token();
    sending.open("POST", address("uploads", { name: file.name, kind }));
    sending.setRequestHeader("Authorization", `Bearer ${token}`);
    sending.setRequestHeader("Content-Type", "application/octet-stream");
    sending.upload.onprogress = ({ loaded, total }) => onProgress?.(total ? loaded / total : 0);
    sending.onload = () => sending.status < 300
      ? resolve(JSON.parse(sending.responseText))
      : reject(refusal(sending.status, sending.responseText, token));
    sending.onerror = () => reject(Object.assign(new Error(UNREACHABLE), { status: 0 }));
    sending.onabort = () => reject(new DOMException("The upload was stopped.", "AbortError"));
    signal?.addEventListener("abort", () => sending.abort());
    sending.send(file);
  });
}

export function save(content, fileName) {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export const download = async (path, fileName, query) => save(await blob(path, query), fileName);

export const holderOf = async (token) => (await request("GET", address("me"), { token })).json();

export async function me() {
  const token = session.token();
  if (!identity || identity.token !== token) identity = { token, holder: await holderOf(token) };
  return identity.holder;
}
