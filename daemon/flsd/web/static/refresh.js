// Keeps the page fresh, and says so plainly when it cannot.
"use strict";

const PATIENCE_MS = 15000;
const PRESS_MS = 30000;
const lost = document.getElementById("lost");
let fresh = Date.now();
let pressed = 0;
let timer;

const period = () => 1000 * document.getElementById("page").dataset.refreshS;

function markLost(why) {
  const minutes = Math.round((Date.now() - fresh) / 60000);
  const since = document.getElementById("now").textContent + (minutes ? `, ${minutes} min ago` : "");
  lost.textContent = `${why} This page shows how things stood at ${since}.`;
  lost.hidden = false;
  document.body.classList.add("lost");
}

const idsIn = (node) => (node.querySelectorAll ? [node, ...node.querySelectorAll("[id]")].map((each) => each.id).filter(Boolean) : []);

// Makes `old` like `next`, and touches only what differs. So focus, a selection, typed text and scrolling stay.
function patch(old, next) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== next.data) old.data = next.data;
    return;
  }
  // `open` is the reader's, and `style` is set only by scripts.
  for (const name of new Set([...old.getAttributeNames(), ...next.getAttributeNames()])) {
    const value = next.getAttribute(name);
    if (name === "open" || name === "style" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  // Nodes that hold ids are matched by them, so that nothing typed for one alert passes to another.
  const left = [...old.childNodes].filter((node) => !node.matches?.("[data-scripted]")).map((node) => [node, idsIn(node)]);
  for (const child of [...next.childNodes]) {
    const ids = idsIn(child);
    const alike = (node) => node.nodeName === child.nodeName && node.id === child.id;
    const ahead = ids.length ? left : left.slice(0, child.nodeType === Node.ELEMENT_NODE ? 2 : 1);
    const place = ahead.findIndex(([node, own]) => alike(node) && (ids.length ? own.some((id) => ids.includes(id)) : !own.length));
    if (place < 0) {
      old.insertBefore(child, left[0]?.[0] ?? null);
    } else {
      left.splice(0, place).forEach(([node]) => node.remove());
      patch(left.shift()[0], child);
    }
  }
  left.forEach(([node]) => node.remove());
}

function show(html) {
  const next = new DOMParser().parseFromString(html, "text/html");
  const page = document.getElementById("page");
  const focused = document.activeElement;
  const kept = [...page.querySelectorAll("input[id], textarea[id], details[id]")];
  patch(page, next.getElementById("page"));
  // What changed its place in the page was made anew.
  for (const old of kept.filter((each) => !each.isConnected)) {
    const twin = document.getElementById(old.id);
    if (twin && old.open) twin.open = true;
    if (twin && old.value !== old.defaultValue) twin.value = old.value;
  }
  const twin = focused.isConnected ? null : document.getElementById(focused.id);
  twin?.focus({ preventScroll: true });
  if (twin && Number.isInteger(focused.selectionStart)) twin.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  document.title = next.title;
  document.dispatchEvent(new Event("refreshed"));
}

// A change under a finger could move the button that it is pressing.
const busy = () => Date.now() - pressed < PRESS_MS;

async function refresh() {
  clearTimeout(timer);
  if (Date.now() - fresh > 2 * period() + PRESS_MS && lost.hidden) markLost("Refreshing.");
  try {
    const address = location.origin + location.pathname + location.search;
    const answer = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const text = await answer.text();
    if (answer.status === 401 || (answer.redirected && new URL(answer.url).pathname === "/login")) {
      markLost("You are logged out: reload the page to log in.");
    } else if (!answer.ok) {
      markLost(`The server answers ${answer.status}: ${text.slice(0, 200)}`);
    } else if (!busy()) {
      show(text);
      fresh = Date.now();
      lost.hidden = true;
      document.body.classList.remove("lost");
    }
  } catch {
    markLost("No connection to the server.");
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, period());
}

for (const name of ["pointerdown", "pointerup", "pointercancel", "contextmenu"]) {
  document.addEventListener(name, () => (pressed = name === "pointerdown" ? Date.now() : 0));
}

// A form sent to a server that is down would be lost with the page, so first see that it answers.
let reached = null;
async function submitIfReachable(event) {
  const { target: form, submitter } = event;
  if (form === reached) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  const asked = fetch(`${location.origin}/static/icon.svg`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!(await asked.then((answer) => answer.status < 500, () => false))) {
    return markLost("Not sent: no connection to the server. What you typed is kept; try again.");
  }
  reached = form;
  form.requestSubmit(submitter?.form === form ? submitter : undefined);
  reached = null;
}
document.addEventListener("submit", submitIfReachable, true);

// A phone stops the timers of a page in its pocket.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
timer = setTimeout(refresh, period());
