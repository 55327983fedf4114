// Building blocks. Text from the sentinel only ever becomes text nodes.

const SVG = "http://www.w3.org/2000/svg";

function fill(element, classes, children) {
  if (classes) element.setAttribute("class", classes);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

/** Makes an element from "tag.class.class". Children that are false or empty are left out. */
export function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  return fill(document.createElement(tag), classes.join(" "), children);
}

export function svg(tag, attributes, ...children) {
  const element = fill(document.createElementNS(SVG, tag), "", children);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

export function table(headings, rows) {
  return el("div.scroll", el("table",
    el("thead", el("tr", headings.map((heading) => el("th", heading)))),
    el("tbody", rows.map((cells) => el("tr", cells.map((cell) => el("td", cell)))))));
}

/** Gives parent these children, touching only what differs, so that selections and scrolling survive. */
export function patch(parent, children) {
  children.forEach((next, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(next);
    else if (old.isEqualNode(next)) return;
    else if (old.hasChildNodes() && old.cloneNode().isEqualNode(next.cloneNode())) patch(old, [...next.childNodes]);
    else old.replaceWith(next);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export function duration(ms) {
  const s = Math.max(Math.floor(ms / 1000), 0);
  if (s < 120) return `${s} s`;
  if (s < 7200) return `${Math.floor(s / 60)} min`;
  return s < 172800 ? `${Math.floor(s / 3600)} h` : `${Math.floor(s / 86400)} days`;
}

/** Both times are the sentinel's, so a wrong clock in the browser does no harm. */
export function between(earlier, later) {
  return Date.parse(later) - Date.parse(earlier);
}

export function clock(time) {
  const date = new Date(time);
  const day = date.toDateString() === new Date().toDateString() ? "" : `${date.toLocaleDateString([], { day: "numeric", month: "short" })} `;
  return day + date.toLocaleTimeString([], { hourCycle: "h23", hour: "2-digit", minute: "2-digit", second: "2-digit" });
}

export function bytes(count) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let unit = 0;
  for (; count >= 1024 && unit < units.length - 1; unit++) count /= 1024;
  return `${count.toFixed(unit > 0 && count < 100 ? 1 : 0)} ${units[unit]}`;
}

export function plural(count, noun) {
  return `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
}
