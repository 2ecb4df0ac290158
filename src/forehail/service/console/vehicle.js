// One vehicle: what it is doing, what it can carry, and whether it is in service.

import { attempt, inService, outOfService, showActions } from "./actions.js";
import { call, get, vehiclePath } from "./api.js";
import { $, element, link, listed, mirror, say, setText, showFacts, words } from "./dom.js";
import { placeName } from "./places.js";
import { seconds, when } from "./time.js";

export class VehiclePanel {
  #root = $("#vehicle");
  #form = $("form", this.#root);
  #message = $(".outcome", this.#root);
  #id = null;

  constructor(desk) {
    this.desk = desk;
    const { seats, equipment } = this.#form.elements;
    const save = async () => {
      const body = { seats: seats.value ? Number(seats.value) : null, equipment: listed(equipment.value) };
      this.#fill(await call("PATCH", vehiclePath(this.#id), body));
      return "Saved. Any rides that it no longer suits are moved or flagged.";
    };
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      attempt(save, this.#message, desk);
    });
  }

  open(id) {
    this.#id = id;
    setText($("h2", this.#root), id);
    say(this.#message, "");
    for (const part of this.#root.querySelectorAll("dl, ol, .actions, .pill")) part.replaceChildren();
    this.#form.hidden = true;
  }

  async refresh(fleet) {
    const id = this.#id;
    const [vehicle, { instructions }] = await Promise.all([get(vehiclePath(id)), get(`${vehiclePath(id)}/instructions`)]);
    if (id !== this.#id || this.#root.hidden) return;
    const [at, { status }] = [(time) => when(seconds(time), fleet.now), vehicle];
    const shift = vehicle.shifts.find((each) => seconds(each.end) > fleet.now);
    const out = status === "out_of_service";
    $(".pill", this.#root).className = `pill ${out || status === "silent" ? "at_risk" : ""}`;
    setText($(".pill", this.#root), words(status));
    this.desk.map.mark([vehicle.location]);
    showFacts($("dl", this.#root), {
      Where: placeName(vehicle.location),
      Shift: shift ? `${at(shift.start)} to ${at(shift.end)}` : "None ahead",
      "Last heard": vehicle.heard_at && at(vehicle.heard_at),
      Driver: vehicle.reports ? "Reports each stage" : "Is taken to follow the plan",
    });
    const actions = [status === "silent" && inService(id, "I reached the driver"), out ? inService(id) : outOfService(id)];
    showActions($(".actions", this.#root), actions, this.#message, this.desk);
    const make = ({ action, ride, location }) => {
      const what = ride ? [words(action), " ", link("ride", ride.id, ride.rider), ", "] : ["drive to "];
      return element("li", "", element("time"), element("span", "", ...what, placeName(location)));
    };
    const keyOf = ({ action, ride, location }) => [action, ride?.id, placeName(location)];
    mirror($(".history", this.#root), instructions, keyOf, make, (node, step) => setText(node.firstChild, at(step.at)));
    if (this.#form.hidden) this.#fill(vehicle);
  }

  #fill({ seats, equipment }) {
    this.#form.elements.seats.value = seats ?? "";
    this.#form.elements.equipment.value = equipment.join("; ");
    this.#form.hidden = false;
  }
}
