// Wires the parts together, and keeps them fresh.

import { get, key } from "./api.js";
import { showAlerts, showDecisions, showFigures, showRides } from "./boards.js";
import { BookingForm } from "./booking.js";
import { $, say, setText } from "./dom.js";
import { CityMap } from "./map.js";
import { RidePanel } from "./ride.js";
import { date, local, setZone } from "./time.js";
import { Timeline } from "./timeline.js";

const PANELS = ["decisions", "rides", "ride", "booking"];
const REFRESH_MS = 1000;

let fleet = null;
let tab = "decisions";
let panel = tab;
let wake = () => {};

const map = new CityMap((place) => panel === "booking" && (booking.pick(place), true), openRide);
const timeline = new Timeline(() => wake(), openRide);
const booking = new BookingForm((places) => map.mark(places), openRide);
const ride = new RidePanel((places) => map.mark(places), () => wake());

function showPanel(name) {
  panel = name;
  for (const each of PANELS) $(`#${each}`).hidden = each !== name;
  $("#tabs").hidden = name !== tab;
  for (const button of $("#tabs").children) button.setAttribute("aria-pressed", button.dataset.tab === tab);
  map.mark([]);
  wake();
}

function openRide(id) {
  ride.open(id);
  showPanel("ride");
}

async function refresh() {
  const span = timeline.span;
  fleet = await get("overview", span);
  $("#sign-in").hidden = true;
  $("#desk").hidden = false;
  setZone(fleet.timezone);
  setText($("#clock"), fleet.now ? local(fleet.now).slice(11) : "--:--");
  setText($("#date"), fleet.now ? `${date(fleet.now)}, ${fleet.timezone}` : "The clock has not been set");
  map.show(fleet);
  timeline.show(fleet, span);
  const open = { ride: () => ride.refresh(fleet), rides: () => showRides(fleet) }[panel];
  await Promise.all([showDecisions(fleet), showFigures(), open?.()]);
  showAlerts(fleet);
}

function showLink(text, tone) {
  $("#link").className = tone;
  setText($("#link"), text);
  $("#desk").classList.toggle("stale", tone === "bad");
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
      if (key.get()) {
        await refresh();
        showLink(fleet.manual ? "Manual clock" : "Live", "good");
      }
    } catch (error) {
      if (error.status === undefined) console.error(error);
      const refused = error.status === 401 || error.status === 403;
      if (refused) key.forget();
      if (refused || !fleet) askForKey(refused ? "That is not an operator's key." : error.message);
      showLink("No connection. This is how things last stood.", "bad");
    }
    // A large fleet is asked less often, so that consoles never crowd out the drivers.
    const pause = Math.max(REFRESH_MS, 10 * (performance.now() - started));
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, Math.min(pause, 5000)))]);
  }
}

function onSubmit(form, handle) {
  $(form).addEventListener("submit", (event) => {
    event.preventDefault();
    handle($("input", event.target).value.trim());
    event.target.reset();
  });
}

onSubmit("#find", openRide);
onSubmit("#sign-in", (value) => {
  key.set(value);
  wake();
});
$("#sign-out").addEventListener("click", () => {
  key.forget();
  location.reload();
});
$("#new-ride").addEventListener("click", () => {
  showPanel("booking");
  booking.open(fleet);
});
document.addEventListener("click", ({ target }) => {
  const opener = target.closest("[data-open]");
  if (opener) openRide(opener.dataset.open);
  tab = target.dataset.tab ?? tab;
  if (target.dataset.tab || target.matches(".close")) showPanel(tab);
});
document.addEventListener("keydown", (event) => event.key === "Escape" && showPanel(tab));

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
