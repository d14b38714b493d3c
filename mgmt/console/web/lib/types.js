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
/** @typedef {{interface: string, address: string, weight: number, up: boolean, mac?: string}} NextHop */
/** @typedef {{action: string, via?: NextHop[], backup?: {via: NextHop[]}, policy?: string, behavior?: string, interface?: string}} Target */
/** @typedef {Target & {vrf: string, prefix: string, source: string, installed: boolean, distance: number, metric?: number}} Route */
/** @typedef {{interface: string, address: string, mac?: string, state: string, next_hop: boolean}} Neighbor */
/** @typedef {{lcore: number, cpu: number, load: number, received: number, sent: number, dropped: number}} Lcore */
/** @typedef {Counter & {sid: string, behavior: string, vrf?: string, interface?: string, bridge?: string, policy?: string, via?: {interface: string}[]}} SID */
/**
 * @typedef {{segments: string[], compressed?: string[], preference: number, weight: number, usable: boolean, active: boolean,
 *   reason?: string, problem?: string, learned_mtu?: number}} Path
 */
/** @typedef {Counter & {name: string, headend: string, up: boolean, paths: Path[]}} Policy */

/** @typedef {{sid: string, behavior: string, structure?: {block: number, node: number, function: number}}} AdvertisedSID */
/** @typedef {{prefix: string, sids?: AdvertisedSID[]}} Locator */
/** @typedef {{id: string, hostname?: string, areas: string[], border?: boolean, no_transit?: boolean, locators?: Locator[]}} Router */
/** @typedef {{from: string, to: string, metric: number, local_id: number, remote_id: number}} EdgeEnds */
/** @typedef {EdgeEnds & {interface?: string, pseudo_node?: string, sids?: AdvertisedSID[], broken?: boolean}} Edge */
/** @typedef {{protocol: string, self: string, nodes: Router[], links: Edge[]}} Topology */

/** @typedef {{router: string, interface: string, state: string, reason: string}} Trouble A neighbor that is heard, and carries nothing. */

/** @typedef {{prefix?: string, next_hop?: string, behavior?: string}} Match */
/** @typedef {Match & {step: string, object?: string, detail?: string, headers?: string, length?: number}} Step */
/** @typedef {{action: string, section: string, key?: string, before?: unknown, after?: unknown, fields?: {field: string, note?: string}[]}} Difference */
/** @typedef {{summary: string, diff: Difference[], diff_omitted?: number}} Diff */
/** @typedef {Diff & {revision: number, changed: boolean, empties?: boolean, warnings?: Fault[]}} WriteResult */
/** @typedef {{revision: number, time: string, author: string, summary: string, comment?: string, status?: string, undoes?: number}} Commit */
/** @typedef {{revision: number, items: Commit[], pending?: Pending}} History */

/**
 * What a view gets. It fills root, and stops when the signal ends.
 * @typedef {object} Context
 * @property {HTMLElement} root
 * @property {AbortSignal} signal
 * @property {View[]} views
 * @property {(intervalMs: number, refresh: () => Promise<void>) => () => void} poll Also shows what refresh throws.
 * @property {() => void} changed Says that the configuration has changed.
 */

/**
 * A file in protocols/ exports all of these but its name.
 * @typedef {object} View
 * @property {string} name
 * @property {string} title
 * @property {(context: Context) => void} show
 * @property {() => Promise<Trouble[]>} [troubles] For the map, while that is of the protocol with this title.
 */

export {};
