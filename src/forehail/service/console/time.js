// Times are shown and entered on the city's clock, wherever the browser is.

const DAY = 86_400;

let parts, calendar, zoneNames;

export function setZone(timeZone) {
  const digits = { month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit" };
  parts = new Intl.DateTimeFormat("en-GB", { timeZone, year: "numeric", hourCycle: "h23", ...digits });
  calendar = new Intl.DateTimeFormat("en-GB", { timeZone, weekday: "short", day: "numeric", month: "short" });
  zoneNames = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "short" });
}

export const seconds = (iso) => Date.parse(iso) / 1000;
export const iso = (second) => new Date(second * 1000).toISOString();

// As in 2025-03-19T08:30:00.
export function local(second) {
  const p = Object.fromEntries(parts.formatToParts(second * 1000).map((part) => [part.type, part.value]));
  return `${p.year}-${p.month}-${p.day}T${p.hour}:${p.minute}:${p.second}`;
}

// The moments at which the city's clock reads this: one, or none or two when the clocks change.
export function fromLocal(text) {
  const written = seconds(`${text}Z`);
  const offsets = [written - DAY, written + DAY].map((second) => seconds(`${local(second)}Z`) - second);
  return [...new Set(offsets)].map((offset) => written - offset).filter((second) => local(second).startsWith(text));
}

export const clock = (second) => local(second).slice(11, 16);
export const date = (second) => calendar.format(second * 1000);

// The time, with its date unless that is the date of `now`, and with its zone if it comes twice.
export function when(second, now) {
  const zone = fromLocal(local(second)).length > 1 && zoneNames.formatToParts(second * 1000).at(-1).value;
  return (date(second) === date(now) ? "" : `${date(second)}, `) + clock(second) + (zone ? ` ${zone}` : "");
}
