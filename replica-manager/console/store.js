// What the console knows, and who wants to hear when it changes.

/** @import { Claim, Cluster, ClusterEvent, Cut, Link, Lsp, NetworkNode, Path } from "./types.js" */

/** @import { Domain, Layers, PacketService, Routes, Service, Site } from "./types.js" */
/**
 * @typedef {"shape" | "topology" | "lsps" | "cluster" | "events" | "domains" | "services"
 *   | "layers" | "routes" | "connection" | "theme"} Topic
 */

export const state = {
  /** @type {Map<string, NetworkNode>} */
  nodes: new Map(),
  /** @type {Map<string, Link>} */
  links: new Map(),
  /** @type {Map<string, Cut>} */
  cuts: new Map(),
  /** @type {Map<string, Link>} Those that we have seen go. With no inventory, only they tell of a cut. */
  lostLinks: new Map(),
  /** @type {Map<string, Claim & {ended?: boolean}>} */
  claims: new Map(),
  /** @type {Map<string, Lsp>} */
  lsps: new Map(),
  /** @type {Cluster | undefined} */
  cluster: undefined,
  /** @type {Map<number, ClusterEvent>} */
  events: new Map(),
  /** @type {Domain[]} */
  domains: [],
  /** @type {Site[]} */
  sites: [],
  /** @type {Map<string, Service>} */
  services: new Map(),
  /** @type {Layers} */
  layers: { domains: [], borders: [], logical_links: [] },
  /** @type {PacketService[]} */
  packetServices: [],
  /** @type {Routes | undefined} */
  routes: undefined,
  /** @type {Set<Topic>} */
  loaded: new Set(),
  /** @type {Map<string, string>} Why what is shown may be out of date, by topic. */
  troubles: new Map(),
};

const changes = new EventTarget();
/** @type {Set<Topic>} */
const pending = new Set();

/**
 * Listeners hear of a burst of changes once, at the next frame.
 *
 * @param {Topic[]} topics
 */
export function announce(...topics) {
  if (pending.size === 0) {
    requestAnimationFrame(() => {
      const detail = new Set(pending);
      pending.clear();
      changes.dispatchEvent(new CustomEvent("change", { detail }));
    });
  }
  for (const topic of topics) pending.add(topic);
}

/**
 * Calls `listener` now, and after changes to any of `topics`.
 *
 * @param {Topic[]} topics
 * @param {() => void} listener
 * @param {AbortSignal} [signal]
 */
export function follow(topics, listener, signal) {
  const hear = (/** @type {Event} */ event) => {
    if (event instanceof CustomEvent && topics.some((topic) => event.detail.has(topic))) listener();
  };
  changes.addEventListener("change", hear, { signal });
  listener();
}

/** @param {{name: string, head_end: string}} lsp */
export function keyOf({ name, head_end }) {
  return `${name}\n${head_end}`;
}

/**
 * Both directions of a link, or a cut where there should be one.
 *
 * @typedef {{id: string, from: string, to: string, used: number, link?: Link}} Fibre
 */

/** @returns {Fibre[]} */
export function fibres() {
  const once = (/** @type {Map<string, Link>} */ links) =>
    [...links.values()].filter(({ id, opposite }) => !links.has(opposite) || id < opposite);
  const ends = (/** @type {Cut} */ { from, to }) => [from, to].sort().join("\n");
  const listed = new Set([...state.cuts.values()].map(ends));
  const halves = new Set([...state.lostLinks.values()].map(({ opposite }) => opposite));
  const unlisted = once(state.lostLinks).filter((link) => !listed.has(ends(link)));
  return [
    ...once(state.links)
      .filter((link) => !halves.has(link.id))
      .map((link) => ({
        id: link.id,
        from: link.from,
        to: link.to,
        used: usedShare(link),
        link,
      })),
    ...[...state.cuts.values(), ...unlisted].map(({ id, from, to }) => ({ id, from, to, used: 0 })),
  ];
}

/** @param {Link} link */
function usedShare(link) {
  const size = (/** @type {{count: number}[]} */ ranges) =>
    ranges.reduce((sum, { count }) => sum + count, 0);
  const [free, all] = link.flexi_grid
    ? [size(link.free_slices), size(link.band)]
    : [link.free_bps, link.reservable_bps];
  return all ? 1 - (free ?? all) / all : 0;
}

/**
 * The id of the fibre that a link is one direction of.
 *
 * @param {string} id
 */
export function fibreOf(id) {
  const opposite = state.links.get(id)?.opposite;
  return opposite && opposite < id ? opposite : id;
}

/**
 * The slot that a path has on each of its hops.
 *
 * @param {Path} path
 * @returns {{n: number, m: number}[]}
 */
export function slotsOf({ sections, route, n, m }) {
  const parts = sections.length > 0 || n === null || m === null ? sections : [{ route, n, m }];
  return parts.flatMap((part) => part.route.slice(1).map(() => part));
}
