// The table of LSPs. A replica sorts, filters and pages it, and only the page in view is fetched.

import { call, url } from "../api.js";
import { h, patch } from "../dom.js";
import * as format from "../format.js";
import { lspButtons } from "../lsp-actions.js";
import { amend, href, lspHref, onRoute, route } from "../router.js";
import { follow, keyOf, state } from "../store.js";
import { badge, button, empty, filterBox, problem, select, table } from "../widgets.js";

/** @import { Lsp, LspPage } from "../types.js" */
/** @import { Column } from "../widgets.js" */

const PAGE = 50;
const STATES = {
  "": "any",
  up: "up",
  down: "down",
  "going-up": "going up",
  "going-down": "going down",
};

const clipped = (/** @type {string} */ text) => h("span", { title: text }, text);

/**
 * The ends have columns of their own.
 *
 * @param {Lsp} lsp
 */
function via({ route }) {
  const text = route.length === 2 ? "direct" : format.route(route.slice(1, -1));
  return h("span", { title: format.route(route), class: route.length === 2 && "quiet" }, text);
}

const gsnr = (/** @type {Lsp} */ { gsnr_db }) =>
  h(
    "span",
    { title: gsnr_db === null && "This needs a transceiver, and an inventory with spans" },
    format.db(gsnr_db),
  );

/** @type {[string, Column<Lsp>][]} Each with the key that it sorts on. */
const COLUMNS = [
  ["name", ["Name", (lsp) => h("a", { href: lspHref(lsp), title: lsp.name }, lsp.name), "clipped"]],
  ["from", ["From", (lsp) => clipped(lsp.from), "clipped"]],
  ["to", ["To", (lsp) => clipped(lsp.to), "clipped"]],
  ["hops", ["Route, via", via, "clipped wide"]],
  ["km", ["Length", (lsp) => format.km(lsp.km), "number"]],
  ["rate", ["Size", format.size, "number"]],
  ["n", ["n", (lsp) => lsp.n ?? format.NONE, "number"]],
  ["m", ["m", (lsp) => lsp.m ?? format.NONE, "number"]],
  ["mode", ["Mode", format.mode]],
  ["gsnr", ["GSNR", gsnr, "number"]],
  [
    "state",
    [
      "State",
      (lsp) =>
        h("span", { title: lsp.problem }, badge(lsp.state, lsp.state + (lsp.problem && " !"))),
    ],
  ],
  ["delegate", ["In charge", (lsp) => lsp.delegate || format.NONE]],
  ["", ["Actions", lspButtons, "buttons"]],
];

function filters() {
  const { text, state, via, as } = route().params;
  return { text, state, via, replica: as };
}

const pauseAfter = (/** @type {number} */ ms) => Math.min(Math.max(300, 10 * ms), 3000);

const pageNumber = () => Math.max(1, Math.floor(Number(route().params.page)) || 1);

/** @param {AbortSignal} signal */
export function lspsView(signal) {
  const narrow = (/** @type {Record<string, string>} */ changes) => amend({ ...changes, page: "" });
  const search = filterBox("Filter by name, node, mode or replica", signal);
  const states = select({ onchange: () => narrow({ state: states.value }) }, STATES);
  const [extras, body, pager] = [
    h("div", { class: "actions grow" }),
    h("div", { class: "fill" }),
    h("nav", { class: "toolbar", "aria-label": "Pages" }),
  ];
  let [isFetching, isStale, notBefore, timer] = [false, false, 0, 0];

  /** One request at a time, and the longer they take, the rarer are those that nobody asked for. */
  async function refresh() {
    clearTimeout(timer);
    isStale = true;
    if (isFetching || signal.aborted) return;
    if (performance.now() < notBefore)
      return void (timer = setTimeout(refresh, notBefore - performance.now()));
    [isFetching, isStale, notBefore] = [true, false, Infinity];
    const [{ sort, descending }, began] = [route().params, performance.now()];
    const query = {
      ...filters(),
      sort,
      descending,
      skip: (pageNumber() - 1) * PAGE,
      page_size: PAGE,
      with_total: true,
    };
    await call("GET", url("lsps", query)).then(draw, (error) => {
      patch(body, problem(format.failure(error)));
      isStale ||= error.code === "UNAVAILABLE";
    });
    isFetching = false;
    if (notBefore === Infinity)
      notBefore = performance.now() + pauseAfter(performance.now() - began);
    if (isStale) refresh();
  }

  /** @param {LspPage} page */
  function draw({ lsps, total, unheard }) {
    const [number, last] = [pageNumber(), Math.max(1, Math.ceil(total / PAGE))];
    if (signal.aborted) return;
    if (number > last) return amend({ page: last });
    const nothing =
      state.lsps.size > 0
        ? empty("No LSP matches.", h("a", { href: href("lsps") }, "Clear the filters"))
        : empty(
            "There are no LSPs yet.",
            h(
              "a",
              { href: href("network", { new: 1 }) },
              "Pick two nodes on the map to create one",
            ),
          );
    const warning =
      unheard.length > 0 &&
      problem(`${format.count(unheard.length, "head end")} may have LSPs that are not listed yet.`);
    patch(
      body,
      warning,
      total > 0
        ? table(
            "LSPs",
            COLUMNS.map(([, column]) => column),
            lsps,
            keyOf,
            heading,
          )
        : nothing,
    );
    const turn = (/** @type {string} */ text, /** @type {number} */ page) =>
      button(text, () => amend({ page }), { disabled: page < 1 || page > last || page === number });
    const range = `${((number - 1) * PAGE + 1).toLocaleString("en")} to ${Math.min(total, number * PAGE).toLocaleString("en")}`;
    const place = h("span", { class: "quiet grow" }, `${range} of ${format.count(total, "LSP")}`);
    patch(
      pager,
      total > 0 && place,
      last > 1
        ? [
            turn("First", 1),
            turn("Previous", number - 1),
            turn("Next", number + 1),
            turn("Last", last),
          ]
        : [],
    );
  }

  onRoute((params) => {
    states.value = params.state ?? "";
    patch(
      extras,
      params.via ? button(`Through ${params.via} ✕`, () => narrow({ via: "" })) : null,
      h("span", { class: "grow" }),
      h(
        "a",
        { class: "button", href: url("lsps.csv", filters()), download: "lsps.csv" },
        "Export CSV",
      ),
      h(
        "a",
        { class: "button primary", "data-for": "operator", href: href("network", { new: 1 }) },
        "New LSP",
      ),
    );
    notBefore = 0;
    refresh();
  }, signal);
  follow(["lsps"], refresh, signal);
  return h(
    "div",
    { class: "page fixed" },
    h(
      "div",
      { class: "toolbar" },
      search,
      h("label", { class: "inline" }, "State", states),
      extras,
    ),
    body,
    pager,
  );
}

/** @param {Column<Lsp>} column */
function heading(column) {
  const [[title, , style], [key = ""] = []] = [column, COLUMNS.find(([, it]) => it === column)];
  const { sort = "name", descending } = route().params;
  const order = key === sort && (descending ? "descending" : "ascending");
  const resort = () => amend({ sort: key, descending: order === "ascending" || "", page: "" });
  return h(
    "th",
    { scope: "col", class: style, "aria-sort": order },
    key ? button(title, resort) : title,
  );
}
