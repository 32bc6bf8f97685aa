// The packet domains in a row, and under them the lightpath of each logical link.

import { svg } from "./dom.js";

/** @import { Layers, LogicalLink } from "./types.js" */

const WIDTH = 1000;
const MARGIN = 90;
const TOP = 70;
const BOX = { width: 120, height: 48 };
const FIRST_ROW = 170;
const ROW = 52;
const MOST_LINKS = 8;

/** @param {Layers} layers */
export function layersPicture({ domains, borders, logical_links }) {
  const packet = domains.filter((it) => it.switching !== "flexi-grid");
  const links = logical_links.slice(0, MOST_LINKS);
  const step = (WIDTH - 2 * MARGIN) / Math.max(packet.length - 1, 1);
  const xOf = (/** @type {string} */ port) =>
    MARGIN + step * packet.findIndex((it) => it.name === port.split("/")[0]);
  /** @type {(link: {from: string, to: string}, rise: number, kind: string) => Element} */
  const arc = ({ from, to }, rise, kind) => {
    const [a, b] = [xOf(from), xOf(to)];
    const lift = Math.abs(a - b) > 1.5 * step ? 100 + rise : rise;
    return svg("path", {
      class: kind,
      d: `M${a} ${TOP} Q${(a + b) / 2} ${TOP - lift} ${b} ${TOP}`,
    });
  };
  const boxes = packet.map(({ name, switching, problem }) =>
    svg(
      "g",
      { class: problem ? "down" : "", transform: `translate(${xOf(name)} ${TOP})` },
      svg("rect", { x: -BOX.width / 2, y: -BOX.height / 2, ...BOX, rx: 8 }),
      svg("text", { y: -2 }, name),
      svg("text", { y: 15, class: "note" }, problem ? "away" : switching),
    ),
  );
  const label =
    "The packet domains, and under them the lightpaths that join them. The tables below tell the same.";
  const height = FIRST_ROW + ROW * Math.max(links.length - 0.4, 0.3);
  return svg(
    "svg",
    { class: "layers", viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label },
    svg("text", { class: "title", y: 16 }, "Packet layer"),
    svg("text", { class: "title", y: FIRST_ROW - 24 }, "Optical layer"),
    borders.map((it) => arc(it, 0, "border")),
    links.map((it, row) => arc(it, 26 * row, `logical ${it.state}`)),
    links.map((it, row) => lightpath(it, [xOf(it.from), xOf(it.to)], FIRST_ROW + ROW * row)),
    boxes,
  );
}

/**
 * @param {LogicalLink} link
 * @param {number[]} ends Where its two domains are.
 * @param {number} y
 */
function lightpath({ route, state }, ends, y) {
  const outward = ends[0] <= ends[1] ? MARGIN / 2 : -MARGIN / 2;
  const [first, last] = [ends[0] - outward, ends[1] + outward];
  const xOf = (/** @type {number} */ index) =>
    first + ((last - first) * index) / Math.max(route.length - 1, 1);
  return svg(
    "g",
    {},
    svg("path", {
      class: "drop",
      d: `M${ends[0]} ${TOP} L${first} ${y} M${ends[1]} ${TOP} L${last} ${y}`,
    }),
    svg("path", { class: `logical ${state}`, d: `M${first} ${y} H${last}` }),
    route.flatMap((node, index) => [
      svg("circle", { cx: xOf(index), cy: y, r: 5 }),
      svg("text", { x: xOf(index), y: y + 20, class: "note" }, node),
    ]),
  );
}
