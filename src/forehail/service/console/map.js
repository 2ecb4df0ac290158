// The map: the city's streets, its regions shaded by the demand ahead, vehicles with their routes,
// and riders who wait. A position is [latitude, longitude].

import { call, get } from "./api.js";
import { $, element, mirror, setText, words } from "./dom.js";
import { regionName } from "./places.js";
import { StreetMap, withTooltip } from "./streetmap.js";

const KM_A_DEGREE = 111.2;
const ACTIVITIES = ["idle", "moving", "fetching", "at_pickup", "carrying", "silent", "out_of_service"];
const QUIET = 0.02;
const SHADED_UNTIL_ZOOM = 14;

export class CityMap {
  #map = null;
  #fleet = null;
  #city = null;
  #layers = { regions: new Map(), routes: new Map(), vehicles: new Map(), riders: new Map(), ends: new Map(), trip: new Map() };
  #marked = "";

  // `onPlace` is given the place of a click, as the API wants it, and says whether it took it.
  constructor(onPlace) {
    this.onPlace = onPlace;
  }

  async show(fleet) {
    this.#fleet = fleet;
    this.#map ??= this.#open();
    if (fleet.city !== this.#city) await this.#showCity();
    this.#city = fleet.city;
    this.#showRegions();
    this.#showFleet();
    this.#showLegend();
  }

  // Marks a pickup and a drop-off with the route between them, or one vehicle.
  async mark(places) {
    if (!this.#map) return;
    const ends = places.map((place, nth) => ({ id: places.length > 1 ? "AB"[nth] : "V", at: place && this.#whereIs(place) })).filter(({ at }) => at);
    const pin = ({ id, at }) => L.marker(at, { icon: icon("pin", 22, id), interactive: false, keyboard: false, zIndexOffset: 1000 });
    this.#keep("ends", ends, pin, (marker, { at }) => marker.setLatLng(at));
    const marked = JSON.stringify(ends);
    if (marked === this.#marked) return;
    this.#marked = marked;
    this.#keep("trip", []);
    if (places.length < 2 || !ends.length) return;
    const [view, bounds] = [this.#map.leaflet, L.latLngBounds(ends.map(({ at }) => at))];
    // A position that is only half typed may lie anywhere on the globe.
    const isNear = L.latLngBounds(this.outlines.flat()).pad(1).contains(bounds);
    if (isNear && !view.getBounds().contains(bounds)) view.fitBounds(bounds, { padding: [40, 40], maxZoom: view.getZoom() });
    if (ends.length < 2 || !this.#fleet.has_streets) return;
    const line = await call("POST", "map/route", ends.map(({ at }) => [at.lat, at.wrap().lng])).catch(() => null);
    const route = () => L.polyline(this.#map.decode(line), { className: "trip", interactive: false });
    if (line && marked === this.#marked) this.#keep("trip", [{ id: marked }], route);
  }

  // The vehicles, each with its `km` from the place, the nearest first.
  byDistance(place) {
    const km = (vehicle) => this.#whereIs(place).distanceTo(vehicle.at) / 1000;
    return this.#fleet.vehicles.map((vehicle) => ({ ...vehicle, km: km(vehicle) })).sort((a, b) => a.km - b.km);
  }

  #open() {
    const map = new StreetMap($("#map .view"), this.#fleet.regions[0].at[1]);
    // Panes are stacked in this order, above the streets.
    for (const name of ["regions", "routes"]) map.leaflet.createPane(name).style.zIndex = 300;
    map.leaflet.on("zoomend", () => (map.leaflet.getPane("regions").hidden = this.#fleet.has_streets && map.leaflet.getZoom() > SHADED_UNTIL_ZOOM));
    // A click that is not taken goes on, and opens the rider or vehicle under it.
    map.leaflet.on("click", ({ latlng, originalEvent }) => this.onPlace(this.#placeAt(latlng)) && originalEvent.stopPropagation());
    return map;
  }

  async #showCity() {
    const [map, { regions, to_scale, has_streets }] = [this.#map, this.#fleet];
    const { index, tiles } = await get("map/index");
    map.longitude = regions[0].at[1];
    map.setStreets(index, (number) => get(`map/sheets/${number}`));
    map.setTiles(to_scale ? tiles : null);
    const centres = regions.map((region) => map.at(...region.at));
    map.setLabels(has_streets ? [] : regions.map((region, nth) => [region.name, centres[nth], 14]));
    map.scale.getContainer().hidden = !to_scale;
    $("#map").classList.toggle("streets", has_streets || Boolean(to_scale && tiles));
    $("#map").classList.toggle("laid-out", !to_scale);
    this.outlines = outlines(centres);
    this.#keep("regions", []);
    // A few quiet places far out of town would leave the town itself too small to read.
    const busiest = Math.max(...regions.map((region) => region.hails_an_hour));
    const busy = this.outlines.filter((_, nth) => regions[nth].hails_an_hour >= QUIET * busiest);
    map.fit((busy.length > 2 ? busy : this.outlines).flat());
  }

  #showRegions() {
    const regions = this.#fleet.regions.map((region, id) => ({ ...region, id }));
    const busiest = Math.max(1e-9, ...regions.map((region) => region.hails_an_hour));
    const make = ({ id }) => L.polygon(this.outlines[id], { pane: "regions", className: "region", interactive: !this.#fleet.has_streets });
    const update = (shape, region) => shape.getElement().style.setProperty("--demand", region.hails_an_hour / busiest);
    this.#keep("regions", regions, make, update, (region) => `${regionName(region.name)}: ${region.hails_an_hour} hails an hour expected`);
  }

  #showFleet() {
    const [map, vehicles] = [this.#map, this.#fleet.vehicles.filter((vehicle) => vehicle.status !== "off_shift")];
    const restyle = (layer, classes, data = {}) => {
      layer.getElement().setAttribute("class", classes);
      Object.assign(layer.getElement().dataset, data);
    };
    const line = () => L.polyline([], { pane: "routes", interactive: false });
    this.#keep("routes", vehicles.filter((v) => v.route), line, (layer, v) => restyle(layer.setLatLngs(map.decode(v.route)), `route ${v.status}`));

    const dot = (v) => L.circleMarker(v.at, { radius: vehicles.length > 300 ? 3.5 : 6 });
    const move = (layer, v) => restyle(layer.setLatLng(map.at(...v.at)), `vehicle leaflet-interactive ${v.status}`, { vehicle: v.id });
    this.#keep("vehicles", vehicles, dot, move, (v) => `${v.id}: ${words(v.status)}`);

    const diamond = (r) => L.marker(r.at, { icon: icon("pickup", 14, element("i")), keyboard: false, bubblingMouseEvents: true });
    const wait = (layer, r) => {
      const node = layer.setLatLng(map.at(...r.at)).getElement();
      node.dataset.ride = r.id;
      $("i", node).className = r.in_trouble ? "at_risk" : r.vehicle ? "fetched" : "waiting";
    };
    this.#keep("riders", this.#fleet.waiting, diamond, wait, (r) => `${r.id}: ${r.vehicle ? `${r.vehicle} is coming` : "no vehicle yet"}`);
  }

  #showLegend() {
    const count = (status) => this.#fleet.vehicles.filter((vehicle) => vehicle.status === status).length;
    const entries = ACTIVITIES.map((status) => [status, count(status)]).filter(([, n], nth) => n || nth < 5);
    entries.push(["rider", this.#fleet.waiting.length]);
    const entry = ([kind]) => element("li", "", element("i", kind), element("b"), kind === "rider" ? "riders waiting" : words(kind));
    mirror($("#map .legend"), entries, ([kind]) => kind, entry, (node, [, n]) => setText($("b", node), n));
  }

  // Keeps one layer for each item, by its `id`, as `mirror` does for elements.
  #keep(name, items, make, update = () => {}, describe = null) {
    const [old, layers] = [this.#layers[name], (this.#layers[name] = new Map())];
    for (const item of items) {
      const layer = old.get(item.id) ?? make(item).addTo(this.#map.leaflet);
      if (!old.delete(item.id) && describe) withTooltip(layer, () => describe(layer.item));
      layers.set(item.id, Object.assign(layer, { item }));
      update(layer, item);
    }
    for (const layer of old.values()) layer.remove();
  }

  #whereIs({ region, lat, lon }) {
    const { to_scale, regions } = this.#fleet;
    return this.#map.at(...(to_scale && lat != null ? [lat, lon] : (regions.find((each) => each.name === region) ?? regions[0]).at));
  }

  #placeAt(point) {
    const { name: region } = this.#fleet.regions.reduce((a, b) => (point.distanceTo(b.at) < point.distanceTo(a.at) ? b : a));
    const { lat, lng } = point.wrap();
    return this.#fleet.to_scale ? { region, lat: Number(lat.toFixed(5)), lon: Number(lng.toFixed(5)) } : { region };
  }
}

const icon = (className, size, content) => L.divIcon({ className, iconSize: size, html: element("span", "", content) });
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// The area of each region, worked out in km east and north.
function outlines(positions) {
  const kmEast = KM_A_DEGREE * Math.cos((positions[0].lat * Math.PI) / 180);
  const centres = positions.map(({ lat, lng }) => [lng * kmEast, lat * KM_A_DEGREE]);
  const gaps = centres.map((a) => Math.min(...centres.filter((b) => b !== a).map((b) => distance(a, b))));
  const typical = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
  const reach = Number.isFinite(typical) && typical > 0 ? 1.1 * typical : 2;
  return centres.map((centre) => cell(centre, centres, reach).map(([x, y]) => [y / KM_A_DEGREE, x / kmEast]));
}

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
