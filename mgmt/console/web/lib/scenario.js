// The map as one algorithm sees it, and as it would be after a failure.

import {h} from './dom.js';
import {badge, empty, note, option, table} from './widgets.js';

/** @typedef {import('./types.js').Topology} Topology */
/** @typedef {import('./types.js').Edge} Edge */
/** @typedef {{from: string, to: string, local_id: number}} LinkName */
/** @typedef {{id: number, problem?: string, defined_by?: string, metric?: string, links: (LinkName & {cost: number})[]}} Algorithm */
/** @typedef {{router: string, spread?: boolean, repair?: {neighbor: string}, reason?: string}} LocalRepair */
/** @typedef {{reachable: boolean, cost_before: number, cost_after?: number}} Costs */
/** @typedef {Costs & {router: string, algorithm: number, links?: LinkName[], repairs?: LocalRepair[]}} Effect */
/** @typedef {{failed: LinkName[], effects: Effect[]}} Forecast */

/** @param {LinkName} link */
const keyOf = ({from, to, local_id: id}) => `${from} ${to} ${id}`;

/**
 * Returns the topology with an algorithm's links and costs, and with the failed links broken.
 * @param {Topology} topology @param {Algorithm[]} areas The algorithm in each; none for algorithm 0. @param {Forecast} [forecast]
 */
export function asSeen(topology, areas, forecast) {
  const costs = new Map(areas.flatMap(({links}) => links.map((link) => [keyOf(link), link.cost])));
  const failed = new Set(forecast?.failed.map(keyOf));
  const fails = (/** @type {Edge} */ edge) =>
    failed.has(keyOf(edge)) || failed.has(keyOf({from: edge.to, to: edge.from, local_id: edge.remote_id}));
  const links = topology.links.filter((edge) => !areas.length || costs.has(keyOf(edge)));
  return {...topology, links: links.map((edge) => ({...edge, metric: costs.get(keyOf(edge)) ?? edge.metric, broken: fails(edge)}))};
}

/** @param {Topology} topology @param {Effect[]} effects */
export function edgesAfter(topology, effects) {
  const used = new Set(effects.flatMap(({links = []}) => links.map(keyOf)));
  return topology.links.filter((edge) => used.has(keyOf(edge)));
}

/**
 * Returns the failures to offer for a router: itself, and each of its links. Their values are queries.
 * @param {Topology} topology @param {string} id @param {(id: string) => string} name
 */
export function failuresOf(topology, id, name) {
  const offer = (/** @type {Record<string, string>} */ query, /** @type {string} */ label) => option(String(new URLSearchParams(query)), label);
  return [
    option('', 'Nothing fails'),
    ...id === topology.self ? [] : [offer({router: id}, `${name(id)} fails`)],
    ...topology.links.filter(({from}) => from === id).map((edge) =>
      offer({router: id, to: edge.to, interface_id: String(edge.local_id)},
        `${name(id)} – ${name(edge.to)} fails${edge.interface ? ` (${edge.interface})` : ''}`)),
  ];
}

/** @param {Effect[]} effects */
export function describeEffects(effects) {
  const meanwhile = (/** @type {LocalRepair} */ {router, spread, repair, reason}) =>
    note(spread ? `${router} has another next hop` : repair ? `${router} repairs by ${repair.neighbor}` : `${router} drops: ${reason}`);
  return effects.length ? table([
    ['To', '', (e) => [e.router, ...(e.repairs ?? []).map(meanwhile)]],
    ['Cost', 'number', (e) => e.reachable ? `${e.cost_before} → ${e.cost_after}` : badge('bad', 'cut off')],
  ], effects, '') : empty('No path of this router changes');
}

/** @param {Algorithm} algorithm */
export const describeAlgorithm = ({problem, defined_by: definer, metric}) =>
  h('p', {class: 'hint'}, definer && `Least ${metric} metric, as ${definer} defines it. `, problem && `Not in use here: ${problem}.`);
