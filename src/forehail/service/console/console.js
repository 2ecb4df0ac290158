// Wires the parts together, and keeps them fresh.

import { AlertList } from "./alerts.js";
import { get, key, vehiclePath } from "./api.js";
import { showDecisions, showFigures, showRides } from "./boards.js";
import { BookingForm } from "./booking.js";
import { $, say, setText } from "./dom.js";
import { CityMap } from "./map.js";
import { lookUpAddresses } from "./places.js";
import { RidePanel } from "./ride.js";
import { date, local, setZone } from "./time.js";
import { Timeline } from "./timeline.js";
import { VehiclePanel } from "./vehicle.js";

const PANELS = ["decisions", "rides", "ride", "vehicle", "booking"];
const REFRESH_MS = 1000;
const LONGEST_PAUSE_MS = 5000;
const STALE_MS = 10_000;

let tab = "decisions";
let panel = tab;
let opener = null;
let heardAt = Date.now();
let wake = () => {};

// What the parts share: the fleet as last seen, the map, and ways to each other.
const desk = {
  fleet: null,
  map: new CityMap((place) => panel === "booking" && (booking.pick(place), true)),
  refresh: () => wake(),
  openRide: (id) => openPanel("ride", () => ride.open(id)),
  openVehicle: (id) => openPanel("vehicle", () => vehicle.open(id)),
  openBooking: (how) => openPanel("booking", () => booking.open(how)),
};
const alerts = new AlertList(desk);
const timeline = new Timeline(desk.refresh);
const booking = new BookingForm(desk);
const ride = new RidePanel(desk);
const vehicle = new VehiclePanel(desk);

function showPanel(name) {
  panel = name;
  for (const each of PANELS) $(`#${each}`).hidden = each !== name;
  $("#tabs").hidden = name !== tab;
  for (const button of $("#tabs").children) button.setAttribute("aria-pressed", button.dataset.tab === tab);
  desk.map.mark([]);
  wake();
}

// The focus follows, and so does the screen where it is too narrow to show everything.
function openPanel(name, fill) {
  if (!document.activeElement.closest("aside article, aside form")) opener = document.activeElement;
  showPanel(name);
  $(`#${name} h2`).focus({ preventScroll: true });
  fill();
  $(`#${name}`).scrollTop = 0;
  $("aside").scrollIntoView({ block: "nearest" });
}

function closePanel() {
  showPanel(tab);
  opener?.focus();
}

async function refresh() {
  const [span, askedAt] = [timeline.span, Date.now()];
  const fleet = (desk.fleet = await get("overview", span));
  $("#sign-in").hidden = true;
  $("#desk").hidden = false;
  setZone(fleet.timezone);
  setText($("#clock"), fleet.now ? local(fleet.now).slice(11) : "--:--");
  setText($("#date"), fleet.now ? `${date(fleet.now)}, ${fleet.timezone}` : "The clock has not been set");
  timeline.show(fleet, span);
  const open = { ride: () => ride.refresh(fleet), vehicle: () => vehicle.refresh(fleet), rides: () => showRides(fleet) }[panel];
  await desk.map.show(fleet);
  await Promise.all([showDecisions(fleet), showFigures(), open?.()]);
  if (await lookUpAddresses(fleet)) await open?.();
  if (Date.now() - askedAt > STALE_MS) return;
  heardAt = Date.now();
  alerts.show(fleet);
  showLink(fleet.manual ? "Manual clock" : "Live", "good");
}

function showLink(text, tone) {
  $("#link").className = tone;
  setText($("#link"), text);
  $("#desk").classList.toggle("stale", tone === "bad");
}

function showStale() {
  showLink("No connection. This is how things last stood.", "bad");
  alerts.showStale();
}

function askForKey(message) {
  $("#desk").hidden = true;
  $("#sign-in").hidden = false;
  say($("#sign-in .message"), message, "bad");
}

async function keepFresh() {
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    const started = performance.now();
    try {
      if (key.get()) await refresh();
    } catch (error) {
      if (error.status === undefined) console.error(error);
      const refused = error.status === 401 || error.status === 403;
      if (refused) key.forget();
      if (refused || !desk.fleet) askForKey(refused ? "That is not an operator's key." : error.message);
      showStale();
    }
    // A large fleet is asked less often, so that consoles never crowd out the drivers.
    const pause = Math.max(REFRESH_MS, 10 * (performance.now() - started));
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, Math.min(pause, LONGEST_PAUSE_MS)))]);
  }
}

function onSubmit(form, handle) {
  $(form).addEventListener("submit", (event) => {
    event.preventDefault();
    handle($("input", event.target).value.trim());
    event.target.reset();
  });
}

onSubmit("#find", (id) => get(vehiclePath(id)).then(() => desk.openVehicle(id), () => desk.openRide(id)));
onSubmit("#sign-in", (value) => {
  key.set(value);
  wake();
});
$("#sign-out").addEventListener("click", () => {
  key.forget();
  location.reload();
});
$("#new-ride").addEventListener("click", () => desk.openBooking({}));
document.addEventListener("click", ({ target }) => {
  const { ride, vehicle } = target.closest("[data-ride], [data-vehicle]")?.dataset ?? {};
  if (ride) desk.openRide(ride);
  if (vehicle) desk.openVehicle(vehicle);
  if (target.dataset.tab) showPanel((tab = target.dataset.tab));
  if (target.matches(".close")) closePanel();
});
document.addEventListener("keydown", (event) => event.key === "Escape" && panel !== tab && closePanel());

// The second half of a double click would meet whichever button has taken the place of the first.
function ignoreSecondClick(event) {
  if (event.detail < 2 || !event.target.closest(":is(#alerts, aside) button")) return;
  event.preventDefault();
  event.stopPropagation();
}

document.addEventListener("click", ignoreSecondClick, { capture: true });

// A call that hangs, or a tab that has slept, raises no error.
const watchForStale = () => desk.fleet && Date.now() - heardAt > STALE_MS && showStale();
setInterval(watchForStale, REFRESH_MS);
document.addEventListener("visibilitychange", () => (watchForStale(), wake()));

// The demo hands over its key after the #, which a browser never sends anywhere.
function takeKeyFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1)).get("key");
  if (given) key.set(given);
  history.replaceState(null, "", location.pathname);
}

addEventListener("hashchange", takeKeyFromAddress);
takeKeyFromAddress();
if (!key.get()) askForKey("");
showPanel(tab);
keepFresh();
