// The domains under a parent PCE, their data centres, and the services across them.

import { call, url } from "../api.js";
import { ask } from "../dialog.js";
import { h, patch } from "../dom.js";
import { NONE, count, km, route, size } from "../format.js";
import { demandOf, sizeFields } from "../lsp-actions.js";
import { onRoute } from "../router.js";
import { follow, state } from "../store.js";
import { badge, button, empty, field, filterBox, filterText, problem, table } from "../widgets.js";

/** @import { Domain, Segment, Service, Site } from "../types.js" */
/** @import { Column } from "../widgets.js" */

const MOST_ROWS = 200;

/** @type {Column<Service>[]} */
const SERVICES = [
  ["Service", (it) => it.name],
  ["State", (it) => [badge(it.state), problem(it.problem)]],
  ["Size", ({ rate_bps, segments }) => size({ rate_bps, m: segments[0]?.slots[0]?.m ?? null })],
  ["Length", (it) => km(it.km), "number"],
  ["Segments", (it) => it.segments.map(segmentLine)],
  [
    "Site",
    ({ reservation: it }) =>
      it ? `${it.site}: ${count(it.server_ids.length, "server")}, ${it.storage_gb} GB` : NONE,
  ],
  ["Actions", (it) => button("Delete", () => askToDelete(it.name), { "data-for": "operator" })],
];

/** @type {Column<Domain>[]} */
const DOMAINS = [
  ["Domain", (it) => it.name],
  ["State", (it) => (it.connected ? badge("up", "connected") : badge("unreachable", "away"))],
  ["AS", (it) => String(it.asn), "number"],
  ["Abstraction", (it) => (it.nodes.length > 0 ? it.abstraction : NONE)],
  ["Shows", (it) => it.nodes.join(", ") || NONE],
  ["Neighbours", (it) => it.neighbours.join(", ") || NONE],
  ["Segments", (it) => String(it.segments), "number"],
];

/** @type {Column<Site>[]} */
const SITES = [
  ["Site", (it) => [it.name, problem(it.problem)]],
  ["Domain", (it) => it.domain],
  ["Node", (it) => it.node],
  ["Free servers", (it) => `${it.free_servers} of ${it.servers}`, "number"],
  ["Free storage", (it) => `${it.free_storage_gb} of ${it.storage_gb} GB`, "number"],
];

/** @param {Segment} segment */
function segmentLine({ domain, route: nodes, hidden, slots, regenerators }) {
  const notes = [
    slots.map(({ n, m }) => `n ${n}, m ${m}`).join(" then "),
    regenerators.length > 0 && `regenerated at ${regenerators.join(", ")}`,
  ];
  return h(
    "div",
    {},
    h("strong", {}, domain),
    ` ${hidden ? nodes.join(" … ") : route(nodes)} `,
    h("span", { class: "quiet" }, notes.filter(Boolean).join("; ")),
  );
}

function askToCreate() {
  const text = (/** @type {string} */ name, required = true) => h("input", { name, required });
  const number = (/** @type {string} */ name) => h("input", { name, type: "number", min: 0 });
  ask({
    title: "New service",
    text: "Give the node where it ends, or else the servers and storage that it needs at any site.",
    fields: [
      field("Name", text("name")),
      h("div", { class: "pair" }, field("From", text("from")), field("To", text("to", false))),
      h(
        "div",
        { class: "pair" },
        field("Servers", number("servers")),
        field("Storage in GB", number("storage")),
      ),
      sizeFields(100, "rate"),
    ],
    verb: "Set up",
    async act(values) {
      const { name, from, to, servers, storage } = values;
      const needs = { servers: Number(servers), storage_gb: Number(storage) };
      const body = { name, from, to, demand: demandOf(values), ...needs };
      const service = await call("POST", url("services"), body);
      return `${service.name} is up, from ${service.from} to ${service.to}.`;
    },
  });
}

/** @param {string} name */
function askToDelete(name) {
  ask({
    title: `Delete ${name}?`,
    text: "Its segments are torn down in every domain, and its servers are freed.",
    verb: "Delete",
    destructive: true,
    async act() {
      await call("DELETE", url(`services/${encodeURIComponent(name)}`));
      return `Deleted ${name}.`;
    },
  });
}

function services() {
  const wanted = filterText();
  const words = (/** @type {Service} */ it) => [
    it.name,
    it.state,
    it.reservation?.site,
    ...it.segments.flatMap((s) => [s.domain, ...s.route]),
  ];
  const matching = [...state.services.values()]
    .filter((it) => words(it).join(" ").toLowerCase().includes(wanted))
    .sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  if (matching.length === 0) return [empty(wanted ? "No service matches." : "No services yet.")];
  const more = matching.length - MOST_ROWS;
  return [
    table("Services", SERVICES, matching.slice(0, MOST_ROWS), (it) => it.name),
    more > 0 && h("p", { class: "quiet" }, `${more} more match. Filter to see them.`),
  ];
}

/** @param {AbortSignal} signal */
export function domainsView(signal) {
  const create = button("New service", askToCreate, { class: "primary", "data-for": "operator" });
  const title = h("h2", { class: "grow" }, "Services");
  const toolbar = h(
    "div",
    { class: "toolbar" },
    title,
    filterBox("Filter services", signal),
    create,
  );
  const body = h("div");

  function draw() {
    toolbar.hidden = state.domains.length === 0;
    if (toolbar.hidden) {
      const advice = "Try etalon demo --scenario multi-domain.";
      const isKnown = state.loaded.has("domains");
      return patch(
        body,
        isKnown
          ? empty("This cluster has no parent and no children.", advice)
          : empty("Loading the domains…"),
      );
    }
    patch(
      body,
      h("div", {}, services()),
      h("h2", {}, "Domains"),
      table("Domains", DOMAINS, state.domains, (it) => it.name),
      h("h2", {}, "Sites"),
      state.sites.length > 0
        ? table("Sites", SITES, state.sites, (it) => `${it.domain}/${it.name}`)
        : empty("No site is advertised."),
    );
  }

  onRoute(draw, signal);
  follow(["domains", "services"], draw, signal);
  return h("div", { class: "page", tabindex: 0 }, toolbar, body);
}
