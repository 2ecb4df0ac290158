// A Leaflet map that draws a city's own streets, from the sheets of atlas.py. The console and the
// reports put their own layers on it. Names are only ever drawn on a canvas or set as text.

const CREDIT = '© <a href="https://www.openstreetmap.org/copyright" rel="noreferrer" target="_blank">OpenStreetMap</a> contributors';
const WORLD_METRES = 40_075_000;
const MARGIN = 0.25; // of the view, drawn beyond each side so that a drag shows no edge
const NAME_SPACING = 280; // pixels between two labels of one street
const PLACE_SPACING = 30; // pixels kept free beside the name of a place
const CELL = 8; // pixels; labels keep apart by claiming cells of this size

// Each colour is for a light page and then a dark one.
const COLOURS = {
  land: ["#f4f2ed", "#1a2430"], water: ["#b7d7ea", "#11304a"], park: ["#d3e7c5", "#1d372f"],
  street: ["#fff", "#344252"], main: ["#fffbe8", "#465364"], fast: ["#fbeec4", "#59647a"],
  edge: ["#dad6cd", "#1a2430"], mainEdge: ["#cbc3ad", "#1a2430"], fastEdge: ["#c3b48e", "#1a2430"],
  tunnel: ["#dedad1", "#283442"], arrow: ["#a6a195", "#7c8a9c"], halo: ["#fffffff0", "#1a2430f0"],
  name: ["#48515c", "#b9c4d2"], placeName: ["#79828f", "#8594a7"], waterName: ["#3f7294", "#6fa3c9"], parkName: ["#4b7643", "#79ab88"],
};

// From the bottom up: the width in pixels at zoom 15, the two colours, and the first zoom with names.
const ROADS = {
  tunnel: [2.5, "tunnel", null, 17],
  service: [1.5, "street", "edge", 17],
  street: [3.2, "street", "edge", 14.5],
  ramp: [3, "fast", "fastEdge", 99],
  tertiary: [4, "street", "edge", 14],
  secondary: [4.4, "main", "mainEdge", 13.5],
  primary: [5.2, "main", "mainEdge", 12.5],
  motorway: [5.2, "fast", "fastEdge", 12],
};

export class StreetMap {
  #canvas = document.createElement("canvas");
  #overlay = L.svgOverlay(this.#canvas, [[0, 0], [0, 0]], { pane: "tilePane" });
  #dark = matchMedia("(prefers-color-scheme: dark)");
  #atlas = null;
  #extraLabels = [];
  #tiles = null;
  #home = null;
  #frame = 0;

  // `longitude` is any in the city. `options` are Leaflet's.
  constructor(container, longitude, options = {}) {
    this.longitude = longitude;
    container.classList.add("streetmap");
    this.leaflet = L.map(container, { zoomControl: false, zoomSnap: 0.25, minZoom: 3, maxZoom: 19, ...options });
    this.leaflet.attributionControl.setPrefix(false);
    this.scale = L.control.scale({ imperial: false }).addTo(this.leaflet);
    this.#addButtons();
    this.#overlay.addTo(this.leaflet);
    this.leaflet.on("moveend", () => this.#redraw());
    this.#dark.addEventListener("change", () => this.#redraw());
    new ResizeObserver(() => this.leaflet.invalidateSize()).observe(container);
  }

  // A position on the same side of the date line as the city.
  at(lat, lon) {
    return L.latLng(lat, lon + 360 * Math.round((this.longitude - lon) / 360));
  }

  // The positions of a line that basemap.py has encoded.
  decode(line) {
    const points = [];
    for (let nth = 0, lat = 0, lon = 0; nth < line.length; nth += 2) {
      points.push(this.at((lat += line[nth]) / 1e6, (lon += line[nth + 1]) / 1e6));
    }
    return points;
  }

  // Shows these positions, now and whenever "Fit" is pressed.
  fit(points = this.#home) {
    this.#home = points;
    this.leaflet.invalidateSize().fitBounds(L.latLngBounds(points), { padding: [12, 12], maxZoom: 16, animate: false });
  }

  // `index` is the atlas's, or null. `load` is given a sheet's number, and returns or promises it.
  setStreets(index, load) {
    const sheet = ({ zoom, corners }, number) => ({ zoom, number, bounds: L.latLngBounds(this.decode(corners)) });
    this.#atlas = index && { load, credit: index.credit, edge: this.#shape(index.edge), sheets: index.sheets.map(sheet) };
    this.#redraw();
  }

  // Pictures from a tile server take the place of the city's own map.
  setTiles(url) {
    this.#tiles?.remove();
    this.#tiles = url ? L.tileLayer(url, { maxZoom: 19 }).addTo(this.leaflet) : null;
    this.#redraw();
  }

  // Names to show at any zoom that has room for them, each as [text, position, pixels above that].
  setLabels(labels) {
    this.#extraLabels = labels.map(([text, at, lift]) => ({ text, kind: "place", at: project(at), lift }));
    this.#redraw();
  }

  #addButtons() {
    const bar = L.control.zoom({ position: "topright" }).addTo(this.leaflet).getContainer();
    const button = Object.assign(L.DomUtil.create("a", "fit", bar), { href: "#", role: "button", textContent: "Fit" });
    L.DomEvent.disableClickPropagation(button).on(button, "click", (event) => (event.preventDefault(), this.fit()));
  }

  #shape(line) {
    const points = this.decode(line).map(project);
    return { points, bounds: L.bounds(points) };
  }

  async #fetch(sheet) {
    sheet.asked = true;
    try {
      const { streets, patches, labels } = await this.#atlas.load(sheet.number);
      sheet.content = {
        streets: streets.map(([style, name, oneWay, line]) => ({ style, name, oneWay, ...this.#shape(line) })),
        patches: patches.map(([cover, rings]) => ({ cover, rings: rings.map((ring) => this.#shape(ring)) })),
        labels: labels.map(([text, kind, lat, lon, metres]) => ({ text, kind, metres, at: project(this.at(lat, lon)) })),
      };
      this.#redraw();
    } catch {
      sheet.asked = false; // The next move asks again.
    }
  }

  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#home && this.leaflet.getSize().x) this.#draw();
    });
  }

  #draw() {
    const [map, atlas] = [this.leaflet, this.#tiles ? null : this.#atlas];
    const [zoom, size, margin] = [map.getZoom(), map.getSize(), map.getSize().multiplyBy(MARGIN).round()];
    const corner = map.getPixelBounds().min.subtract(margin);
    const whole = size.add(margin.multiplyBy(2));
    const bounds = L.latLngBounds(map.unproject(corner), map.unproject(corner.add(whole)));
    const wanted = (atlas?.sheets ?? []).filter((sheet) => sheet.zoom <= zoom + 0.75 && sheet.bounds.intersects(bounds));
    for (const sheet of wanted) if (!sheet.asked) this.#fetch(sheet);
    const all = (part) => wanted.flatMap((sheet) => sheet.content?.[part] ?? []);

    const dark = this.#dark.matches && getComputedStyle(this.#canvas).colorScheme.includes("dark");
    const painter = new Painter(this.#canvas, corner, whole, zoom, dark);
    const streets = Map.groupBy(all("streets").filter((street) => painter.sees(street)), (street) => street.style);
    if (atlas) painter.fill([atlas.edge], "land");
    for (const cover of ["park", "water"]) {
      for (const patch of all("patches")) if (patch.cover === cover && painter.sees(patch.rings[0])) painter.fill(patch.rings, cover);
    }
    painter.roads(streets);
    const pixel = (WORLD_METRES * Math.cos((map.getCenter().lat * Math.PI) / 180)) / (256 * 2 ** zoom);
    const fits = ({ kind, metres }) => metres / pixel > (kind === "place" ? 60 : 45) && (kind !== "place" || metres / pixel < 900);
    for (const label of [...all("labels").filter(fits).sort((a, b) => b.metres - a.metres), ...this.#extraLabels]) painter.label(label);
    painter.streetNames(streets);
    if (zoom >= 16) painter.arrows([...streets.values()].flat().filter((street) => street.oneWay && street.style !== "tunnel"));

    this.#overlay.setBounds(bounds);
    map.attributionControl.removeAttribution(CREDIT);
    if (this.#tiles || atlas?.credit) map.attributionControl.addAttribution(CREDIT);
    map.getContainer().ariaBusy = wanted.some((sheet) => !sheet.content);
  }
}

// Leaflet reads a string as markup, so a tooltip is given an element. `text` is asked as it opens.
export function withTooltip(layer, text) {
  return layer.bindTooltip(() => Object.assign(document.createElement("span"), { textContent: text() }), { sticky: true });
}

// Pixels at zoom 0, which only need scaling for any other.
const project = (at) => L.CRS.EPSG3857.latLngToPoint(at, 0);

// Draws one view, whose top left `corner` and `size` are in pixels at that zoom.
class Painter {
  #taken = new Set();

  constructor(canvas, corner, size, zoom, dark) {
    const sharpness = Math.min(2, devicePixelRatio);
    [canvas.width, canvas.height] = [size.x * sharpness, size.y * sharpness];
    this.pen = Object.assign(canvas.getContext("2d"), { lineCap: "round", lineJoin: "round", textAlign: "center", textBaseline: "middle" });
    this.pen.scale(sharpness, sharpness);
    Object.assign(this, { corner, zoom, scale: 2 ** zoom, colour: (name) => COLOURS[name][Number(dark)] });
    this.view = L.bounds(corner.divideBy(this.scale), corner.add(size).divideBy(this.scale));
    this.page = L.bounds([0, 0], size);
  }

  sees({ bounds }) {
    return this.view.intersects(bounds);
  }

  fill(rings, colour) {
    this.pen.fillStyle = this.colour(colour);
    this.pen.fill(this.#path(rings), "evenodd");
  }

  // All edges come before all surfaces, so that streets flow into each other.
  roads(streets) {
    const paths = Object.entries(ROADS).map(([style, road]) => [this.#path(streets.get(style) ?? []), road]);
    const growth = (this.zoom < 15 ? 1.55 : 1.7) ** (this.zoom - 15);
    const stroke = (path, colour, width) => Object.assign(this.pen, { strokeStyle: this.colour(colour), lineWidth: width }).stroke(path);
    const isThin = (width) => width * growth < 1.4;
    for (const [path, [width, , edge]] of paths) if (edge && !isThin(width)) stroke(path, edge, width * growth + 1.4);
    // A white hairline would be lost on pale land.
    const pale = this.colour("street") === "#fff";
    for (const [path, [width, surface, edge]] of paths) stroke(path, (pale && isThin(width) && edge) || surface, Math.max(0.7, width * growth));
  }

  label({ text, kind, at, metres, lift = 0 }) {
    this.pen.font = kind === "place" ? "600 11px system-ui, sans-serif" : "italic 11px system-ui, sans-serif";
    this.#write(text, this.#pixel(at).subtract([0, lift]), 0, this.pen.measureText(text).width + (metres ? PLACE_SPACING : 0), `${kind}Name`);
  }

  // Larger roads are named first, each on stretches that are straight for the length of its name.
  streetNames(streets) {
    this.pen.font = `${this.zoom < 16 ? 11 : 12}px system-ui, sans-serif`;
    const written = new Map();
    for (const [style, road] of Object.entries(ROADS).reverse()) {
      for (const street of this.zoom >= road[3] ? (streets.get(style) ?? []) : []) {
        if (!street.name) continue;
        if (!written.has(street.name)) written.set(street.name, { width: this.pen.measureText(street.name).width, spots: [] });
        const { width, spots } = written.get(street.name);
        for (const [middle, angle] of this.#straights(street, width, 30)) {
          if (spots.some((spot) => spot.distanceTo(middle) < NAME_SPACING)) continue;
          const upright = Math.abs(angle) > Math.PI / 2 ? angle + Math.PI : angle;
          if (this.#write(street.name, middle, upright, width, "name")) spots.push(middle);
        }
      }
    }
  }

  arrows(streets) {
    const arrow = new Path2D("M-5 0H4M1 -2.5L4 0L1 2.5");
    Object.assign(this.pen, { strokeStyle: this.colour("arrow"), lineWidth: 1 });
    for (const street of streets) {
      for (const [middle, angle] of this.#straights(street, 30, 110)) {
        if (this.#claim(middle, angle, 10)) this.#turned(middle, angle, () => this.pen.stroke(arrow));
      }
    }
  }

  #pixel({ x, y }) {
    return L.point(x * this.scale - this.corner.x, y * this.scale - this.corner.y);
  }

  #path(shapes) {
    const [path, { scale, corner }] = [new Path2D(), this];
    for (const { points } of shapes) {
      points.forEach(({ x, y }, nth) => path[nth ? "lineTo" : "moveTo"](x * scale - corner.x, y * scale - corner.y));
    }
    return path;
  }

  // Yields the middle and the direction of nearly straight pieces of that length, `step` apart.
  *#straights(street, length, step) {
    const points = street.points.map((point) => this.#pixel(point));
    const along = [0];
    for (let nth = 1; nth < points.length; nth++) along.push(along[nth - 1] + points[nth].distanceTo(points[nth - 1]));
    const pointAt = (distance) => {
      const next = Math.max(1, along.findIndex((each) => each >= distance));
      const share = (distance - along[next - 1]) / (along[next] - along[next - 1] || 1);
      return points[next - 1].add(points[next].subtract(points[next - 1]).multiplyBy(share));
    };
    const spare = along.at(-1) - length;
    for (let from = Math.min(spare / 2, 60); from >= 0 && from < spare; from += step) {
      const middle = pointAt(from + length / 2);
      if (!this.page.contains(middle)) continue;
      const [start, end] = [pointAt(from), pointAt(from + length)];
      const isStraight = start.distanceTo(end) > 0.96 * length && middle.distanceTo(start.add(end).divideBy(2)) < 4;
      if (isStraight) yield [middle, Math.atan2(end.y - start.y, end.x - start.x)];
    }
  }

  #write(text, middle, angle, width, colour) {
    if (!this.page.contains(middle) || !this.#claim(middle, angle, width)) return false;
    Object.assign(this.pen, { strokeStyle: this.colour("halo"), fillStyle: this.colour(colour), lineWidth: 3 });
    this.#turned(middle, angle, () => (this.pen.strokeText(text, 0, 0), this.pen.fillText(text, 0, 0)));
    return true;
  }

  // Takes the cells under a label, unless another has any of them.
  #claim({ x, y }, angle, width) {
    const [cos, sin, cells] = [Math.cos(angle), Math.sin(angle), []];
    for (let along = -width / 2 - 4; along <= width / 2 + 4; along += CELL / 2) {
      for (const across of [-5, 0, 5]) {
        cells.push(Math.floor((x + along * cos - across * sin) / CELL) * 4096 + Math.floor((y + along * sin + across * cos) / CELL));
      }
    }
    if (cells.some((cell) => this.#taken.has(cell))) return false;
    for (const cell of cells) this.#taken.add(cell);
    return true;
  }

  #turned({ x, y }, angle, draw) {
    this.pen.save();
    this.pen.translate(x, y);
    this.pen.rotate(angle);
    draw();
    this.pen.restore();
  }
}
