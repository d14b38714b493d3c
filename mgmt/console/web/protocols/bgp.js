// BGP's sessions, its VRFs and their routes.

import {kept} from '../lib/address.js';
import {h} from '../lib/dom.js';
import {byAddress, nameChoice, pagedCard, searchInput} from '../lib/lists.js';
import {showProtocol} from '../lib/protocol.js';
import {age, badge, note, policyLink, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{as: number, router_id: string, peers: number, established: number, routes: number, installed: number}} BGPStatus */
/** @typedef {{name: string, negotiated: boolean, received: number, stale: boolean, problem?: string}} BGPFamily */
/** @typedef {{state: string, since: string, flaps: number, updates: number, last_error?: string, families: BGPFamily[]}} BGPSession */
/** @typedef {BGPSession & {vrf: string, address: string, interface?: string, as: number, description?: string}} BGPPeer */
/** @typedef {{name: string, rd?: string, sids?: string[], installed: number, exported: number, problem?: string}} BGPVRF */
/** @typedef {{peer?: string, rd?: string, next_hop?: string, sid?: string, behavior?: string, colors?: number[], as_path?: string}} BGPAttributes */
/** @typedef {{best: boolean, exported?: boolean, stale?: boolean, tunnel?: string, policy?: string, problem?: string}} BGPVerdict */
/** @typedef {{lost?: string, note?: string, backup?: boolean, membership?: string, validity?: string}} BGPRemarks */
/** @typedef {{address: string, port: number, up: boolean, records: number, problem?: string}} BGPCache */
/** @typedef {BGPAttributes & BGPVerdict & BGPRemarks & {vrf?: string, prefix: string, source: string}} Route */

const path = '/v1/state/bgp';

export const title = 'BGP';

/** @param {Context} context */
export function show(context) {
  showProtocol(context, title, 'bgp', (/** @type {BGPStatus} */ status) => [
    [`AS ${status.as}`, status.router_id], ['Sessions up', `${whole(status.established)} of ${whole(status.peers)}`],
    ['Routes received', whole(status.routes)], ['Prefixes installed', whole(status.installed)],
  ], () => [peers(context), routes(context), vrfs(context), caches(context)]);
}

/** @param {Context} context */
function peers(context) {
  return pagedCard(context, {title: 'Peers', path: `${path}/peers`}, (/** @type {BGPPeer[]} */ items) => table([
    ['Peer', '', (peer) => [h('code', {}, peer.address, peer.interface && `%${peer.interface}`), note(peer.description)]],
    ['VRF', 'wide', (peer) => peer.vrf],
    ['AS', 'wide', (peer) => peer.as],
    ['State', '', ({state, last_error: error, families}) => state === 'Established' ?
      [badge('good', state), ...families.map(({name, problem}) => note(problem && `${name}: ${problem}`))] :
      [badge(state === 'Disabled' ? 'quiet' : 'bad', state), note(error)]],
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

/** @param {Context} context */
function caches(context) {
  return pagedCard(context, {title: 'RPKI caches', path: `${path}/caches`}, (/** @type {BGPCache[]} */ items) => table([
    ['Cache', '', (cache) => [h('code', {}, cache.address), note(`port ${cache.port}`)]],
    ['State', '', (cache) => [cache.up ? badge('good', 'up') : badge('bad', 'down'), note(cache.problem)]],
    ['Records', 'number', (cache) => whole(cache.records)],
  ], items, 'No cache is configured'));
}

/** @param {Route} route @param {string} view */
function stateOf(route, view) {
  if (route.problem) return [badge('bad', view === 'withheld' ? view : 'unusable'), note(route.problem)];
  if (route.stale) return badge('warn', 'stale');
  if (route.exported) return badge('quiet', 'exported');
  if (route.best) return [badge('good', 'best'), note(route.note)];
  return [badge('quiet', route.backup ? 'backup' : route.lost || !view ? 'spare' : view), note(route.lost && `lost by ${route.lost}`)];
}

const views = [
  ['', 'In the VRFs'], ['vpn', 'In the VPN'], ['received', 'Received from the peer'], ['accepted', 'Accepted from the peer'],
  ['sent', 'Sent to the peer'], ['withheld', 'Withheld from the peer'],
];

/** @param {Route} route */
function policyOf({policy, tunnel, colors}) {
  const name = policy ?? tunnel;
  return [name && policyLink(name, policy ?? 'shortest path'), note(colors && `color ${colors.join(', ')}`)];
}

/** @param {Context} context */
function routes(context) {
  const vrf = nameChoice(context, {name: 'vrf', label: 'VRF', all: 'All VRFs', path: `${path}/vrfs`});
  const prefix = searchInput('prefix', 'Address or prefix'), peer = searchInput('peer', 'Peer');
  const view = kept(h('select', {'name': 'view', 'aria-label': 'View'}, views.map(([value, label]) => h('option', {value}, label))));
  const query = () => byAddress(prefix, {
    vrf: vrf.value, peer: peer.value.trim(), ...view.value === 'vpn' ? {vpn: 'true'} : {view: view.value},
  });
  const state = (/** @type {Route} */ route) => stateOf(route, view.value);
  return pagedCard(context, {title: 'Routes', path: `${path}/routes`, filters: [vrf, prefix, peer, view], query},
    (/** @type {Route[]} */ items, narrowed) => table([
      ['Prefix', '', (route) => [h('code', {}, route.membership ?? route.prefix), note(route.vrf), h('div', {class: 'narrow'}, state(route))]],
      ['State', 'wide', state],
      ['From', 'wide', (route) => route.peer ? [h('code', {}, route.peer), note([route.source, route.rd].filter(Boolean).join(', RD '))] : route.source],
      ['AS path', 'wide', (route) => [route.as_path, note(route.validity && `origin ${route.validity}`)]],
      ['SID or next hop', '', (route) => [h('code', {}, route.sid ?? route.next_hop), note(route.behavior), h('div', {class: 'narrow'}, policyOf(route))]],
      ['Policy', 'wide', policyOf],
    ], items, narrowed ? 'No route matches' : 'BGP has no route'));
}
