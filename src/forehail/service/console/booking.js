// The form that books or changes a ride. A new one is quoted as it is filled in.

import { attempt, offerForce, showActions } from "./actions.js";
import { Refusal, call, newIdempotencyKey, ridePath } from "./api.js";
import { $, listed, say, setText } from "./dom.js";
import { PlaceField } from "./places.js";
import { fromLocal, iso, local, seconds, when } from "./time.js";

const ENDS = ["pickup", "dropoff"];
const TEXTS = ["rider", "phone", "note"];
const TIMES_OFFERED = 8;
const TYPING_MS = 200;
const HOUR = 3600;

export class BookingForm {
  #form = $("#booking");
  #fields = this.#form.elements;
  #message = $(".message", this.#form);
  #changing = null; // the ride, unless it is a new one
  #atFirst = {}; // the body before any typing, so that a change sends only what differs
  #places;
  #chosenTime = null; // settles a local time that occurs twice
  #lastEnd = "pickup";
  #idempotencyKey = "";
  #updates = 0;

  constructor(desk) {
    this.desk = desk;
    this.#places = Object.fromEntries(ENDS.map((end) => [end, new PlaceField(this.#fields[end], desk, () => this.#update())]));
    this.#form.addEventListener("input", ({ target }) => [...TEXTS, "value"].includes(target.name) || this.#update());
    this.#form.addEventListener("focusin", ({ target }) => ENDS.includes(target.name) && (this.#lastEnd = target.name));
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#checkTime()) return;
      this.#updates++; // A quote that is on its way is of no more use.
      attempt(() => (this.#changing ? this.#change() : this.#book()), this.#message, desk);
    });
  }

  // Opens empty, or filled in `like` a ride, or for `changing` one.
  open({ like, changing = null }) {
    const [{ has_streets, now }, fields, ride] = [this.desk.fleet, this.#fields, changing ?? like];
    this.#form.reset();
    this.#changing = changing;
    this.#idempotencyKey = newIdempotencyKey(); // One for each opening, so that a double click or a retry books once.
    setText($(".hint", this.#form), `Give ${has_streets ? "an address" : "a region"} or a position, or click the map.`);
    this.#places.pickup.set(ride ? (ride.stranded_at ?? ride.pickup) : null);
    this.#places.dropoff.set(ride ? ride.dropoff : null);
    setText($("h2", this.#form), changing ? `Change ${changing.id}` : "New ride");
    const booked = ride?.booked && (changing || seconds(ride.pickup_at) > now);
    this.#setTime(booked ? seconds(ride.pickup_at) : Math.ceil((now + HOUR) / 300) * 300);
    if (ride) {
      for (const name of [...TEXTS, "party"]) fields[name].value = ride[name] ?? "";
      fields.needs.value = ride.needs.join("; ");
      fields.when.value = booked ? "later" : "now";
    }
    fields.value.placeholder = changing ? changing.value.toFixed(2) : "The estimate";
    fields.pickup.disabled = fields.when.disabled = changing?.status === "on_board";
    this.#update();
    this.#atFirst = changing && this.#body();
    fields[fields.pickup.disabled ? "dropoff" : "pickup"].focus();
  }

  // Takes a click on the map: for the end whose field was last in use. An empty drop-off comes next.
  pick(place) {
    const { pickup, dropoff } = this.#fields;
    const end = pickup.disabled || this.#lastEnd === "dropoff" ? "dropoff" : "pickup";
    this.#places[end].set(place);
    (end === "pickup" && !dropoff.value ? dropoff : this.#fields[end]).focus({ preventScroll: true });
    this.#update();
  }

  #setTime(time) {
    this.#chosenTime = time;
    this.#fields.when.value = "later";
    this.#fields.time.value = local(time).slice(0, 16);
  }

  // The moments that the time field can mean: none or two on the nights when the clocks change.
  #times() {
    const [text, chosen] = [this.#fields.time.value, this.#chosenTime];
    return local(chosen).startsWith(text) ? [chosen] : fromLocal(text);
  }

  #checkTime() {
    const { time } = this.#fields;
    if (time.disabled || !time.validity.valid || this.#times().length === 1) return true;
    const [times, hour, { timezone }] = [this.#times(), time.value.slice(11), this.desk.fleet];
    if (times.length) say(this.#message, `${hour} comes twice that night, since the clocks go back. Which is meant?`, "warn");
    else say(this.#message, `There is no ${hour} that night in ${timezone}, since the clocks go forward. Choose another time.`, "bad");
    this.#offerTimes(times, ["The first: ", "The second: "]);
    return false;
  }

  #trip() {
    const { when, party, needs } = this.#fields;
    return {
      pickup: this.#places.pickup.place,
      dropoff: this.#places.dropoff.place,
      pickup_at: when.value === "now" ? null : iso(this.#times()[0]),
      party: Number(party.value),
      needs: listed(needs.value),
    };
  }

  #body() {
    const texts = TEXTS.map((name) => [name, this.#fields[name].value.trim() || null]);
    const { value } = this.#fields.value;
    return { ...this.#trip(), ...Object.fromEntries(texts), value: value ? Number(value) : null };
  }

  async #book(more = {}) {
    try {
      this.desk.openRide((await call("POST", "v1/rides", { ...this.#body(), ...more }, this.#idempotencyKey)).id);
    } catch (error) {
      if (error.problem?.code !== "id_in_use") throw error;
      throw new Refusal(409, "Your first try was received, with the details that it had then. Find it under Rides, and change it there.");
    }
  }

  async #change() {
    const differs = ([name, value]) => JSON.stringify(value) !== JSON.stringify(this.#atFirst[name]);
    const body = Object.fromEntries(Object.entries(this.#body()).filter(differs));
    if (body.pickup_at === null) body.pickup_at = iso(this.desk.fleet.now);
    try {
      this.desk.openRide((await call("PATCH", ridePath(this.#changing.id), body)).id);
    } catch (error) {
      this.#offerTimes((error.problem?.alternatives ?? []).map(seconds));
      throw error;
    }
  }

  async #update() {
    const [fields, mine, now] = [this.#fields, ++this.#updates, this.#fields.when.value === "now"];
    fields.time.disabled = now || fields.when.disabled;
    setText(fields.send, this.#changing ? "Save the change" : now ? "Ask for a vehicle" : "Book");
    this.desk.map.mark(ENDS.map((end) => this.#places[end].place));
    say(this.#message, "");
    for (const part of [".offers", ".force"]) $(part, this.#form).replaceChildren();
    if (!this.#checkTime() || this.#changing) return;
    await new Promise((resolve) => setTimeout(resolve, TYPING_MS));
    if (mine === this.#updates && this.#form.checkValidity()) {
      await this.#quote().catch((error) => mine === this.#updates && say(this.#message, error.message, "bad"));
    }
  }

  // Shows whether the ride can be had, and returns what forcing it would do if it cannot.
  async #quote() {
    const [trip, mine, { desk }] = [this.#trip(), this.#updates, this];
    const quote = await call("POST", "v1/quotes", trip);
    if (mine !== this.#updates) return null;
    const ride = `The ride takes about ${Math.round(quote.ride_seconds / 60)} minutes, and is worth ${quote.value.toFixed(2)}.`;
    const earliest = quote.earliest_pickup && seconds(quote.earliest_pickup);
    $(".force", this.#form).replaceChildren();
    if (quote.available) {
      say(this.#message, `A vehicle is free${earliest ? `, and can be there at ${when(earliest, desk.fleet.now)}` : ""}. ${ride}`, "good");
      this.#offerTimes([]);
      return null;
    }
    const wanted = trip.pickup_at ? seconds(trip.pickup_at) : desk.fleet.now;
    const nearest = quote.free_times.map(seconds).sort((a, b) => Math.abs(a - wanted) - Math.abs(b - wanted));
    const free = [...new Set([earliest, ...nearest].filter(Boolean))].slice(0, TIMES_OFFERED);
    say(this.#message, `No vehicle is free ${free.length ? "then. These times are:" : "within an hour of that."}`, "bad");
    this.#offerTimes(free.sort((a, b) => a - b));
    const steps = { preview: () => this.#quote(), force: (vehicle) => this.#book({ vehicle, force: true }) };
    if (quote.if_forced) offerForce($(".force", this.#form), quote.if_forced, steps, this.#message, desk);
    return quote.if_forced;
  }

  #offerTimes(times, prefixes = []) {
    const day = this.#fields.time.disabled ? this.desk.fleet.now : (this.#times()[0] ?? 0);
    const offer = (time, nth) => ({
      label: (prefixes[nth] ?? "") + when(time, day),
      run: () => {
        this.#setTime(time);
        this.#update();
        this.#fields.send.focus();
      },
    });
    showActions($(".offers", this.#form), times.map(offer), this.#message, this.desk);
  }
}
