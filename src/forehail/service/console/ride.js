// One ride: what it is, what can be done with it, and why it went as it did.

import { attempt, bookAgain, cancel, change, giveUp, nextStages, offerForce, showActions, undoStage } from "./actions.js";
import { Refusal, call, get, ridePath } from "./api.js";
import { $, element, link, mirror, say, setText, showFacts, words } from "./dom.js";
import { placeName, position } from "./places.js";
import { seconds, when } from "./time.js";

const BEFORE_PICKUP = ["waiting", "accepted", "assigned", "arrived"];
const UNSERVED = ["rejected", "broken", "cancelled", "no_show"];

export function showStatus(pill, ride) {
  const waits = BEFORE_PICKUP.includes(ride.status) && ride.status !== "arrived";
  const trouble = waits && (ride.stranded_at ? "stranded" : ride.late ? "late" : ride.at_risk && "at risk");
  pill.className = `pill ${trouble ? "at_risk" : ride.status}`;
  setText(pill, trouble || words(ride.status));
}

export class RidePanel {
  #root = $("#ride");
  #form = $("form", this.#root);
  #message = $(".outcome", this.#root);
  #force = $(".force", this.#root);
  #id = null;
  #freeTimes = null;

  constructor(desk) {
    this.desk = desk;
    this.#form.addEventListener("input", () => this.#force.replaceChildren());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      attempt(() => this.#reassign(this.#form.elements.vehicle.value || null), this.#message, desk);
    });
  }

  open(id) {
    [this.#id, this.#freeTimes] = [id, null];
    setText($("h2", this.#root), id);
    say(this.#message, "");
    for (const part of this.#root.querySelectorAll("dl, ol, ul, div.actions, .force, .pill, select")) part.replaceChildren();
    this.#form.hidden = true;
  }

  async refresh(fleet) {
    const id = this.#id;
    let ride, history;
    try {
      [ride, history] = await Promise.all([get(ridePath(id)), get("v1/events", { ride: id, limit: 1000 })]);
    } catch (error) {
      if (!error.status || error.status === 503) throw error;
      return id === this.#id && say(this.#message, error.message, "bad");
    }
    if (id !== this.#id || this.#root.hidden) return;
    showStatus($(".pill", this.#root), ride);
    this.desk.map.mark([ride.stranded_at ?? ride.pickup, ride.dropoff]);
    const at = (time) => time && when(seconds(time), fleet.now);
    showFacts($("dl", this.#root), describe(ride, at));
    const refusal = ride.status === "rejected" && history.events.findLast((event) => event.type === "request_rejected");
    const warnings = [...(refusal ? [refusal.detail] : []), ...ride.warnings];
    mirror($(".warnings", this.#root), warnings, String, (text) => element("li", "message warn", text));
    const step = (event) => element("li", "", element("time", "", at(event.time)), element("span", "", event.detail));
    mirror($(".history", this.#root), history.events, (event) => event.cursor, step);
    this.#showActions(ride, fleet, history.events.at(-1)?.cursor);
  }

  #showActions(ride, fleet, cursor) {
    const [{ desk }, { id, status }, waits] = [this, ride, BEFORE_PICKUP.includes(ride.status)];
    const show = (part, actions) => showActions($(part, this.#root), actions, this.#message, desk);
    const free = status === "rejected" ? (this.#freeTimes ?? ride.alternatives) : [];
    const take = (time) => ({ label: `Book for ${when(seconds(time), fleet.now)}`, look: "primary", run: () => this.#take(time) });
    show(".offers", free.filter((time) => seconds(time) >= fleet.now).map(take));
    show(".for-rider", [
      (waits || status === "on_board") && change(id, desk),
      UNSERVED.includes(status) && bookAgain(id, desk),
      status === "rejected" && { label: "Force…", run: async () => void (await this.#previewRefused(ride)) },
      waits && (ride.late || ride.at_risk || ride.stranded_at) && giveUp(id),
      waits && cancel(id),
    ]);
    show(".for-driver", [...nextStages(ride, desk), undoStage(ride, cursor)]);

    this.#form.hidden = !waits;
    if (!waits && status !== "rejected") this.#force.replaceChildren();
    const choice = this.#form.elements.vehicle;
    if (waits && document.activeElement !== choice) {
      const chosen = choice.length ? choice.value : (ride.pinned ?? "");
      const nearest = desk.map.byDistance(ride.stranded_at ?? ride.pickup);
      const labels = nearest.map(({ id, status, km }) => [id, `${id}: ${words(status)}${fleet.origin ? `, ${km.toFixed(1)} km` : ""}`]);
      mirror(choice, [["", "Any vehicle"], ...labels], ([id]) => id, ([id]) => new Option("", id), (node, [, text]) => setText(node, text));
      choice.value = chosen;
    }
  }

  // Takes a free time that a refusal named. If that has gone meanwhile, the next ones are offered.
  async #take(time) {
    try {
      const ride = await call("PATCH", ridePath(this.#id), { pickup_at: time });
      this.#force.replaceChildren();
      return `Promised for ${when(seconds(ride.pickup_at), this.desk.fleet.now)}.`;
    } catch (error) {
      this.#freeTimes = error.problem.alternatives ?? null;
      throw error;
    }
  }

  async #assign(id, vehicle, force) {
    await call("POST", `${ridePath(id)}/reassign`, { vehicle, force });
    this.#force.replaceChildren();
    return vehicle ? `${force ? "Forced on" : "Pinned to"} ${vehicle}.` : "Any vehicle may have it.";
  }

  // A refused ride is forced under its own id, so that whoever asked for it sees that.
  async #previewRefused(ride) {
    const { id, pickup, dropoff, party, needs, pickup_at: time } = ride;
    const ahead = time && seconds(time) > this.desk.fleet.now;
    const quote = await call("POST", "v1/quotes", { pickup, dropoff, party, needs, pickup_at: ahead ? time : null });
    if (id !== this.#id) return null;
    this.#force.replaceChildren();
    if (quote.available) throw new Refusal(409, "A vehicle is free now, so there is no need. Book it again.");
    if (!quote.if_forced) throw new Refusal(409, "No vehicle with the seats and equipment is on shift then.");
    const steps = { preview: () => this.#previewRefused(ride), force: (vehicle) => this.#assign(id, vehicle, true) };
    offerForce(this.#force, quote.if_forced, steps, this.#message, this.desk);
    return quote.if_forced;
  }

  async #reassign(vehicle) {
    const id = this.#id;
    const send = (force) => this.#assign(id, vehicle, force);
    const offer = (refusal) => {
      const way = refusal.problem.if_forced;
      if (id !== this.#id) return null;
      if (way) offerForce(this.#force, way, { preview, force: () => send(true) }, this.#message, this.desk);
      else this.#force.replaceChildren();
      return way;
    };
    const preview = () => send(false).then(() => null, (refusal) => offer(refusal) ?? Promise.reject(refusal));
    try {
      return await send(false);
    } catch (refusal) {
      offer(refusal);
      throw refusal;
    }
  }
}

function describe(ride, at) {
  const { stranded_at: left, vehicle } = ride;
  return {
    [ride.booked ? "Booked for" : "Asked at"]: at(ride.pickup_at ?? ride.requested_at) + (ride.late ? ", missed" : ""),
    Vehicle: vehicle && element("span", "", link("vehicle", vehicle), ride.pinned ? ", pinned" : ""),
    From: placeName(ride.pickup),
    To: placeName(ride.dropoff),
    "Stranded at": left && placeName(left) + (left.lat === null ? "" : ` (${position(left)})`),
    "Expected at": BEFORE_PICKUP.includes(ride.status) && at(ride.expected_at),
    "Picked up": at(ride.picked_up_at),
    "Dropped off": at(ride.dropped_off_at),
    Rider: ride.rider,
    Phone: ride.phone,
    Party: [ride.party, ...ride.needs].join(", "),
    Value: ride.value.toFixed(2),
    "Forced by": ride.forced_by,
    Note: ride.note,
  };
}
