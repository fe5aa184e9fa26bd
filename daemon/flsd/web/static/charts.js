// Gives a chart's values under the pointer, a finger or the keyboard, and zooms to a dragged range.
// The server draws the charts, and `readings.py` writes what they say.
"use strict";

(() => {
  const DRAG_PX = 12;
  const parsed = new WeakMap();
  // The frame being read, the place in it as shares of its sides, and where a range began.
  let at = null;

  function readings(frame) {
    const text = frame.dataset.readings;
    if (parsed.get(frame)?.text !== text) parsed.set(frame, { text, data: JSON.parse(text) });
    return parsed.get(frame).data;
  }

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const iso = (time) => new Date(1000 * time).toISOString().slice(0, 19);
  const share = (data, time) => clamp((time - data.start) / (data.end - data.start), 0, 1);
  const middle = (data, [start, length]) => (share(data, start) + share(data, start + length)) / 2;

  function nearest(items, distance) {
    const distances = items.map(distance);
    return distances.indexOf(Math.min(...distances));
  }

  function stepAt(data, x) {
    const time = data.start + x * (data.end - data.start);
    return nearest(data.steps, ([start, length]) => Math.max(start - time, time - start - length + 1e-3, 0));
  }

  const levelAt = (data, y) => nearest(data.levels, (level) => Math.abs(level - y));
  const pointAt = (data, { x, y }) => nearest(data.points, (point) => Math.hypot(point[0] - x, point[1] - y));

  function period(start, end) {
    const [from, to] = [start, end].map((time) => iso(time).replace("T", " ").replace(/:00$/, ""));
    return from === to ? `${from} UTC` : `${from} to ${from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to} UTC`;
  }

  // The place of the reading nearest to `at`, and its text.
  function reading(data) {
    if (data.points) return data.points[at.index ?? pointAt(data, at)];
    const step = data.steps[at.index ?? stepAt(data, at.x)];
    const [start, length, note, ...cells] = step;
    const level = data.levels.length ? levelAt(data, at.y) : null;
    const lines = cells.flatMap((cell, n) => {
      if (level === null ? cell === null : n !== level) return [];
      const value = typeof cell === "number" ? `${cell.toFixed(data.digits)} ${data.unit}`.replace(" °", "°").trim() : cell;
      return [`${data.labels[n]}: ${value ?? "no data"}`];
    });
    const text = [period(start, start + length), ...lines, data.notes[note]].filter(Boolean).join("\n");
    return [middle(data, step), data.levels[level] ?? null, text];
  }

  // Whole steps, so that the narrowest zoom still holds a record.
  function range(data) {
    const [from, to] = [at.from, at.x].sort((a, b) => a - b).map((x) => data.start + x * (data.end - data.start));
    const step = Math.max(...data.steps.map((each) => each[1]), 60);
    return [Math.floor(from / step) * step, (Math.floor(to / step) + 1) * step];
  }

  function part(frame, name, tag = "div") {
    let found = frame.querySelector(`.${name}`);
    if (!found) {
      found = frame.appendChild(document.createElement(tag));
      found.className = name;
      found.dataset.scripted = "";
    }
    return found;
  }

  function draw() {
    const { frame } = at;
    const data = readings(frame);
    const ranged = at.from !== undefined;
    const [x, y, text] = ranged ? [at.x, null, `Zoom to ${period(...range(data))}`] : reading(data);
    const cursor = part(frame, "cursor");
    cursor.classList.toggle("point", y !== null);
    cursor.style.left = `${100 * (ranged ? Math.min(at.from, x) : x)}%`;
    cursor.style.width = ranged ? `${100 * Math.abs(at.from - x)}%` : "";
    cursor.style.top = y === null ? "" : `${100 - 100 * y}%`;
    const readout = part(frame, "readout", "output");
    if (readout.textContent !== text) readout.textContent = text;
    const [room, width] = [frame.clientWidth, readout.offsetWidth];
    readout.style.left = `${clamp(x > 0.5 ? x * room - width - 12 : x * room + 12, -30, room - width)}px`;
  }

  function read(place) {
    if (at && at.frame !== place?.frame) at.frame.querySelectorAll("[data-scripted]").forEach((each) => each.remove());
    at = place;
    if (at) draw();
  }

  function zoom() {
    const [from, to] = range(readings(at.frame));
    const query = new URLSearchParams(location.search);
    query.delete("span");
    query.set("from", `${iso(from)}Z`);
    query.set("to", `${iso(to)}Z`);
    location.search = query;
  }

  const frameOf = (event) => event.target.closest?.("[data-readings]");

  function placeOf(frame, event) {
    const box = frame.getBoundingClientRect();
    const [x, y] = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
    return { frame, x: clamp(x, 0, 1), y: clamp(y, 0, 1) };
  }

  let press = null;
  document.addEventListener("pointerdown", (event) => {
    const frame = frameOf(event);
    read(frame ? placeOf(frame, event) : null);
    press = frame && !event.button && readings(frame).steps ? { x: at.x, px: event.clientX } : null;
    if (press) frame.setPointerCapture(event.pointerId);
  });
  document.addEventListener("pointermove", (event) => {
    const frame = frameOf(event);
    if (!frame) return at?.frame === document.activeElement || read(null);
    const dragged = press && Math.abs(event.clientX - press.px) > DRAG_PX;
    read({ ...placeOf(frame, event), from: dragged ? press.x : undefined });
  });
  document.addEventListener("pointerup", () => {
    if (press && at?.from !== undefined) zoom();
    press = null;
  });
  document.addEventListener("pointercancel", () => read((press = null)));

  document.addEventListener("keydown", (event) => {
    const frame = frameOf(event);
    if (!frame || event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key === "Escape") return read((press = null));
    if (event.key === "Enter" && at?.from !== undefined) return zoom();
    const data = readings(frame);
    const items = data.points ?? data.steps;
    const along = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -Infinity, End: Infinity }[event.key];
    const up = data.levels?.length ? { ArrowUp: 1, ArrowDown: -1 }[event.key] : undefined;
    if (!along && !up) return;
    event.preventDefault();
    const was = at?.frame === frame ? at : first(frame);
    const before = was.index ?? (data.points ? pointAt(data, was) : stepAt(data, was.x));
    const index = clamp(before + (along ?? 0), 0, items.length - 1);
    if (data.points) return read({ frame, index, x: items[index][0], y: items[index][1] });
    const y = up ? data.levels[clamp(levelAt(data, was.y) + up, 0, data.levels.length - 1)] : was.y;
    const from = event.shiftKey ? (was.from ?? middle(data, items[before])) : undefined;
    read({ frame, index, x: middle(data, items[index]), y, from });
  });

  const first = (frame) => ({ frame, x: 1, y: 0.5, index: readings(frame).points ? 0 : undefined });
  document.addEventListener("focusin", (event) => {
    const frame = frameOf(event);
    if (frame !== at?.frame) read(frame ? first(frame) : null);
  });
  document.addEventListener("refreshed", () => {
    read(at?.frame.isConnected && at.frame.dataset.readings ? { ...at, index: undefined } : null);
  });
})();
