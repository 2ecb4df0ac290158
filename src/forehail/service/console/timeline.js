// A row for each vehicle, with the rides in its plan.

import { $, byName, element, link, mirror, setText, words } from "./dom.js";
import { clock, when } from "./time.js";

const MOST_ROWS = 150;
const HOUR = 3600;

export class Timeline {
  #root = $("#timeline");
  #pages = 0;

  constructor(onChange) {
    this.#root.addEventListener("input", onChange);
    this.#root.addEventListener("click", ({ target }) => {
      if (!target.dataset.shift) return;
      const shift = Number(target.dataset.shift);
      this.#pages = shift ? Math.max(0, this.#pages + shift) : 0;
      onChange();
    });
  }

  // Its start and its end, in seconds from now.
  get span() {
    const length = HOUR * $("select", this.#root).value;
    const start = Math.round(length * (0.75 * this.#pages - 0.08));
    return { start, end: start + length };
  }

  show(fleet, span) {
    const [start, end] = [fleet.now + span.start, fleet.now + span.end];
    const share = (time) => (100 * (Math.min(Math.max(time, start), end) - start)) / (end - start);
    const lay = (node, from, to) => {
      node.style.left = `${share(from)}%`;
      node.style.width = `${share(to) - share(from)}%`;
    };
    this.#root.style.setProperty("--now", span.start < 0 ? `${share(fleet.now)}%` : "-100vw");
    $("[data-shift='-1']", this.#root).disabled = !this.#pages;
    this.#drawAxis(start, end, fleet.now, share);

    const filter = $("input", this.#root).value.toLowerCase();
    const vehicles = fleet.vehicles.filter(
      (vehicle) => vehicle.id.toLowerCase().includes(filter) && (vehicle.shifts.length || vehicle.work.length),
    );
    vehicles.sort((a, b) => needsAttention(b) - needsAttention(a) || byName(a.id, b.id));
    mirror($(".rows", this.#root), vehicles.slice(0, MOST_ROWS), (v) => v.id, emptyRow, (row, vehicle) => {
      $("i", row).className = vehicle.status;
      row.firstChild.title = `${vehicle.id}: ${words(vehicle.status)}`;
      mirror($(".shifts", row), vehicle.shifts, String, () => element("span"), (node, shift) => lay(node, ...shift));
      const work = vehicle.work.filter((block) => block.end > start);
      mirror($(".work", row), work, (b) => b.ride ?? "", (b) => element(b.ride ? "button" : "span"), (node, block) => {
        lay(node, block.start, block.end);
        node.className = block.kind;
        node.title = `${block.ride ?? "Empty"}, ${clock(block.start)} to ${clock(block.end)}`;
        if (!block.ride) return;
        setText(node, block.rider || block.ride);
        node.dataset.ride = block.ride;
      });
    });
    const hidden = vehicles.length - MOST_ROWS;
    const none = fleet.vehicles.length ? "No vehicle to show in these hours." : "No vehicles yet. Add them with POST /v1/vehicles.";
    setText($(".hint", this.#root), hidden > 0 ? `${hidden} more. Filter to find them.` : vehicles.length ? "" : none);
  }

  #drawAxis(start, end, now, share) {
    const every = end - start > 8 * HOUR ? 3 * HOUR : end - start > 3 * HOUR ? HOUR : HOUR / 2;
    const ticks = [];
    for (let time = Math.ceil(start / 900) * 900; time < end; time += 900) {
      const [hours, minutes] = clock(time).split(":");
      if ((hours * HOUR + minutes * 60) % every === 0) ticks.push(time);
    }
    mirror($(".axis", this.#root), ticks, String, () => element("span"), (node, time) => {
      node.style.left = `${share(time)}%`;
      setText(node, when(time, now));
    });
  }
}

const needsAttention = (vehicle) => vehicle.work.some((block) => block.kind === "at_risk");

function emptyRow(vehicle) {
  const name = element("div", "name", element("i"), link("vehicle", vehicle.id));
  return element("li", "", name, element("div", "track", element("div", "shifts"), element("div", "work")));
}
