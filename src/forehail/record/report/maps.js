// Draws the maps that maps.py describes. In a report, this follows streetmap.js in one script.

const { maps, ground } = JSON.parse(document.getElementById("maps").textContent);
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

function showDots(map, bar, { radii, frames, first, key }) {
  let frame;
  const style = { color: "#1d2733", weight: 0.6, fillOpacity: 0.85 };
  const dots = map.decode(ground.centres).map((at, nth) => withTooltip(L.circleMarker(at, { ...style, radius: radii[nth] }), () => frame.texts[nth]));
  // The small ones go on top.
  for (const dot of dots.toSorted((a, b) => b.getRadius() - a.getRadius())) dot.addTo(map.leaflet);
  const [slider, label] = [make("input", { type: "range", max: frames.length - 1, value: first, ariaLabel: "Time" }), make("output")];
  slider.oninput = () => {
    frame = frames[slider.value];
    label.textContent = frame.label;
    dots.forEach((dot, nth) => dot.setStyle({ fillColor: frame.colours[nth] }));
  };
  slider.oninput();
  const colours = make("i");
  colours.style.background = `linear-gradient(to right, ${key.colours})`;
  const scale = make("span");
  scale.append(key.low, colours, key.high);
  bar.append(...(frames.length > 1 ? [slider, label] : []), scale);
}

function showRoutes(map, bar, { vehicles, kinds }) {
  const [layers, choice] = [L.featureGroup().addTo(map.leaflet), make("select", { ariaLabel: "Vehicle" })];
  choice.append(...vehicles.map(({ name }) => new Option(name)), new Option("All of these"));
  choice.onchange = () => {
    const one = vehicles[choice.selectedIndex];
    layers.clearLayers();
    const legs = (one ? one.legs : vehicles.flatMap(({ legs }) => legs)).map(([kind, text, line]) => ({ kind, text, points: map.decode(line) }));
    for (const { kind, text, points } of legs.toSorted((a, b) => (b.kind === "Empty") - (a.kind === "Empty"))) {
      const [empty, style] = [kind === "Empty", { color: kinds[kind], weight: one ? 3 : 1.5, opacity: one ? 0.8 : 0.25 }];
      const line = withTooltip(L.polyline(points, { ...style, dashArray: one && empty ? "2 6" : null }), () => text).addTo(layers);
      line.on("mouseover", () => line.setStyle({ weight: 6, opacity: 1 })).on("mouseout", () => line.setStyle(style));
      for (const [at, fillColor] of one && !empty ? [[points[0], "#fff"], [points.at(-1), style.color]] : []) {
        L.circleMarker(at, { radius: 3.5, color: style.color, weight: 2, fillColor, fillOpacity: 1, interactive: false }).addTo(layers);
      }
    }
    map.fit(legs.flatMap(({ points }) => points));
  };
  choice.onchange();
  bar.append(choice);
  for (const [kind, colour] of Object.entries(kinds)) {
    const [entry, swatch] = [make("span"), make("i", { className: "line" })];
    swatch.style.background = colour;
    entry.append(swatch, kind);
    bar.append(entry);
  }
}

for (const [id, { dots, routes }] of Object.entries(maps)) {
  const container = document.getElementById(id);
  const map = new StreetMap(container, ground.longitude, { preferCanvas: true, scrollWheelZoom: false });
  // The wheel scrolls the page, until a map is clicked.
  map.leaflet.on("focus", () => map.leaflet.scrollWheelZoom.enable()).on("blur", () => map.leaflet.scrollWheelZoom.disable());
  map.fit(map.decode(ground.view));
  if (!ground.to_scale) map.scale.remove();
  if (ground.index) map.setStreets(ground.index, (number) => ground.sheets[number]);
  else map.setLabels(map.decode(ground.centres).map((at, nth) => [ground.names[nth], at, dots ? dots.radii[nth] + 8 : 0]));
  if (dots) showDots(map, container.nextElementSibling, dots);
  else showRoutes(map, container.nextElementSibling, routes);
}
