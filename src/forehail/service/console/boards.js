// The parts that only show things: alerts, today's figures, decisions, and the list of rides.

import { get } from "./api.js";
import { $, element, mirror, setText } from "./dom.js";
import { placeName, showStatus } from "./ride.js";
import { clock, seconds, when } from "./time.js";

const MOST_DECISIONS = 80;
const RECENT_EVENTS = 1000;
const FAULT_SHOWN_FOR = 900;
const ROUTINE = [
  "request_received", "leg_started", "leg_ended", "vehicle_delayed", "vehicle_located", "vehicle_added",
  "stop_passed", "driver_arrived", "rider_boarded", "rider_weighed",
];
const TONES = {
  booking_accepted: "good", promise_secured: "good", request_rejected: "warn", change_refused: "warn",
  rider_absent: "warn", promise_at_risk: "bad", promise_broken: "bad", policy_failed: "bad",
  vehicle_silent: "bad", vehicle_withdrawn: "bad",
};

let decisions = [];
let cursor = null;

export function showAlerts(fleet) {
  const count = fleet.alert_count;
  const fault = decisions.find((e) => e.type === "policy_failed" && seconds(e.time) > fleet.now - FAULT_SHOWN_FOR);
  const alerts = [
    ...fleet.at_risk.map((r) => ({ ride: r.id, head: `${when(r.time, fleet.now)} ${r.rider || r.id}`, text: r.why })),
    ...fleet.vehicles.filter((v) => v.status === "silent").map((v) => ({ head: v.id, text: "has gone silent" })),
    ...(fault ? [{ head: `${clock(seconds(fault.time))} Fault`, text: fault.detail }] : []),
  ];
  $("#alerts").className = count ? "bad" : alerts.length ? "warn" : "good";
  const safe = `No promise is at risk, of ${fleet.promises.toLocaleString("en")} open`;
  setText($("#alerts h2"), count ? `${count} ${count === 1 ? "promise" : "promises"} at risk` : safe);
  document.title = count ? `(${count}) Forehail` : "Forehail";
  const make = (alert) => element("li", "", entry(alert.ride, element("b", "", alert.head), element("span")));
  mirror($("#alerts ul"), alerts, (a) => `${a.ride} ${a.head}`, make, (node, a) => setText($("span", node), a.text));
}

export async function showFigures() {
  const f = await get("v1/figures");
  const number = (value) => Math.round(value).toLocaleString("en");
  const tiles = [
    ["Served today", number(f.served), `${number(f.under_way)} still to do`],
    ["Value", number(f.value), "earned"],
    ["Bookings accepted", number(f.bookings_accepted), `of ${number(f.bookings)}`],
    ["Promises kept", f.on_time_share === null ? "–" : `${(100 * f.on_time_share).toFixed(1)}%`, `${f.promises_broken} broken`],
    ["Mean wait", f.mean_wait_minutes === null ? "–" : `${f.mean_wait_minutes.toFixed(1)} min`, "for a hail"],
    ["Hails refused", number(f.hails_rejected), `of ${number(f.hails)}`],
    ["Cancelled", number(f.cancelled), `${number(f.no_shows)} did not come`],
  ];
  const tile = ([name]) => element("div", "card", element("dt", "", name), element("dd", "", element("b"), element("span")));
  mirror($("#figures"), tiles, ([name]) => name, tile, (node, [, figure, remark]) => {
    setText($("b", node), figure);
    setText($("span", node), remark);
  });
}

export async function showDecisions(fleet) {
  if (cursor !== fleet.cursor) {
    if (cursor > fleet.cursor) [decisions, cursor] = [[], null]; // An older backup was restored.
    const after = Math.max(cursor ?? 0, fleet.cursor - RECENT_EVENTS);
    const { events } = await get("v1/events", { after, limit: RECENT_EVENTS });
    const news = events.filter((event) => event.cursor <= fleet.cursor && !ROUTINE.includes(event.type));
    decisions = [...news.reverse(), ...decisions].slice(0, MOST_DECISIONS);
    cursor = fleet.cursor;
  }
  if ($("#decisions").matches(":hover") && $("#decisions").children.length) return; // Hold still for the click.
  mirror($("#decisions"), decisions, (event) => event.cursor, (event) => {
    const text = element("span", "", element("b", "", event.ride ?? event.vehicle ?? "Service"), " ", event.detail);
    return element("li", TONES[event.type] ?? "", entry(event.ride, element("time", "", clock(seconds(event.time))), text));
  });
}

export async function showRides(fleet) {
  const open = ["waiting", "accepted", "assigned", "arrived", "on_board"].map((status) => ["status", status]);
  const { rides } = await get("v1/rides", open);
  const make = (ride) => element("li", "", entry(ride.id, element("time"), element("span", "what"), element("span", "pill")));
  mirror($("#rides"), rides, (ride) => ride.id, make, (node, ride) => {
    setText($("time", node), when(seconds(ride.pickup_at ?? ride.requested_at), fleet.now));
    setText($(".what", node), `${ride.rider || ride.id}: ${placeName(ride.pickup)} to ${placeName(ride.dropoff)}`);
    showStatus($(".pill", node), ride);
  });
}

// A button that opens the ride, if there is one.
function entry(ride, ...children) {
  const made = element(ride ? "button" : "div", "entry", ...children);
  if (ride) made.dataset.open = ride;
  return made;
}
