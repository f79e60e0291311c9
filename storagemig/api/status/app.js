// Signs in, polls for the overview, and sends the actions that the overview offers.

import { patch } from "./dom.js";
import { board } from "./board.js";

const REFRESH_MS = 1000;
const PATIENCE_MS = 10000;
const TOKEN = "storagemig-token";

const $ = (id) => document.getElementById(id);
let timer;
let latestRequest = 0;

function call(path, body) {
  return fetch(path, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: { "X-Auth-Token": sessionStorage.getItem(TOKEN), "Content-Type": "application/json" },
    redirect: "error",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
}

async function reason(response) {
  const fault = await response.json().catch(() => ({}));
  return Object.values(fault)[0]?.message ?? `The service answered ${response.status}.`;
}

async function refresh() {
  clearTimeout(timer);
  if (!sessionStorage.getItem(TOKEN)) return signOut("");
  const request = ++latestRequest;
  try {
    const response = await call("status/data");
    const overview = response.ok && (await response.json());
    if (request !== latestRequest) return;
    if (response.status === 401) return signOut("That token is not valid.");
    if (response.status === 403) return signOut("That token is not an administrator's.");
    if (!overview) throw new Error(await reason(response));
    patch($("board"), board(overview));
    pulse("live", "Live");
  } catch {
    if (request !== latestRequest) return;
    pulse("stale", "No answer from the service; trying again");
  }
  $("sign-in").hidden = true;
  $("sign-out").hidden = false;
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
}

function pulse(state, text) {
  document.body.dataset.state = state;
  if ($("pulse").textContent !== text) $("pulse").textContent = text;
}

function signOut(problem) {
  latestRequest++;
  clearTimeout(timer);
  sessionStorage.removeItem(TOKEN);
  $("board").replaceChildren();
  pulse("", "");
  $("sign-out").hidden = $("refusal").hidden = true;
  $("sign-in").hidden = false;
  $("sign-in-problem").textContent = problem;
  $("token").focus();
}

function confirmed(action) {
  const unseen = action.unseen_writers ?? [];
  $("question").textContent = action.question;
  $("consequence").textContent = action.consequence;
  $("proceed").textContent = `Yes, ${action.label.toLowerCase()}`;
  $("writers").hidden = !unseen.length;
  $("unseen-writers").textContent = `These writers have stopped: ${unseen.join(" ")}`;
  $("writers-stopped").required = unseen.length > 0;
  $("writers-stopped").checked = false;
  const dialog = $("confirm");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

async function perform(action) {
  if (action.question && !(await confirmed(action))) return;
  const body = action.unseen_writers?.length ? { writers_stopped: true } : {};
  let refusal = "";
  try {
    const response = await call(action.path, { [action.name]: body });
    if (!response.ok) refusal = await reason(response);
  } catch {
    refusal = "The service did not answer; see below whether the request arrived.";
  }
  $("refusal").textContent = refusal;
  $("refusal").hidden = !refusal;
  refresh();
}

$("board").addEventListener("click", ({ target }) => {
  if (target.dataset.action) perform(JSON.parse(target.dataset.action));
});
$("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const token = $("token").value.trim();
  $("token").value = "";
  if (!/^[ -~]+$/.test(token)) return signOut("That token is not valid.");
  sessionStorage.setItem(TOKEN, token);
  refresh();
});
$("sign-out").addEventListener("click", () => signOut(""));
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
