// Keeping the store up to date from the manager's stream of events, through any failure.

import { url } from "./api.js";
import { announce, keyOf, state } from "./store.js";

/** @import { ClusterEvent, Domain, Lsp, Service, Site, Topology } from "./types.js" */
/** @import { Layers, PacketService, Routes } from "./types.js" */

/** The manager sends something every two seconds. */
const SILENCE_MS = 7000;
const LONGEST_PAUSE_MS = 4000;
/** A claim may last a millisecond, and stays for this long so that it can be seen. */
const AFTERGLOW_MS = 1500;

/** @type {string | undefined} */
let watched;

/**
 * @param {string | undefined} replica Whose topology and LSPs to show, if not anyone's.
 * @param {() => Promise<unknown>} beforeRetry
 * @param {AbortSignal} signal
 */
export async function stayConnected(replica, beforeRetry, signal) {
  if (replica !== watched) state.lostLinks.clear();
  watched = replica;
  for (let pause = 250; !signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    if (await listen(replica, signal)) pause = 250;
    if (signal.aborted) return;
    state.troubles = new Map([["manager", "the connection to the manager is lost"]]);
    announce("connection");
    await new Promise((resolve) => setTimeout(resolve, pause));
    await beforeRetry();
  }
}

/**
 * Ends when the stream does, and says whether it ever worked.
 *
 * @param {string | undefined} replica
 * @param {AbortSignal} signal
 * @returns {Promise<boolean>}
 */
function listen(replica, signal) {
  return new Promise((resolve) => {
    const source = new EventSource(url("watch", { replica }));
    let hasWorked = false;
    let watchdog = setTimeout(end, SILENCE_MS);
    function end() {
      clearTimeout(watchdog);
      signal.removeEventListener("abort", end);
      source.close();
      resolve(hasWorked);
    }
    signal.addEventListener("abort", end);
    source.onerror = end;
    source.onopen = () => {
      state.troubles.clear();
      announce("connection");
    };
    for (const [name, take] of Object.entries(takers())) {
      source.addEventListener(name, ({ data }) => {
        hasWorked = true;
        clearTimeout(watchdog);
        watchdog = setTimeout(end, SILENCE_MS);
        take(JSON.parse(data));
        if (state.troubles.delete(name)) announce("connection");
      });
    }
  });
}

/** After a `reset`, what is shown stays until the new state is whole. */
function takers() {
  const restarted = new Set();
  let lsps = state.lsps;
  return {
    alive() {},
    /** @param {{topic: string}} news */
    reset({ topic }) {
      restarted.add(topic);
    },
    /** @param {{topic: string, message: string}} news */
    trouble({ topic, message }) {
      state.troubles.set(topic, message);
      announce("connection");
    },
    /** @param {{changed: Topology, removed: Topology | null}} news */
    topology({ changed, removed }) {
      takeTopology(changed, removed, restarted.delete("topology"));
    },
    /** @param {{changed: Lsp[], removed: Lsp[], current: boolean}} news */
    lsps({ changed, removed, current }) {
      if (restarted.delete("lsps")) lsps = new Map();
      for (const lsp of removed) lsps.delete(keyOf(lsp));
      for (const lsp of changed) lsps.set(keyOf(lsp), lsp);
      if (!current) return;
      state.lsps = lsps;
      state.loaded.add("lsps");
      announce("lsps");
    },
    /** @param {import("./types.js").Cluster} cluster */
    cluster(cluster) {
      cluster.replicas.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
      state.cluster = cluster;
      announce("cluster");
    },
    /** @param {{domains: Domain[], sites: Site[]}} news */
    domains({ domains, sites }) {
      Object.assign(state, { domains, sites });
      state.loaded.add("domains");
      announce("domains");
    },
    /** @param {{changed: Service[], removed: string[]}} news */
    services({ changed, removed }) {
      if (restarted.delete("services")) state.services.clear();
      for (const name of removed) state.services.delete(name);
      for (const service of changed) state.services.set(service.name, service);
      announce("services");
    },
    /** @param {{layers: Layers, packet_services: PacketService[]}} news */
    layers({ layers, packet_services: packetServices }) {
      Object.assign(state, { layers, packetServices });
      state.loaded.add("layers");
      announce("layers");
    },
    /** @param {Routes} routes */
    routes(routes) {
      state.routes = routes;
      announce("routes");
    },
    /** @param {{events: ClusterEvent[]}} news */
    events({ events }) {
      if (restarted.delete("events")) state.events.clear();
      for (const event of events) state.events.set(event.number, event);
      for (const number of [...state.events.keys()].slice(0, -1000)) state.events.delete(number);
      state.loaded.add("events");
      announce("events");
    },
  };
}

/**
 * @param {Topology} changed
 * @param {Topology | null} removed
 * @param {boolean} isWhole
 */
function takeTopology(changed, removed, isWhole) {
  const { nodes, links, cuts, claims, lostLinks } = state;
  if (isWhole) for (const known of [nodes, links, cuts, claims]) known.clear();
  const isReshaped =
    changed.nodes.some(({ id, name }) => nodes.get(id)?.name !== name) ||
    changed.links.some(
      ({ id, to, opposite }) => links.get(id)?.to !== to || links.get(id)?.opposite !== opposite,
    ) ||
    [changed.cuts, removed?.nodes, removed?.links, removed?.cuts].some((list) => list?.length);

  for (const { id } of removed?.nodes ?? []) nodes.delete(id);
  for (const { id } of removed?.cuts ?? []) cuts.delete(id);
  for (const link of removed?.links ?? []) {
    links.delete(link.id);
    lostLinks.set(link.id, link);
  }
  for (const claim of removed?.claims ?? []) {
    const ended = { ...claim, ended: true };
    claims.set(keyOf(claim), ended);
    setTimeout(() => {
      if (claims.get(keyOf(claim)) === ended) claims.delete(keyOf(claim));
      announce("topology");
    }, AFTERGLOW_MS);
  }
  for (const node of changed.nodes) nodes.set(node.id, node);
  for (const cut of changed.cuts) cuts.set(cut.id, cut);
  for (const claim of changed.claims) claims.set(keyOf(claim), claim);
  for (const link of changed.links) {
    links.set(link.id, link);
    lostLinks.delete(link.id);
  }
  state.loaded.add("topology");
  announce("topology");
  if (isWhole || isReshaped) announce("shape");
}
