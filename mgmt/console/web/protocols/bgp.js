// BGP's sessions, its VRFs and their routes.

import {h} from '../lib/dom.js';
import {byAddress, nameChoice, pagedCard, searchInput} from '../lib/lists.js';
import {showProtocol} from '../lib/protocol.js';
import {age, badge, note, policyLink, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{as: number, router_id: string, peers: number, established: number, routes: number, installed: number}} BGPStatus */
/** @typedef {{name: string, negotiated: boolean, received: number, stale: boolean}} BGPFamily */
/** @typedef {{state: string, since: string, flaps: number, updates: number, last_error?: string, families: BGPFamily[]}} BGPSession */
/** @typedef {BGPSession & {vrf: string, address: string, as: number, description?: string}} BGPPeer */
/** @typedef {{name: string, rd?: string, sids?: string[], installed: number, exported: number, problem?: string}} BGPVRF */
/** @typedef {{peer?: string, rd?: string, next_hop?: string, sid?: string, behavior?: string, colors?: number[], as_path?: string}} BGPAttributes */
/** @typedef {{best: boolean, exported?: boolean, stale?: boolean, tunnel?: string, policy?: string, problem?: string}} BGPVerdict */
/** @typedef {BGPAttributes & BGPVerdict & {vrf?: string, prefix: string, source: string}} Route */

const path = '/v1/state/bgp';

export const title = 'BGP';

/** @param {Context} context */
export function show(context) {
  showProtocol(context, title, 'bgp', (/** @type {BGPStatus} */ status) => [
    [`AS ${status.as}`, status.router_id], ['Sessions up', `${whole(status.established)} of ${whole(status.peers)}`],
    ['Routes received', whole(status.routes)], ['Prefixes installed', whole(status.installed)],
  ], () => [peers(context), routes(context), vrfs(context)]);
}

/** @param {Context} context */
function peers(context) {
  return pagedCard(context, {title: 'Peers', path: `${path}/peers`}, (/** @type {BGPPeer[]} */ items) => table([
    ['Peer', '', (peer) => [h('code', {}, peer.address), note(peer.description)]],
    ['VRF', 'wide', (peer) => peer.vrf],
    ['AS', 'wide', (peer) => peer.as],
    ['State', '', ({state, last_error: error}) => state === 'Established' ?
      badge('good', state) : [badge(state === 'Disabled' ? 'quiet' : 'bad', state), note(error)]],
    ['For', 'number wide', (peer) => age(peer.since)],
    ['Flaps', 'number wide', (peer) => whole(peer.flaps)],
    ['Updates', 'number wide', (peer) => whole(peer.updates)],
    ['Routes', 'number', (peer) => peer.families.map(({name, negotiated, stale, received}) =>
      h('div', {}, h('span', {class: 'hint'}, name, stale && ', stale'), ' ', negotiated || stale ? whole(received) : '–'))],
  ], items, 'No peer is configured'));
}

/** @param {Context} context */
function vrfs(context) {
  return pagedCard(context, {title: 'VRFs', path: `${path}/vrfs`}, (/** @type {BGPVRF[]} */ items) => table([
    ['VRF', '', (vrf) => [vrf.name, note(vrf.problem)]],
    ['RD', 'mono wide', (vrf) => vrf.rd],
    ['Own SID', 'mono', (vrf) => (vrf.sids ?? []).map((sid) => h('div', {}, sid))],
    ['Installed', 'number', (vrf) => whole(vrf.installed)],
    ['Exported', 'number wide', (vrf) => whole(vrf.exported)],
  ], items, 'BGP has no VRF'));
}

/** @param {Route} route */
function stateOf(route) {
  if (route.problem) return [badge('bad', 'unusable'), note(route.problem)];
  return route.stale ? badge('warn', 'stale') : route.exported ? badge('quiet', 'exported') : route.best ? badge('good', 'best') : badge('quiet', 'spare');
}

/** @param {Route} route */
function policyOf({policy, tunnel, colors}) {
  const name = policy ?? tunnel;
  return [name && policyLink(name, policy ?? 'shortest path'), note(colors && `color ${colors.join(', ')}`)];
}

/** @param {Context} context */
function routes(context) {
  const vrf = nameChoice(context, {name: 'vrf', label: 'VRF', all: 'All VRFs', path: `${path}/vrfs`});
  const prefix = searchInput('prefix', 'Address or prefix'), query = () => byAddress(prefix, {vrf: vrf.value});
  return pagedCard(context, {title: 'Routes', path: `${path}/routes`, filters: [vrf, prefix], query},
    (/** @type {Route[]} */ items, narrowed) => table([
      ['Prefix', '', (route) => [h('code', {}, route.prefix), note(route.vrf), h('div', {class: 'narrow'}, stateOf(route))]],
      ['State', 'wide', stateOf],
      ['From', 'wide', (route) => route.peer ? [h('code', {}, route.peer), note([route.source, route.rd].filter(Boolean).join(', RD '))] : route.source],
      ['AS path', 'wide', (route) => route.as_path],
      ['SID or next hop', '', (route) => [h('code', {}, route.sid ?? route.next_hop), note(route.behavior), h('div', {class: 'narrow'}, policyOf(route))]],
      ['Policy', 'wide', policyOf],
    ], items, narrowed ? 'No route matches' : 'BGP has no route'));
}
