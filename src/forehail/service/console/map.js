// The map: regions shaded by the demand ahead, vehicles, and riders who wait. Units are km.

import { $, element, mirror, setAttributes, setText, shape, words } from "./dom.js";

const KM_A_DEGREE = 111.2;
const ACTIVITIES = ["idle", "moving", "fetching", "at_pickup", "carrying", "silent", "out_of_service"];
const MOST_NAMES = 60;
const QUIET = 0.02;

export class CityMap {
  #svg = $("#map svg");
  #view = null;
  #fleet = null;
  #layout = "";
  #ends = [];

  // `onPlace` is given the place of a click, as the API wants it, and says whether it took it.
  constructor(onPlace) {
    this.#listenToDrags(onPlace);
    this.#svg.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(event.deltaY / 500), this.#pointOf(event));
    });
    $("#map .zoom").addEventListener("click", ({ target }) => {
      const factor = Number(target.dataset.zoom);
      if (factor) this.#zoom(factor, [this.#view.x, this.#view.y]);
      else this.#fit(this.cells);
    });
    new ResizeObserver(() => this.#draw()).observe(this.#svg);
  }

  show(fleet) {
    this.#fleet = fleet;
    const layout = JSON.stringify(fleet.regions.map((region) => region.at));
    if (layout !== this.#layout) {
      this.#layout = layout;
      this.#outline();
      // A few quiet places far out of town would leave the town itself too small to read.
      const busiest = Math.max(...fleet.regions.map((region) => region.hails_an_hour));
      const busy = this.cells.filter((_, nth) => fleet.regions[nth].hails_an_hour >= QUIET * busiest);
      this.#fit(busy.length > 2 ? busy : this.cells);
    }
    this.#draw();
  }

  // Marks a pickup and a drop-off, or one vehicle.
  mark(places) {
    const letters = places.length > 1 ? "AB" : "V";
    this.#ends = places.map((place, nth) => [place, letters[nth]]).filter(([place]) => place);
    this.#draw();
  }

  // The vehicles, each with its `km` from the place, the nearest first.
  byDistance(place) {
    const there = this.#whereIs(place);
    return this.#fleet.vehicles.map((vehicle) => ({ ...vehicle, km: distance(vehicle.at, there) })).sort((a, b) => a.km - b.km);
  }

  #outline() {
    const centres = this.#fleet.regions.map((region) => region.at);
    const gaps = centres.map((a) => Math.min(...centres.filter((b) => b !== a).map((b) => distance(a, b))));
    const typical = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
    const reach = Number.isFinite(typical) && typical > 0 ? 1.1 * typical : 2;
    this.cells = centres.map((centre) => cell(centre, centres, reach));
    const outlines = this.cells.map((corners) => {
      const made = shape("polygon", shape("title"));
      made.setAttribute("points", corners.map(([x, y]) => `${x},${-y}`).join(" "));
      return made;
    });
    $(".regions", this.#svg).replaceChildren(...outlines);
  }

  #fit(cells) {
    const { width, height } = this.#svg.getBoundingClientRect();
    const [xs, ys] = [0, 1].map((axis) => cells.flat().map((corner) => corner[axis]));
    const [west, east, south, north] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const pixel = Math.max((east - west) / (width - 20), (north - south) / (height - 20));
    this.#view = { x: (west + east) / 2, y: (south + north) / 2, pixel };
    this.#draw();
  }

  #zoom(factor, [x, y]) {
    const view = this.#view;
    this.#view = { x: x + (view.x - x) * factor, y: y + (view.y - y) * factor, pixel: view.pixel * factor };
    this.#draw();
  }

  #draw() {
    const { width, height } = this.#svg.getBoundingClientRect();
    if (!this.#view || !width) return;
    const { x, y, pixel } = this.#view;
    const box = [x - (width * pixel) / 2, -y - (height * pixel) / 2, width * pixel, height * pixel];
    this.#svg.setAttribute("viewBox", box.join(" "));
    const put = (node, at) => node.setAttribute("transform", `translate(${at[0]} ${-at[1]}) scale(${pixel})`);
    this.#drawRegions(put);
    this.#drawFleet(put);
    this.#drawEnds(put);
    const km = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50].find((length) => length / pixel > 50) ?? 100;
    const scale = $("#map .scale");
    setText(scale, this.#fleet.origin ? `${km} km` : "Laid out by travel times");
    scale.style.width = this.#fleet.origin ? `${km / pixel}px` : "";
  }

  #drawRegions(put) {
    const { regions } = this.#fleet;
    const busiest = Math.max(1e-9, ...regions.map((region) => region.hails_an_hour));
    [...$(".regions", this.#svg).children].forEach((outline, nth) => {
      outline.style.setProperty("--demand", `${(100 * regions[nth].hails_an_hour) / busiest}%`);
      setText(outline.firstChild, `Region ${regions[nth].name}: ${regions[nth].hails_an_hour} hails an hour expected`);
    });
    const named = regions.length <= MOST_NAMES ? regions : [];
    mirror($(".names", this.#svg), named, (r) => r.name, (r) => shape("text", r.name), (node, r) => put(node, r.at));
  }

  #drawFleet(put) {
    const vehicles = this.#fleet.vehicles.filter((vehicle) => vehicle.status !== "off_shift");
    const radius = vehicles.length > 300 ? 3.5 : 6;
    const dot = () => shape("circle", shape("title"));
    mirror($(".vehicles", this.#svg), vehicles, (v) => v.id, dot, (node, v) => {
      put(node, v.at);
      setAttributes(node, { r: radius, class: v.status, "data-vehicle": v.id });
      setText(node.firstChild, `${v.id}: ${words(v.status)}`);
    });
    const driving = vehicles.length > 300 ? [] : vehicles.filter((vehicle) => vehicle.heading);
    mirror($(".ways", this.#svg), driving, (v) => v.id, () => shape("line"), (node, v) =>
      setAttributes(node, { x1: v.at[0], y1: -v.at[1], x2: v.heading[0], y2: -v.heading[1], class: v.status }),
    );
    const diamond = () => shape("path", shape("title"));
    mirror($(".riders", this.#svg), this.#fleet.waiting, (r) => r.id, diamond, (node, r) => {
      put(node, r.at);
      const kind = r.in_trouble ? "at_risk" : r.vehicle ? "fetched" : "waiting";
      setAttributes(node, { d: "M0 -7L7 0L0 7L-7 0Z", class: kind, "data-ride": r.id });
      setText(node.firstChild, `${r.id}: ${r.vehicle ? `${r.vehicle} is coming` : "no vehicle yet"}`);
    });

    const count = (status) => vehicles.filter((vehicle) => vehicle.status === status).length;
    const entries = ACTIVITIES.map((status) => [status, count(status)]).filter(([, n], nth) => n || nth < 5);
    entries.push(["rider", this.#fleet.waiting.length]);
    const entry = ([kind]) => element("li", "", element("i", kind), element("b"), kind === "rider" ? "riders waiting" : words(kind));
    mirror($("#map .legend"), entries, ([kind]) => kind, entry, (node, [, n]) => setText($("b", node), n));
  }

  #drawEnds(put) {
    const pins = this.#ends.map(([place, letter]) => {
      const pin = shape("g", shape("circle"), shape("text", letter));
      pin.firstChild.setAttribute("r", 10);
      put(pin, this.#whereIs(place));
      return pin;
    });
    $(".chosen", this.#svg).replaceChildren(...pins);
  }

  #whereIs({ region, lat, lon }) {
    const { origin, regions } = this.#fleet;
    if (!origin || lat == null) return (regions.find((each) => each.name === region) ?? regions[0]).at;
    return [(lon - origin[1]) * kmEast(origin), (lat - origin[0]) * KM_A_DEGREE];
  }

  #placeAt(point) {
    const { origin, regions } = this.#fleet;
    const nearest = regions.reduce((a, b) => (distance(b.at, point) < distance(a.at, point) ? b : a));
    if (!origin) return { region: nearest.name };
    const [lat, lon] = [origin[0] + point[1] / KM_A_DEGREE, origin[1] + point[0] / kmEast(origin)];
    return { region: nearest.name, lat: Number(lat.toFixed(5)), lon: Number(lon.toFixed(5)) };
  }

  #pointOf({ clientX, clientY }) {
    const point = new DOMPoint(clientX, clientY).matrixTransform(this.#svg.getScreenCTM().inverse());
    return [point.x, -point.y];
  }

  #listenToDrags(onPlace) {
    let dragged = 0;
    this.#svg.addEventListener("pointerdown", () => (dragged = 0));
    this.#svg.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
      if (buttons !== 1 || !this.#view) return;
      dragged += Math.abs(movementX) + Math.abs(movementY);
      this.#view.x -= movementX * this.#view.pixel;
      this.#view.y += movementY * this.#view.pixel;
      this.#draw();
    });
    this.#svg.addEventListener("click", (event) => {
      // A click that is neither a drag nor taken goes on, and opens the rider or vehicle under it.
      if (dragged > 4 || !this.#view || onPlace(this.#placeAt(this.#pointOf(event)))) event.stopPropagation();
    });
  }
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const kmEast = ([lat]) => KM_A_DEGREE * Math.cos((lat * Math.PI) / 180);

// The points within `reach` of a centre that are nearer to it than to any other.
function cell(centre, centres, reach) {
  let corners = Array.from({ length: 48 }, (_, nth) => {
    const angle = (nth * Math.PI) / 24;
    return [centre[0] + reach * Math.cos(angle), centre[1] + reach * Math.sin(angle)];
  });
  for (const other of centres.filter((each) => distance(each, centre) < 2 * reach)) {
    const beyond = (point) => distance(point, centre) ** 2 - distance(point, other) ** 2;
    corners = corners.flatMap((a, nth, all) => {
      const b = all[(nth + 1) % all.length];
      const share = beyond(a) / (beyond(a) - beyond(b));
      const crossing = share > 0 && share < 1 ? [a.map((value, axis) => value + share * (b[axis] - value))] : [];
      return beyond(a) <= 0 ? [a, ...crossing] : crossing;
    });
  }
  return corners;
}
