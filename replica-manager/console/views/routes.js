// The neighbouring domains, and the routes that they advertise.

import { call, url } from "../api.js";
import { ask } from "../dialog.js";
import { h, patch } from "../dom.js";
import { NONE, db, km, route } from "../format.js";
import { demandOf, sizeFields } from "../lsp-actions.js";
import { onRoute } from "../router.js";
import { follow, state } from "../store.js";
import {
  badge,
  button,
  empty,
  field,
  filterBox,
  filterText,
  problem,
  select,
  table,
} from "../widgets.js";

/** @import { Budget, Neighbour, Route, Routes } from "../types.js" */
/** @import { Column } from "../widgets.js" */

const MOST_ROWS = 200;

/** @type {Column<Neighbour>[]} */
const NEIGHBOURS = [
  ["Neighbour", (it) => it.name],
  [
    "State",
    (it) => [badge(it.state === "held-down" ? "down" : it.state, it.state), problem(it.problem)],
  ],
  ["AS", (it) => String(it.asn), "number"],
  ["Relation", (it) => it.relation],
  ["Preference", (it) => String(it.local_pref), "number"],
  ["Routes", (it) => String(it.routes), "number"],
  ["Damped", (it) => String(it.damped), "number"],
  ["Loops", (it) => String(it.loops), "number"],
];

/** @type {Column<Route>[]} */
const ROUTES = [
  ["Destination", nameOf],
  ["Neighbour", (it) => it.neighbour],
  ["AS path", (it) => route(it.as_path.map(String))],
  ["Border", (it) => `${it.exit} > ${it.entry}`],
  ["Free slices", (it) => String(it.free_slice_count), "number"],
  ["ENAW", (it) => String(it.enaw), "number"],
  ["Cost", (it) => it.cost?.toFixed(2) ?? NONE, "number"],
  ["Budgets", (it) => it.budgets.map(budget).join(", ") || "needs regeneration"],
  ["Actions", (it) => button("Set up", () => askToCreate(nameOf(it)), { "data-for": "operator" })],
];

/** @param {Route} it */
function nameOf(it) {
  return `${it.domain}/${it.to}`;
}

/** @param {Budget} it */
function budget(it) {
  return `${it.mode} ${it.km === null ? db(it.osnr_db) : km(it.km)}`;
}

/** @param {string} to */
function askToCreate(to) {
  const nodes = [...state.nodes.values()].map(({ name }) => name).sort();
  ask({
    title: `New lightpath to ${to}`,
    text: "The routes there are tried in the order shown. Each domain sets up its own segment.",
    fields: [
      field("Name", h("input", { name: "name", required: true })),
      field("From", select({ name: "from" }, Object.fromEntries(nodes.map((it) => [it, it])))),
      sizeFields(100, "rate"),
    ],
    verb: "Set up",
    async act(values) {
      const body = { name: values.name, from: values.from, to, demand: demandOf(values) };
      const lsp = await call("POST", url("lsps"), body);
      return `${lsp.name} is up, across ${lsp.domains.join(", ")}.`;
    },
  });
}

/** @param {Routes} listing */
function routes({ routes: all, next_page_token: hasMore }) {
  const wanted = filterText();
  const words = (/** @type {Route} */ it) => [nameOf(it), it.neighbour, it.exit, ...it.as_path];
  const matching = all.filter((it) => words(it).join(" ").toLowerCase().includes(wanted));
  const key = (/** @type {Route} */ it) => [...words(it), it.entry].join(" ");
  const more = matching.length - MOST_ROWS;
  return [
    matching.length > 0
      ? table("Routes", ROUTES, matching.slice(0, MOST_ROWS), key)
      : empty(wanted ? "No route matches." : "No neighbour has sent a route."),
    more > 0 && h("p", { class: "quiet" }, `${more} more match. Filter to see them.`),
    hasMore !== "" &&
      h("p", { class: "quiet" }, `Only the first ${all.length} are here. etalon routes lists all.`),
  ];
}

/** @param {AbortSignal} signal */
export function routesView(signal) {
  const [above, below] = [h("div"), h("div")];
  const toolbar = h(
    "div",
    { class: "toolbar" },
    h("h2", { class: "grow" }, "Routes"),
    filterBox("Filter routes", signal),
  );

  function draw() {
    const listing = state.routes;
    toolbar.hidden = below.hidden = !listing?.domain;
    if (!listing) return patch(above, empty("Loading the routes…"));
    if (!listing.domain) {
      return patch(
        above,
        empty(
          "This cluster exchanges routes with no other domain.",
          "Try etalon demo --scenario peering.",
        ),
      );
    }
    patch(
      above,
      h(
        "h2",
        {},
        `Neighbours of ${listing.domain}, which routes by ${listing.variant.toUpperCase()}`,
      ),
      table("Neighbours", NEIGHBOURS, listing.neighbours, (it) => it.name),
    );
    patch(below, routes(listing));
  }

  onRoute(draw, signal);
  follow(["routes"], draw, signal);
  return h("div", { class: "page", tabindex: 0 }, above, toolbar, below);
}
