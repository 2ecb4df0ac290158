// The list of all that needs a person, each with what puts it right.

import { bookAgain, change, giveUp, inService, nextStages, outOfService, showActions, undoStage } from "./actions.js";
import { call } from "./api.js";
import { $, element, link, mirror, setText, words } from "./dom.js";
import { when } from "./time.js";

const WAITING = ["stranded", "late", "at_risk"];
const URGENT = [...WAITING, "given_up"];
const HOLD_MS = 1000;

export class AlertList {
  #root = $("#alerts");
  #message = $(".message", this.#root);
  #toggle = $(".acknowledged", this.#root);
  #withAcknowledged = false;
  #heldUntil = 0;

  constructor(desk) {
    this.desk = desk;
    // The rows hold still under a moving pointer, so that a click meets the one that it was meant for.
    $("ol", this.#root).addEventListener("pointermove", () => (this.#heldUntil = performance.now() + HOLD_MS));
    this.#root.addEventListener("click", () => (this.#heldUntil = 0));
    this.#toggle.addEventListener("click", () => {
      this.#withAcknowledged = !this.#withAcknowledged;
      desk.refresh();
    });
  }

  show(fleet) {
    const { alert_count: count, acknowledged_count: seen } = fleet;
    const open = fleet.alerts.filter((alert) => !alert.acknowledged_by);
    const tone = open.some((alert) => URGENT.includes(alert.kind)) ? "bad" : count ? "warn" : "good";
    const some = `${count} ${count === 1 ? "alert" : "alerts"}` + (count > open.length ? `, with the first ${open.length} shown` : "");
    this.#headline(tone, count ? some : `No alerts. Open promises: ${fleet.promises.toLocaleString("en")}`, count);
    this.#toggle.hidden = !seen;
    setText(this.#toggle, `${this.#withAcknowledged ? "Hide" : "Show"} ${seen} acknowledged`);
    if (performance.now() < this.#heldUntil) return;
    mirror($("ol", this.#root), this.#withAcknowledged ? fleet.alerts : open, (alert) => alert.id, emptyRow, (row, alert) => {
      row.className = alert.acknowledged_by ? "" : URGENT.includes(alert.kind) ? "bad" : "warn";
      setText($("time", row), when(alert.since, fleet.now));
      // A waiting rider's vehicle is the one that is coming, so it is named last.
      const coming = WAITING.includes(alert.kind) ? alert.vehicle : null;
      showLinks($(".about", row), ["ride", alert.ride, alert.rider], ["vehicle", !coming && alert.vehicle]);
      setText($(".detail", row), (alert.kind === "at_risk" || alert.kind === "late" ? `Due ${when(alert.time, fleet.now)}. ` : "") + alert.detail);
      showLinks($(".coming", row), ["vehicle", coming, coming + (alert.expected_at ? ` at ${when(alert.expected_at, fleet.now)}` : "")]);
      setText($(".hint", row), alert.acknowledged_by ? `Acknowledged by ${alert.acknowledged_by}.` : "");
      showActions($(".actions", row), [...this.#remedies(alert, fleet), acknowledge(alert)], this.#message, this.desk);
    });
  }

  // With no fresh news, nobody can say that all is well.
  showStale() {
    this.#headline("bad", "No connection. There may be alerts that are not shown.", "offline");
  }

  #headline(tone, text, badge) {
    this.#root.className = tone;
    setText($("h2", this.#root), text);
    document.title = badge ? `(${badge}) Forehail` : "Forehail";
  }

  #remedies({ kind, ride, vehicle, status }, { cursor }) {
    const [{ desk }, stage] = [this, { id: ride, status, vehicle }];
    if (WAITING.includes(kind)) return [{ label: "Reassign…", run: () => desk.openRide(ride) }, giveUp(ride)];
    switch (kind) {
      case "given_up":
        return [bookAgain(ride, desk)];
      case "overdue":
        return [nextStages(stage, desk)[0] ?? inService(vehicle, "I reached the driver"), outOfService(vehicle)];
      case "silent":
        return [inService(vehicle, "I reached the driver"), outOfService(vehicle)];
      case "doubtful_report":
        return [undoStage(stage, cursor)];
      case "doubtful_value":
        return [change(ride, desk)];
      case "unknown_seats":
        return [{ label: "State seats…", run: () => desk.openVehicle(vehicle) }];
      default:
        return [];
    }
  }
}

function acknowledge(alert) {
  const run = async () => void (await call("POST", `v1/alerts/${alert.id}/acknowledge`));
  return !alert.acknowledged_by && { label: "Acknowledge", run };
}

const showLinks = (parent, ...links) => mirror(parent, links.filter(([, id]) => id), String, (each) => link(...each));

function emptyRow(alert) {
  const text = element("p", "", ...["about", "detail", "coming", "hint"].flatMap((part) => [element("span", part), " "]));
  return element("li", "", element("span", "pill", words(alert.kind)), element("time"), text, element("div", "actions"));
}
