// The form for a new ride, which quotes as it is filled in.

import { call } from "./api.js";
import { $, byName, element, say, setText } from "./dom.js";
import { clock, fromLocal, iso, local, seconds } from "./time.js";

const ENDS = ["pickup", "dropoff"];
const TIMES_OFFERED = 8;
const HOUR = 3600;

export class BookingForm {
  #form = $("#booking");
  #fields = this.#form.elements;
  #points = {};
  #id = "";
  #quotes = 0;

  // `onPlaces` is given the pickup and the drop-off as they change, and `onRide` the new ride's id.
  constructor(onPlaces, onRide) {
    this.onPlaces = onPlaces;
    this.#form.addEventListener("change", ({ target }) => {
      delete this.#points[target.name];
      if (!["rider", "phone", "note"].includes(target.name)) this.#update();
    });
    this.#form.addEventListener("submit", async (event) => {
      event.preventDefault();
      const texts = ["rider", "phone", "note"].map((name) => [name, this.#fields[name].value.trim() || null]);
      try {
        onRide((await call("POST", "v1/rides", { id: this.#id, ...this.#trip(), ...Object.fromEntries(texts) })).id);
      } catch (error) {
        say($(".message", this.#form), error.message, "bad");
      }
    });
  }

  open({ regions, now }) {
    this.#form.reset();
    this.#points = {};
    // Chosen once, so that a double click or a retry books one ride.
    const letters = crypto.getRandomValues(new Uint8Array(8)).map((byte) => byte % 32);
    this.#id = `D-${[...letters].map((nth) => "23456789ABCDEFGHJKLMNPQRSTUVWXYZ"[nth]).join("")}`;
    const names = regions.map((region) => region.name).sort(byName);
    for (const end of ENDS) {
      const options = names.map((name) => new Option(/^\d+$/.test(name) ? `Region ${name}` : name, name));
      this.#fields[end].replaceChildren(new Option("Choose…", ""), ...options);
    }
    this.#fields.time.value = local(Math.ceil((now + HOUR) / 300) * 300).slice(0, 16);
    this.#update();
    this.#fields.pickup.focus();
  }

  pick(place) {
    const end = this.#fields.pickup.value && !this.#fields.dropoff.value ? "dropoff" : "pickup";
    if (end === "pickup") this.#fields.dropoff.value = "";
    this.#fields[end].value = place.region;
    this.#points[end] = place;
    this.#update();
  }

  #place(end) {
    const region = this.#fields[end].value;
    return region ? (this.#points[end] ?? { region }) : null;
  }

  #trip() {
    const { time, party, needs } = this.#fields;
    return {
      pickup: this.#place("pickup"),
      dropoff: this.#place("dropoff"),
      pickup_at: time.disabled ? null : iso(fromLocal(time.value)),
      party: Number(party.value),
      needs: needs.value.split(/[,;]/).filter((need) => need.trim()),
    };
  }

  async #update() {
    const [message, times, mine] = [$(".message", this.#form), $(".times", this.#form), ++this.#quotes];
    const now = (this.#fields.time.disabled = this.#fields.when.value === "now");
    setText($(".primary", this.#form), now ? "Ask for a vehicle" : "Book");
    this.onPlaces(ENDS.map((end) => this.#place(end)));
    say(message, "");
    times.replaceChildren();
    if (!this.#form.checkValidity()) return;
    const trip = this.#trip();
    const quote = await call("POST", "v1/quotes", trip).catch((error) => error);
    if (mine !== this.#quotes) return;
    if (quote instanceof Error) return say(message, quote.message, "bad");
    const ride = `About ${Math.round(quote.ride_seconds / 60)} minutes, worth ${quote.value.toFixed(2)}.`;
    if (quote.available) return say(message, `A vehicle is free. ${ride}`, "good");
    const wanted = seconds(trip.pickup_at ?? quote.free_times[0]);
    const nearest = quote.free_times.map(seconds).sort((a, b) => Math.abs(a - wanted) - Math.abs(b - wanted));
    say(message, `No vehicle is free ${nearest.length ? "then. These times are:" : "within an hour of that."}`, "bad");
    times.append(...nearest.slice(0, TIMES_OFFERED).sort((a, b) => a - b).map((time) => this.#offer(time)));
  }

  #offer(time) {
    const button = element("button", "", clock(time));
    button.type = "button";
    button.addEventListener("click", () => {
      this.#fields.when.value = "later";
      this.#fields.time.value = local(time).slice(0, 16);
      this.#update();
    });
    return button;
  }
}
