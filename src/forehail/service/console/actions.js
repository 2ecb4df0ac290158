// What a dispatcher can do, wherever it is offered. An action has a `label`, and a `run` that may
// return a sentence to say that it is done.

import { Refusal, call, get, ridePath, vehiclePath } from "./api.js";
import { element, mirror, say } from "./dom.js";
import { seconds, when } from "./time.js";

const DONE_SHOWN_MS = 8000;
const STAGES = {
  arrived: "arrival", picked_up: "pickup", dropped_off: "drop-off", no_show: "no-show", declined: "refusal",
};
const NEXT_STAGES = {
  accepted: ["arrived", "picked_up", "declined"],
  assigned: ["arrived", "picked_up", "declined"],
  arrived: ["picked_up", "no_show", "declined"],
  on_board: ["dropped_off"],
};
const LAST_STAGE = { arrived: "arrived", on_board: "picked_up", served: "dropped_off", no_show: "no_show" };

// Runs an action, and says in `message` how it went.
export async function attempt(run, message, desk) {
  say(message, "");
  try {
    const done = await run();
    if (done) {
      say(message, done, "good");
      setTimeout(() => message.textContent === done && say(message, ""), DONE_SHOWN_MS);
    }
  } catch (error) {
    if (error.status === undefined) console.error(error);
    say(message, error.message, "bad");
  }
  message.scrollIntoView({ block: "nearest" });
  desk.refresh();
}

// Keeps a button for each action. Entries that are false are left out.
export function showActions(parent, actions, message, desk) {
  const make = (action) => Object.assign(element("button", action.look, action.label), { type: "button" });
  mirror(parent, actions.filter(Boolean), (action) => action.label, make, (button, action) => {
    button.onclick = () => attempt(action.run, message, desk);
  });
}

export const giveUp = (ride) => ({
  label: "Give up",
  look: "danger",
  run: () =>
    confirm(`Give up ride ${ride}? No vehicle will come for the rider.`) &&
    call("POST", `${ridePath(ride)}/give-up`).then(() => "The ride is given up. Tell the rider."),
});

export const cancel = (ride) => ({
  label: "Cancel ride",
  look: "danger",
  run: () => confirm(`Cancel ride ${ride}?`) && call("POST", `${ridePath(ride)}/cancel`).then(() => "The ride is cancelled."),
});

export const bookAgain = (ride, desk) => ({
  label: "Book again…",
  run: async () => desk.openBooking({ like: await get(ridePath(ride)) }),
});

export const change = (ride, desk) => ({
  label: "Change…",
  run: async () => desk.openBooking({ changing: await get(ridePath(ride)) }),
});

export const outOfService = (vehicle) => ({
  label: "Out of service",
  look: "danger",
  run: () =>
    confirm(`Take ${vehicle} out of service? Its rides are handed on, and a rider aboard is fetched by another vehicle.`) &&
    report(vehicle, { type: "out_of_service" }).then(() => `${vehicle} is out of service.`),
});

export const inService = (vehicle, label = "Back in service") => ({
  label,
  run: () => report(vehicle, { type: "in_service" }).then(() => `${vehicle} is in service.`),
});

// The reports that the driver of a ride with this status could make next, the most likely first.
export function nextStages({ id, status, vehicle }, desk) {
  const run = async (type) => {
    const follows = desk.fleet.vehicles.some((each) => each.id === vehicle && !each.reports);
    const caution = `${vehicle} is taken to follow its plan. After this, each of its pickups and drop-offs must be reported.`;
    if (follows && type !== "declined" && !confirm(caution)) return null;
    const { applied, warnings } = await report(vehicle, { type, ride: id });
    return applied ? [`The ${STAGES[type]} is reported.`, ...warnings].join(" ") : "That came too late to matter.";
  };
  const types = (vehicle && NEXT_STAGES[status]) || [];
  return types.map((type) => ({ label: `Report ${STAGES[type]}`, run: () => run(type) }));
}

// The key is the moment that the dispatcher was looking at, so that a repeat takes back no second stage.
export function undoStage({ id, status, vehicle }, cursor) {
  const stage = vehicle && STAGES[LAST_STAGE[status]];
  const run = async () => {
    const { applied } = await report(vehicle, { type: "undo", ride: id }, `undo-${cursor}`);
    return applied ? `The ${stage} is taken back.` : `Nothing was changed: no report of the ${stage} is left to take back.`;
  };
  return stage && { label: `Undo ${stage}`, run };
}

// Shows what forcing would do, with the button that does it. The fleet moves on while the dispatcher
// reads, so `preview` asks again and shows its answer, and `force` follows only if that is no worse.
export function offerForce(parent, way, { preview, force }, message, desk) {
  const time = when(seconds(way.expected_at), desk.fleet.now);
  const harm = way.endangers.length ? "It endangers these rides, which are moved or else flagged:" : "It endangers no other ride.";
  const endangered = way.endangers.map((id) => {
    const item = element("li", "", element("b", "", id));
    const add = (ride) => item.append(` at ${when(seconds(ride.pickup_at ?? ride.requested_at), desk.fleet.now)} ${ride.rider ?? ""}`);
    get(ridePath(id)).then(add, () => {});
    return item;
  });
  const run = async () => {
    const fresh = await preview();
    if (!fresh) return null;
    if (fresh.vehicle === way.vehicle && fresh.endangers.every((id) => way.endangers.includes(id))) return force(way.vehicle);
    throw new Refusal(409, "Things have changed, and nothing was forced. Look again.");
  };
  const buttons = element("div", "actions");
  showActions(buttons, [{ label: `Force on ${way.vehicle}`, look: "danger", run }], message, desk);
  const summary = element("p", "", `If you force it, ${way.vehicle} is at the pickup at ${time}. ${harm}`);
  parent.replaceChildren(summary, element("ul", "", ...endangered), buttons);
}

const report = (vehicle, body, idempotencyKey) => call("POST", `${vehiclePath(vehicle)}/reports`, body, idempotencyKey);
