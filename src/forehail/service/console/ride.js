// One ride: what it is, what can be done with it, and why it went as it did.

import { call, get, ridePath } from "./api.js";
import { $, byName, element, mirror, say, setText, words } from "./dom.js";
import { seconds, when } from "./time.js";

const BEFORE_PICKUP = ["waiting", "accepted", "assigned", "arrived"];

export const placeName = ({ label, region }) => label || (/^\d+$/.test(region) ? `Region ${region}` : region);

export function showStatus(pill, ride) {
  pill.className = `pill ${ride.at_risk ? "at_risk" : ride.status}`;
  setText(pill, ride.at_risk ? "at risk" : words(ride.status));
}

export class RidePanel {
  #root = $("#ride");
  #form = $("form", this.#root);
  #id = null;

  constructor(onPlaces, onChange) {
    this.onPlaces = onPlaces;
    const { vehicle, cancel } = this.#form.elements;
    const act = async (action, body, done) => {
      try {
        await call("POST", `${ridePath(this.#id)}/${action}`, body);
        say($(".message", this.#root), done, "good");
      } catch (error) {
        say($(".message", this.#root), error.message, "bad");
      }
      onChange();
    };
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      const done = vehicle.value ? `Pinned to ${vehicle.value}.` : "Any vehicle may have it.";
      act("reassign", { vehicle: vehicle.value || null }, done);
    });
    cancel.addEventListener("click", () => {
      if (confirm(`Cancel ride ${this.#id}?`)) act("cancel", undefined, "The ride is cancelled.");
    });
  }

  open(id) {
    this.#id = id;
    setText($("h2", this.#root), id);
    say($(".message", this.#root), "");
    for (const part of ["dl", ".history", ".pill", "select"]) $(part, this.#root).replaceChildren();
    this.#form.hidden = true;
  }

  async refresh(fleet) {
    const id = this.#id;
    let ride, history;
    try {
      [ride, history] = await Promise.all([get(ridePath(id)), get("v1/events", { ride: id, limit: 1000 })]);
    } catch (error) {
      return say($(".message", this.#root), error.message, "bad");
    }
    if (id !== this.#id || this.#root.hidden) return;
    showStatus($(".pill", this.#root), ride);
    this.onPlaces([ride.pickup, ride.dropoff]);
    const at = (time) => time && when(seconds(time), fleet.now);
    const facts = Object.entries(describe(ride, at)).filter(([, value]) => value);
    const fact = ([name]) => element("div", "", element("dt", "", name), element("dd"));
    mirror($("dl", this.#root), facts, ([name]) => name, fact, (node, [, value]) => setText(node.lastChild, value));
    const step = (event) => element("li", "", element("time", "", at(event.time)), element("span", "", event.detail));
    mirror($(".history", this.#root), history.events, (event) => event.cursor, step);

    this.#form.hidden = !BEFORE_PICKUP.includes(ride.status);
    const choice = this.#form.elements.vehicle;
    if (!choice.length) {
      const names = fleet.vehicles.map((vehicle) => vehicle.id).sort(byName);
      choice.append(new Option("Any vehicle", ""), ...names.map((name) => new Option(name, name)));
      choice.value = ride.pinned ?? "";
    }
  }
}

function describe(ride, at) {
  return {
    [ride.booked ? "Booked for" : "Asked at"]: at(ride.pickup_at ?? ride.requested_at),
    Vehicle: ride.vehicle && ride.vehicle + (ride.pinned ? ", pinned" : ""),
    From: placeName(ride.pickup),
    To: placeName(ride.dropoff),
    "Expected at": BEFORE_PICKUP.includes(ride.status) && at(ride.expected_at),
    "Picked up": at(ride.picked_up_at),
    "Dropped off": at(ride.dropped_off_at),
    Rider: ride.rider,
    Phone: ride.phone,
    Party: [ride.party, ...ride.needs].join(", "),
    Value: ride.value.toFixed(2),
    Note: ride.note,
  };
}
