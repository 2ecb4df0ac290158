// Times are shown and entered on the city's clock, wherever the browser is.

let parts, calendar;

export function setZone(timeZone) {
  const digits = { month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit" };
  parts = new Intl.DateTimeFormat("en-GB", { timeZone, year: "numeric", hourCycle: "h23", ...digits });
  calendar = new Intl.DateTimeFormat("en-GB", { timeZone, weekday: "short", day: "numeric", month: "short" });
}

export const seconds = (iso) => Date.parse(iso) / 1000;
export const iso = (second) => new Date(second * 1000).toISOString();

// As in 2025-03-19T08:30:00.
export function local(second) {
  const p = Object.fromEntries(parts.formatToParts(second * 1000).map((part) => [part.type, part.value]));
  return `${p.year}-${p.month}-${p.day}T${p.hour}:${p.minute}:${p.second}`;
}

export function fromLocal(text) {
  const written = seconds(`${text}Z`);
  const offset = (second) => seconds(`${local(second)}Z`) - second;
  return written - offset(written - offset(written));
}

export const clock = (second) => local(second).slice(11, 16);
export const date = (second) => calendar.format(second * 1000);
export const when = (second, now) => (date(second) === date(now) ? "" : `${date(second)}, `) + clock(second);
