// What places are called, and the field in which one is typed.

import { call, get } from "./api.js";
import { byName, element } from "./dom.js";

// With decimals, since "350 5" is the start of an address.
const COORDINATES = /^(-?\d+\.\d+)\s*[, ]\s*(-?\d+\.\d+)$/;
const SUGGESTIONS = 7;
const MOST_ASKED = 500;
const MOST_REMEMBERED = 20_000;

const addresses = new Map(); // by position; null where there is none
const unasked = new Map();

export const regionName = (region) => (/^\d+$/.test(region) ? `Region ${region}` : region);
export const position = ({ lat, lon }) => `${lat.toFixed(5)}, ${lon.toFixed(5)}`;

// A place with no label goes by its region until `lookUpAddresses` has found its address.
export function placeName(place) {
  if (place.label || place.lat == null) return place.label || regionName(place.region);
  if (!addresses.has(position(place))) unasked.set(position(place), [place.lat, place.lon]);
  return addresses.get(position(place)) ?? regionName(place.region);
}

// Says whether any name has changed.
export async function lookUpAddresses(fleet) {
  const asked = fleet.has_streets ? [...unasked].slice(0, MOST_ASKED) : [];
  unasked.clear();
  if (!asked.length) return false;
  const labels = await call("POST", "map/addresses", asked.map(([, point]) => point));
  if (addresses.size > MOST_REMEMBERED) addresses.clear();
  asked.forEach(([key], nth) => addresses.set(key, labels[nth]));
  return labels.some(Boolean);
}

// Suggests addresses on each key, or regions in a city that has none. `place` is as the API wants
// it, or null. Text that may mean several places is asked about, beneath the field.
export class PlaceField {
  place = null;
  #question = element("div", "question");
  #list = element("ul", "suggestions");
  #offered = [];
  #active = -1;
  #edits = 0; // An answer to an earlier text is dropped.

  constructor(input, desk, onChange) {
    Object.assign(this, { input, desk, onChange });
    Object.assign(this.#list, { id: `${input.name}-suggestions`, role: "listbox", tabIndex: -1 });
    Object.assign(input, { role: "combobox", ariaAutoComplete: "list", spellcheck: false });
    input.setAttribute("aria-controls", this.#list.id);
    input.parentElement.after(this.#list, this.#question);
    input.addEventListener("input", () => this.#typed());
    input.addEventListener("blur", () => this.#settle());
    input.addEventListener("keydown", (event) => this.#pressed(event));
    this.#list.addEventListener("mousedown", (event) => event.preventDefault()); // The field keeps the focus.
    this.#offer([]);
  }

  set(place) {
    this.#reset(place);
    this.#offer([]);
    this.input.value = !place ? "" : place.label || (place.lat == null ? regionName(place.region) : position(place));
    if (place?.lat != null && !place.label) this.#showAddress(place);
  }

  choose({ label, lat, lon, region }) {
    this.set(lat == null ? { region, label: label === regionName(region) ? null : label } : { lat, lon, label });
    this.onChange();
  }

  #reset(place) {
    this.place = place;
    this.#question.replaceChildren();
    this.#edits++;
    const cure = this.desk.fleet.has_streets ? "Choose an address, or click the map." : "Give a region, or latitude, longitude.";
    this.input.setCustomValidity(place ? "" : cure);
  }

  async #showAddress(place) {
    const mine = this.#edits;
    const [label] = this.desk.fleet.has_streets ? await call("POST", "map/addresses", [[place.lat, place.lon]]).catch(() => []) : [];
    if (label && mine === this.#edits) this.input.value = label;
  }

  async #typed() {
    const [text, { regions, has_streets }] = [this.input.value.trim().toLowerCase(), this.desk.fleet];
    const [, lat, lon] = text.match(COORDINATES) ?? [];
    const names = has_streets ? [] : regions.map(({ name }) => name).sort(byName);
    const region = names.find((name) => [name, regionName(name)].some((each) => each.toLowerCase() === text));
    this.#reset(region ? { region } : lat ? { lat: Number(lat), lon: Number(lon) } : null);
    const mine = this.#edits;
    if (!text || this.place) return this.#offer([]);
    const named = names.map((name) => ({ region: name, label: regionName(name) })).filter(({ label }) => label.toLowerCase().includes(text));
    const { places = [] } = await get("v1/places", { q: this.input.value }).catch(() => ({}));
    if (mine === this.#edits) this.#offer([...places, ...named].slice(0, SUGGESTIONS));
  }

  // Takes what was typed if it can mean only one place.
  async #settle() {
    this.#offer([]);
    if (this.place) return;
    const mine = ++this.#edits;
    if (this.#question.firstChild || !this.input.value.trim() || !this.desk.fleet.has_streets) return;
    const found = await get("map/place", { address: this.input.value }).catch((error) => error);
    if (mine !== this.#edits) return;
    if (!(found instanceof Error)) return this.choose(found);
    const candidates = found.problem?.candidates ?? [];
    const cause = found.message.replace("`address`: ", "");
    const message = candidates.length ? `${cause.split(" Did you mean ")[0]} Which is meant?` : cause;
    const answer = (place) => Object.assign(element("button", "", place.label), { type: "button", onclick: () => (this.choose(place), this.input.focus()) });
    this.#question.replaceChildren(Object.assign(element("p", "warn", message), { role: "alert" }), ...candidates.map(answer));
  }

  #pressed(event) {
    const [step, count] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], this.#offered.length];
    if (step && count) this.#offer(this.#offered, this.#active < 0 && step < 0 ? count - 1 : (this.#active + step + count) % count);
    else if (event.key === "Escape" && count) this.#offer([]);
    else if (event.key === "Enter" && this.#active >= 0) this.choose(this.#offered[this.#active]);
    else if (event.key === "Enter" && !this.place && this.desk.fleet.has_streets) this.#settle();
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  #offer(places, active = -1) {
    [this.#offered, this.#active] = [places, active];
    const options = places.map((place, nth) =>
      Object.assign(element("li", "", place.label), { id: `${this.#list.id}-${nth}`, role: "option", ariaSelected: nth === active, onclick: () => this.choose(place) }),
    );
    this.#list.replaceChildren(...options);
    this.#list.hidden = !places.length;
    this.input.ariaExpanded = places.length > 0;
    this.input.setAttribute("aria-activedescendant", options[active]?.id ?? "");
  }
}
