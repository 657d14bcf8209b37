import { duration, element, fill } from "./format.js";

const left = 56, right = 790, top = 10, bottom = 168;
export const remembered = 300; // seconds

// plot draws samples of N·X on a logarithmic scale, since a backlog may be a thousand budgets.
export function plot(svg, samples, budget) {
  const now = samples.at(-1).at;
  const span = Math.min(Math.max(30, now - samples[0].at), remembered);
  const low = Math.floor(Math.log10(budget / 100));
  const high = Math.ceil(Math.log10(Math.max(budget * 1.5, ...samples.map((s) => s.seconds))));
  const x = (at) => right - ((now - at) / span) * (right - left);
  const y = (seconds) => bottom - ((Math.max(Math.log10(seconds), low) - low) / (high - low)) * (bottom - top);
  const level = (seconds, kind) => element("line", { class: kind, x1: left, x2: right, y1: y(seconds), y2: y(seconds) });
  const label = (at, height, anchor, text) => element("text", { x: at, y: height, "text-anchor": anchor }, text);

  const parts = [];
  for (let power = low; power <= high; power++) {
    parts.push(level(10 ** power, "grid"), label(left - 8, y(10 ** power) + 4, "end", duration(10 ** power)));
  }
  fill(svg, [
    ...parts,
    level(budget, "budget"),
    label(left + 6, y(budget) + 13, "start", `T = ${duration(budget)}`),
    label(left, bottom + 17, "start", `${duration(span)} ago`),
    label(right, bottom + 17, "end", "now"),
    element("polyline", { class: "drain", points: samples.map((s) => `${x(s.at)},${y(s.seconds)}`).join(" ") }),
    element("circle", { class: "now", cx: right, cy: y(samples.at(-1).seconds), r: 3 }),
  ]);
}
