// Beside the map: the LSP, node or link that is chosen.

import { fibreButton } from "../demo.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { lspButtons } from "../lsp-actions.js";
import { href, lspHref } from "../router.js";
import { fibreOf, fibres, keyOf, state } from "../store.js";
import { badge, facts, problem } from "../widgets.js";

/** @import { Child } from "../dom.js" */
/** @import { Fibre } from "../store.js" */
/** @import { Lsp, NetworkNode, Path } from "../types.js" */

const LISTED = 12;

/**
 * @param {Path} path
 * @returns {([string, Child] | false)[]}
 */
export function pathFacts(path) {
  const regenerators = path.sections.slice(1).map(({ route }) => route[0]);
  return [
    path.km !== null && [
      "Length",
      `${format.km(path.km)}, ${format.count(Math.max(0, path.route.length - 1), "hop")}`,
    ],
    path.n !== null && ["Slot", format.slot(path)],
    path.n !== null && ["n, m", `${path.n}, ${path.m}`],
    path.transceivers.length > 0 && ["Mode", format.mode(path)],
    path.gsnr_db !== null && ["GSNR", format.db(path.gsnr_db)],
    regenerators.length > 0 && ["Regenerated at", regenerators.join(", ")],
    path.sids.length > 0 && ["Segments", path.sids.join(", ")],
  ];
}

/** @param {Lsp} lsp */
export function lspPanel(lsp) {
  const { protection, groups, route, links } = lsp;
  const all = fibres();
  const hop = (/** @type {string} */ to, /** @type {number} */ index) => {
    const from = route[index];
    const isMeant = (/** @type {Fibre} */ it) =>
      links[index]
        ? it.id === fibreOf(links[index])
        : !it.link && [from, to].every((end) => end === it.from || end === it.to);
    return fibreRow(all.find(isMeant), format.ends({ from, to }));
  };
  const role = protection && `${protection.protecting ? "Protects" : "Protected by"}`;
  return [
    h("h2", { class: "title" }, lsp.name),
    problem(format.sentence(lsp.problem)),
    facts([
      ["State", badge(lsp.state)],
      ["Ends", format.ends(lsp)],
      lsp.domains.length > 0 && ["Domains", format.route(lsp.domains)],
      ["Size", format.size(lsp)],
      ...pathFacts(lsp),
      ["In charge", lsp.delegate || "nobody"],
      protection && [
        String(role),
        h("a", { href: lspHref({ ...lsp, name: protection.partner }) }, protection.partner),
      ],
      protection && ["Traffic", protection.active ? "on this half" : "on the other half"],
      groups.length > 0 && ["Groups", groups.map(({ name }) => name).join(", ")],
    ]),
    h("div", { class: "actions" }, lspButtons(lsp)),
    h("h3", {}, "Route"),
    h("ol", { class: "rows" }, route.slice(1).map(hop)),
  ];
}

/** @param {NetworkNode} node */
export function nodePanel({ name, id, transceivers }) {
  const own = fibres().filter(({ from, to }) => from === name || to === name);
  return [
    h("h2", { class: "title" }, name),
    facts([
      ["Id", id],
      ...transceivers.map(
        /** @returns {[string, Child]} */ (it) => [
          "Transceiver",
          `${it.free_sub_carriers} of ${it.sub_carriers} sub-carriers free`,
        ],
      ),
    ]),
    h(
      "div",
      { class: "actions" },
      h(
        "a",
        { class: "button primary", href: href("network", { new: 1, from: name }) },
        "New LSP from here",
      ),
    ),
    h("h3", {}, "Links"),
    h(
      "ul",
      { class: "rows" },
      own.map((fibre) => fibreRow(fibre, fibre.from === name ? fibre.to : fibre.from)),
    ),
    ...lspList(
      (lsp) => lsp.route.includes(name),
      h("a", { href: href("lsps", { via: name }) }, "Show all"),
    ),
  ];
}

/** @param {Fibre} fibre */
export function fibrePanel(fibre) {
  const { link } = fibre;
  const inSpectrum = h(
    "a",
    { href: href("spectrum", { text: format.ends(fibre) }) },
    "Show its spectrum",
  );
  return [
    h("h2", { class: "title" }, format.ends(fibre)),
    problem(format.sentence(link?.problem ?? "")),
    link
      ? facts([
          ["In use", format.percent(fibre.used)],
          ["Length", format.km(link.km)],
          ["TE metric", link.te_metric],
          link.srlgs.length > 0 && ["SRLGs", link.srlgs.join(", ")],
        ])
      : facts([["State", badge("cut")]]),
    h("div", { class: "actions" }, fibreButton(fibre)),
    ...(link
      ? lspList(
          (lsp) => lsp.links.includes(link.id) || lsp.links.includes(link.opposite),
          link.flexi_grid && inSpectrum,
        )
      : []),
  ];
}

/**
 * @param {Fibre | undefined} fibre
 * @param {string} text
 */
function fibreRow(fibre, text) {
  if (!fibre) return h("li", {}, text);
  const load = fibre.link
    ? h("span", { class: "quiet" }, format.percent(fibre.used))
    : badge("cut");
  return h(
    "li",
    { "data-key": text },
    h("a", { href: href("network", { link: fibre.id }) }, text),
    load,
    fibreButton(fibre),
  );
}

/**
 * @param {(lsp: Lsp) => boolean} isMeant
 * @param {Child} more
 */
function lspList(isMeant, more) {
  const lsps = [...state.lsps.values()].filter(isMeant);
  const row = (/** @type {Lsp} */ lsp) =>
    h(
      "li",
      { "data-key": keyOf(lsp) },
      h("a", { href: lspHref(lsp) }, lsp.name),
      h("span", { class: "quiet" }, format.size(lsp)),
      badge(lsp.state),
    );
  return [
    h("h3", {}, format.count(lsps.length, "LSP")),
    h("ul", { class: "rows" }, lsps.slice(0, LISTED).map(row)),
    lsps.length > 0 && h("p", {}, more),
  ];
}
