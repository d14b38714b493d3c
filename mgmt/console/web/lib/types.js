// The API's answers, as far as the console reads them. /openapi.json has them whole.

/** @template T @typedef {{items: T[], next?: string}} Page */
/** @typedef {{line?: number, field?: string, message: string, users?: string[]}} Fault */
/** @typedef {{packets: number, bytes: number}} Counter */
/** @typedef {{revision: number, deadline: string}} Pending */
/** @typedef {{forwarding: boolean, revision: number, pending?: Pending}} System */
/** @typedef {{received: number, sent: number, to_host: number, dropped: Record<string, number>}} Counters */
/** @typedef {{missed: number, no_buffer: number, rx_errors: number, tx_errors: number, problem?: string}} Port */
/** @typedef {{to_host: number, icmp_errors: number, resolutions: number, held: number, neighbors: number, macs: number}} Refusals */
/** @typedef {Refusals & {kind: string, name: string, vrf?: string}} Limited */
/** @typedef {{name: string, device?: string, enabled: boolean, up: boolean, vrf?: string, received: Counter, sent: Counter, port?: Port}} Link */
/** @typedef {{lcore: number, cpu: number, load: number, received: number, sent: number, dropped: number}} Lcore */
/** @typedef {Counter & {sid: string, behavior: string, vrf?: string, interface?: string, bridge?: string, policy?: string, via?: {interface: string}[]}} SID */
/**
 * @typedef {{segments: string[], compressed?: string[], preference: number, usable: boolean, active: boolean,
 *   reason?: string, problem?: string, learned_mtu?: number}} Path
 */
/** @typedef {Counter & {name: string, headend: string, up: boolean, paths: Path[]}} Policy */

/** @typedef {{sid: string, behavior: string, structure?: {block: number, node: number, function: number}}} AdvertisedSID */
/** @typedef {{prefix: string, sids?: AdvertisedSID[]}} Locator */
/** @typedef {{id: string, hostname?: string, areas: string[], border?: boolean, no_transit?: boolean, locators?: Locator[]}} Router */
/** @typedef {{from: string, to: string, metric: number, local_id: number, remote_id: number}} EdgeEnds */
/** @typedef {EdgeEnds & {interface?: string, pseudo_node?: string, sids?: AdvertisedSID[]}} Edge */
/** @typedef {{protocol: string, self: string, nodes: Router[], links: Edge[]}} Topology */

/** @typedef {{as: number, router_id: string, peers: number, established: number, routes: number, installed: number}} BGPStatus */
/** @typedef {{name: string, negotiated: boolean, received: number, stale: boolean}} BGPFamily */
/** @typedef {{state: string, since: string, flaps: number, updates: number, last_error?: string, families: BGPFamily[]}} BGPSession */
/** @typedef {BGPSession & {vrf: string, address: string, as: number, description?: string}} BGPPeer */
/** @typedef {{name: string, rd?: string, sids?: string[], installed: number, exported: number, problem?: string}} BGPVRF */
/** @typedef {{peer?: string, rd?: string, next_hop?: string, sid?: string, behavior?: string, colors?: number[], as_path?: string}} BGPAttributes */
/** @typedef {{best: boolean, exported?: boolean, stale?: boolean, tunnel?: string, policy?: string, problem?: string}} BGPVerdict */
/** @typedef {BGPAttributes & BGPVerdict & {vrf?: string, prefix: string, source: string}} BGPRoute */

/** @typedef {{step: string, object?: string, detail?: string, headers?: string, length?: number}} Step */
/** @typedef {{action: string, section: string, key?: string, before?: unknown, after?: unknown}} Difference */
/** @typedef {{revision: number, changed: boolean, summary: string, diff: Difference[], diff_omitted?: number, warnings?: Fault[]}} WriteResult */
/** @typedef {{revision: number, time: string, author: string, summary: string, comment?: string}} Commit */

/**
 * What a view gets. It fills root, and stops when the signal ends.
 * @typedef {object} Context
 * @property {HTMLElement} root
 * @property {AbortSignal} signal
 * @property {URLSearchParams} parameters Those of the view's address.
 * @property {(intervalMs: number, refresh: () => Promise<void>) => () => void} poll Also shows what refresh throws.
 * @property {() => void} changed Says that the configuration has changed.
 */

export {};
