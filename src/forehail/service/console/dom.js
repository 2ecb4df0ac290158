// Building and updating the page. Text only ever goes in as text, never as markup.

const SVG = "http://www.w3.org/2000/svg";

export const $ = (selector, within = document) => within.querySelector(selector);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function shape(tag, ...children) {
  const made = document.createElementNS(SVG, tag);
  made.append(...children);
  return made;
}

export function setAttributes(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, value);
}

export function setText(target, text) {
  if (target.textContent !== String(text)) target.textContent = text;
}

export function say(target, text, tone = "") {
  for (const each of ["good", "warn", "bad"]) target.classList.toggle(each, each === tone);
  setText(target, text);
}

// Keeps one child for each item, and reuses it, so that a refresh never steals a click or the focus.
export function mirror(parent, items, keyOf, make, update = () => {}) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const wanted = items.map((item) => {
    const key = String(keyOf(item));
    const child = old.get(key) ?? make(item);
    old.delete(key);
    child.dataset.key = key;
    update(child, item);
    return child;
  });
  for (const child of old.values()) child.remove();
  let next = parent.firstElementChild;
  for (const child of wanted) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

// Fills a description list with the facts that have a value, which is text or a node.
export function showFacts(list, facts) {
  const known = Object.entries(facts).filter(([, value]) => value);
  const make = ([name]) => element("div", "", element("dt", "", name), element("dd"));
  mirror(list, known, ([name]) => name, make, ({ lastChild: node }, [, value]) => {
    if (node.textContent !== (value.textContent ?? value)) node.replaceChildren(value);
  });
}

// A button that opens a ride or a vehicle, as any element with `data-ride` or `data-vehicle` does.
export function link(kind, id, text) {
  const made = element("button", "link", text || id);
  made.dataset[kind] = id;
  return made;
}

export const listed = (text) => text.split(/[,;]/).filter((item) => item.trim());
export const words = (name) => name.replaceAll("_", " ");
export const byName = new Intl.Collator(undefined, { numeric: true }).compare;
