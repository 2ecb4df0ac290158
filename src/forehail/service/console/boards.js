// The parts that only show things: today's figures, decisions, and the list of rides.

import { get } from "./api.js";
import { $, element, mirror, setText } from "./dom.js";
import { placeName } from "./places.js";
import { showStatus } from "./ride.js";
import { clock, seconds, when } from "./time.js";

const MOST_DECISIONS = 80;
const RECENT_EVENTS = 1000;
const ROUTINE = [
  "request_received", "leg_started", "leg_ended", "vehicle_delayed", "vehicle_located", "vehicle_added",
  "vehicle_diverted", "stop_passed", "destination_reached", "driver_arrived", "rider_boarded", "rider_weighed",
];
const TONES = {
  booking_accepted: "good", promise_secured: "good", vehicle_returned: "good",
  request_rejected: "warn", change_refused: "warn", rider_absent: "warn", request_declined: "warn",
  request_reopened: "warn", driver_left: "warn", report_doubted: "warn", vehicle_overdue: "warn", vehicle_silent: "warn",
  promise_at_risk: "bad", ride_late: "bad", rider_stranded: "bad", promise_broken: "bad",
  vehicle_withdrawn: "bad", policy_failed: "bad",
};

let decisions = [];
let cursor = null;

export async function showFigures() {
  const f = await get("v1/figures");
  const number = (value) => Math.round(value).toLocaleString("en");
  const tiles = [
    ["Served today", number(f.served), `${number(f.under_way)} still to do`],
    ["Value", number(f.value), "earned"],
    ["Bookings taken", number(f.bookings_accepted), `of ${number(f.bookings)}`],
    ["Promises kept", f.on_time_share === null ? "–" : `${(100 * f.on_time_share).toFixed(1)}%`, `${f.promises_broken} broken`],
    ["Mean wait", f.mean_wait_minutes === null ? "–" : `${f.mean_wait_minutes.toFixed(1)} min`, "for a hail"],
    ["Hails refused", number(f.hails_rejected), `of ${number(f.hails)}`],
    ["Cancelled", number(f.cancelled), `${number(f.no_shows)} no-shows`],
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
    return element("li", TONES[event.type] ?? "", entry(event, element("time", "", clock(seconds(event.time))), text));
  });
}

export async function showRides(fleet) {
  const open = ["waiting", "accepted", "assigned", "arrived", "on_board"].map((status) => ["status", status]);
  const { rides } = await get("v1/rides", open);
  const make = (ride) => element("li", "", entry({ ride: ride.id }, element("time"), element("span", "what"), element("span", "pill")));
  mirror($("#rides"), rides, (ride) => ride.id, make, (node, ride) => {
    setText($("time", node), when(seconds(ride.pickup_at ?? ride.requested_at), fleet.now));
    setText($(".what", node), `${ride.rider || ride.id}: ${placeName(ride.pickup)} to ${placeName(ride.dropoff)}`);
    showStatus($(".pill", node), ride);
  });
}

// A button that opens the ride, or else the vehicle, if there is one.
function entry({ ride, vehicle }, ...children) {
  const made = element(ride || vehicle ? "button" : "div", "entry", ...children);
  Object.assign(made.dataset, ride ? { ride } : vehicle && { vehicle });
  return made;
}
