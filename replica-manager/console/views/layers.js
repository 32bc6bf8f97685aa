// The packet layer, the lightpaths under it, and what rides on what.

import { call, url } from "../api.js";
import { ask } from "../dialog.js";
import { h, patch } from "../dom.js";
import { NONE, ends, percent, route, size } from "../format.js";
import { layersPicture } from "../layers-picture.js";
import { onRoute } from "../router.js";
import { follow, state } from "../store.js";
import { badge, button, empty, field, filterBox, filterText, problem, table } from "../widgets.js";

/** @import { LayerDomain, LogicalLink, PacketService } from "../types.js" */
/** @import { Column } from "../widgets.js" */

const MOST_ROWS = 200;
const MOST_NAMES = 12;

/** @type {Column<PacketService>[]} */
const SERVICES = [
  ["Service", (it) => it.name],
  ["State", (it) => [badge(it.state), problem(it.problem)]],
  ["Ports", (it) => `${ends(it)}${it.vlan === null ? "" : `, VLAN ${it.vlan}`}`],
  ["Rate", ({ rate_bps }) => size({ rate_bps, m: null })],
  ["Label", (it) => String(it.label), "number"],
  ["Route", (it) => it.segments.map(segmentLine)],
  ["Actions", (it) => button("Delete", () => askToDelete(it.name), { "data-for": "operator" })],
];

/** @type {Column<LogicalLink>[]} */
const LINKS = [
  ["Link", (it) => it.name],
  ["State", (it) => [badge(it.state), problem(it.problem)]],
  ["Ports", ends],
  [
    "Used",
    ({ used_bps, rate_bps }) => `${percent(used_bps / rate_bps)} of ${size({ rate_bps, m: null })}`,
  ],
  ["Lightpath", (it) => route(it.route)],
  [
    "Carries",
    ({ services: all }) =>
      all.length > MOST_NAMES ? `${all.length} services` : all.join(", ") || NONE,
  ],
];

/** @type {Column<LayerDomain>[]} */
const DOMAINS = [
  ["Domain", (it) => it.name],
  [
    "State",
    (it) => [
      it.problem ? badge("unreachable", "away") : badge("up", "connected"),
      problem(it.problem),
    ],
  ],
  ["Switching", (it) => it.switching],
  ["Abstraction", (it) => it.abstraction],
  ["Shows", (it) => it.switches.join(", ") || NONE],
];

/** @param {PacketService["segments"][number]} segment */
function segmentLine({ domain, route: nodes, hidden, link }) {
  const way = ` ${hidden ? nodes.join(" … ") : route(nodes)} `;
  return h("div", {}, h("strong", {}, domain), way, h("span", { class: "quiet" }, link));
}

function askToCreate() {
  const port = (/** @type {string} */ name) =>
    h("input", { name, required: true, placeholder: "A/A2:1" });
  const rate = h("input", {
    name: "rate",
    type: "number",
    min: 0,
    step: "any",
    required: true,
    value: 10,
  });
  const vlan = h("input", { name: "vlan", type: "number", min: 1, max: 4094 });
  ask({
    title: "New packet service",
    text: "A port is its domain, its switch and its number. With no VLAN, the service has the whole ports.",
    fields: [
      field("Name", h("input", { name: "name", required: true })),
      h("div", { class: "pair" }, field("From", port("from")), field("To", port("to"))),
      h("div", { class: "pair" }, field("Rate in Gb/s", rate), field("VLAN", vlan)),
    ],
    verb: "Set up",
    async act({ name, from, to, ...numbers }) {
      const rate_bps = Math.round(Number(numbers.rate) * 1e9);
      const body = {
        name,
        from,
        to,
        rate_bps,
        vlan: numbers.vlan ? Number(numbers.vlan) : undefined,
      };
      return `${(await call("POST", url("packet-services"), body)).name} is up.`;
    },
  });
}

/** @param {string} name */
function askToDelete(name) {
  ask({
    title: `Delete ${name}?`,
    text: "Its flows are removed. A lightpath that it leaves empty goes after the hold time.",
    verb: "Delete",
    destructive: true,
    async act() {
      await call("DELETE", url(`packet-services/${encodeURIComponent(name)}`));
      return `Deleted ${name}.`;
    },
  });
}

function services() {
  const wanted = filterText();
  const words = (/** @type {PacketService} */ it) => [
    it.name,
    it.state,
    it.from,
    it.to,
    ...it.segments.flatMap((s) => [s.link, ...s.route]),
  ];
  const matching = state.packetServices.filter((it) =>
    words(it).join(" ").toLowerCase().includes(wanted),
  );
  if (matching.length === 0)
    return [empty(wanted ? "No service matches." : "No packet services yet.")];
  const more = matching.length - MOST_ROWS;
  return [
    table("Packet services", SERVICES, matching.slice(0, MOST_ROWS), (it) => it.name),
    more > 0 && h("p", { class: "quiet" }, `${more} more match. Filter to see them.`),
  ];
}

/** @param {AbortSignal} signal */
export function layersView(signal) {
  const [picture, body] = [h("div"), h("div")];
  const toolbar = h(
    "div",
    { class: "toolbar" },
    h("h2", { class: "grow" }, "Packet services"),
    filterBox("Filter packet services", signal),
    button("New packet service", askToCreate, { class: "primary", "data-for": "operator" }),
  );

  function draw() {
    const { domains, logical_links: links } = state.layers;
    picture.hidden = toolbar.hidden = domains.length === 0;
    if (toolbar.hidden) {
      const none = empty(
        "This manager orchestrates no layers.",
        "Try etalon demo --scenario multi-layer.",
      );
      return patch(body, state.loaded.has("layers") ? none : empty("Loading the layers…"));
    }
    patch(picture, layersPicture(state.layers));
    patch(
      body,
      h("div", {}, services()),
      h("h2", {}, "Logical links"),
      links.length > 0
        ? table("Logical links", LINKS, links, (it) => it.name)
        : empty("No lightpath is needed."),
      h("h2", {}, "Domains"),
      table("Domains", DOMAINS, domains, (it) => it.name),
    );
  }

  onRoute(draw, signal);
  follow(["layers"], draw, signal);
  return h("div", { class: "page", tabindex: 0 }, picture, toolbar, body);
}
