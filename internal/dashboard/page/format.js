export const count = (n) => Math.round(n).toLocaleString("en");

export function duration(seconds) {
  if (!seconds) return "0 ms";
  if (seconds < 0.001) return `${+(seconds * 1e6).toPrecision(2)} µs`;
  if (seconds < 1) return `${+(seconds * 1e3).toPrecision(3)} ms`;
  if (seconds < 100) return `${+seconds.toPrecision(2)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return `${(seconds / 3600).toFixed(1)} h`;
}

// element takes its children as nodes or as text, and never as markup.
export function element(tag, attributes, ...children) {
  const drawn = ["line", "text", "polyline", "circle"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// fill keeps the children that have not changed, and with them the focus and the selection.
export function fill(parent, children) {
  children.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

export function fillTable(table, columns, rows, otherwise) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  fill(table, rows.length ? [row("th", columns), ...rows.map((cells) => row("td", cells))] : [row("th", [otherwise])]);
}
