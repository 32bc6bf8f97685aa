// What the console reads of the REST API. `/api/v1/openapi.json` describes every field.

/** @typedef {{first: number, count: number}} SliceRange */
/** @typedef {{interface: number, sub_carriers: number, free_sub_carriers: number}} Transceiver */
/**
 * @typedef {{id: string, name: string, longitude: number | null, latitude: number | null,
 *   transceivers: Transceiver[], lan: boolean}} NetworkNode
 */
/**
 * @typedef {{id: string, opposite: string, from: string, to: string, km: number, te_metric: number,
 *   srlgs: number[], band: SliceRange[], free_slices: SliceRange[], flexi_grid: boolean,
 *   reservable_bps: number | null, free_bps: number | null, problem: string}} Link
 */
/** @typedef {{id: string, from: string, to: string}} Cut */
/** @typedef {{route: string[], km: number, n: number, m: number}} Section */
/**
 * @typedef {{route: string[], links: string[], km: number | null, n: number | null,
 *   m: number | null, gsnr_db: number | null, sections: Section[], sids: number[],
 *   transceivers: {mode: string, sub_carriers: number[]}[]}} Path
 */
/** @typedef {{name: string, head_end: string, path: Path}} Claim */
/** @typedef {{nodes: NetworkNode[], links: Link[], cuts: Cut[], claims: Claim[]}} Topology */
/** @typedef {{disjoint: string, partner: string, protecting: boolean, active: boolean}} Protection */
/**
 * @typedef {Path & {name: string, head_end: string, from: string, to: string, state: string,
 *   kind: string, rate_bps: number | null, delegate: string, problem: string,
 *   protection: Protection | null, groups: {name: string, disjoint: string}[],
 *   domains: string[]}} Lsp
 */
/** @typedef {{lsps: Lsp[], total: number, unheard: string[]}} LspPage */
/** @typedef {{group: string, generation: string, cloud: string, zone: string, image: string}} Placement */
/** @typedef {{name: string, state: string, version: string, address: string, problem: string}} Member */
/**
 * @typedef {Member & {digest: string, lsps: number, requests: number, placement: Placement | null,
 *   feeds: {reflector: string, primary: boolean, lag_seconds: number | null,
 *   lsps_version: {digest: string} | null, topology_version: {digest: string} | null}[]}} Replica
 */
/**
 * @typedef {Member & {primary: boolean, term: number, head_ends: number, replicas: number,
 *   claims: number, lsps_version: {digest: string} | null, topology_version: {digest: string} | null}} Reflector
 */
/** @typedef {{name: string, version: string, leader: boolean, problem: string}} Manager */
/**
 * @typedef {{name: string, cloud: string, image: string, generation: string, wanted: number,
 *   ready: number, leaving: number, upgrading: boolean, rolled_back: string, problem: string,
 *   requests_per_second: number}} Group
 */
/**
 * @typedef {{replicas: Replica[], reflectors: Reflector[], managers: Manager[], groups: Group[],
 *   clouds: {name: string, problem: string}[], demo: boolean}} Cluster
 */
/** @typedef {{groups: {name: string, cloud: string, image: string, flavor: string, settings: string}[]}} Spec */
/**
 * @typedef {{name: string, address: string, state: string, lsps: number,
 *   delegated: number, bfd: boolean}} HeadEnd
 */
/**
 * @typedef {{number: number, time: string, kind: string, subject: string, message: string,
 *   seconds: number | null}} ClusterEvent
 */

/**
 * @typedef {{name: string, asn: number, connected: boolean, abstraction: string, nodes: string[],
 *   neighbours: string[], segments: number}} Domain
 */
/**
 * @typedef {{name: string, domain: string, node: string, servers: number, free_servers: number,
 *   storage_gb: number, free_storage_gb: number, problem: string}} Site
 */
/**
 * @typedef {{domain: string, route: string[], hidden: boolean, state: string,
 *   slots: {n: number, m: number}[], regenerators: string[]}} Segment
 */
/**
 * @typedef {{name: string, from: string, to: string, state: string, rate_bps: number | null,
 *   km: number, segments: Segment[], problem: string,
 *   reservation: {site: string, server_ids: number[], storage_gb: number} | null}} Service
 */

/**
 * @typedef {{name: string, from: string, to: string, state: string, rate_bps: number,
 *   vlan: number | null, label: number, problem: string,
 *   segments: {domain: string, route: string[], hidden: boolean, link: string}[]}} PacketService
 */
/**
 * @typedef {{name: string, from: string, to: string, state: string, rate_bps: number,
 *   used_bps: number, route: string[], services: string[], problem: string}} LogicalLink
 */
/**
 * @typedef {{name: string, switching: string, abstraction: string, switches: string[],
 *   links: {from: string, to: string}[], problem: string}} LayerDomain
 */
/**
 * @typedef {{domains: LayerDomain[], borders: {from: string, to: string}[],
 *   logical_links: LogicalLink[]}} Layers
 */

/**
 * @typedef {{name: string, asn: number, relation: string, local_pref: number, state: string,
 *   routes: number, damped: number, loops: number, problem: string}} Neighbour
 */

/** @typedef {{mode: string, km: number | null, osnr_db: number | null}} Budget */

/**
 * @typedef {{to: string, domain: string, neighbour: string, as_path: number[], exit: string,
 *   entry: string, free_slice_count: number, enaw: number, cost: number | null, budgets: Budget[]}} Route
 */

/**
 * @typedef {{domain: string, variant: string, neighbours: Neighbour[], routes: Route[],
 *   next_page_token: string}} Routes
 */

export {};
