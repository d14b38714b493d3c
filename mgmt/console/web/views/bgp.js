// BGP's sessions, its VRFs and their routes.

import {absent, get, queryString} from '../lib/api.js';
import {fill, h, patch} from '../lib/dom.js';
import {badge, card, empty, notRunning, option, pagedCard, table, textInput, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {import('../lib/types.js').BGPRoute} Route */

const path = '/v1/state/bgp', pageSize = 50;

/** @param {import('../lib/dom.js').Child} text */
const note = (text) => text && h('div', {class: 'hint'}, text);

/** @param {Context} context */
export function showBGP(context) {
  const tiles = h('div', {class: 'tiles'}), lists = h('div', {class: 'view'});
  const off = card('BGP', notRunning('BGP', 'bgp'));
  context.root.append(empty('Loading…'));
  context.poll(1000, async () => {
    /** @type {import('../lib/types.js').BGPStatus | undefined} */
    const status = await get(path).catch(absent);
    if (!status) {
      if (!off.isConnected) fill(context.root, off);
      return;
    }
    if (!lists.hasChildNodes()) lists.append(peers(context), routes(context), vrfs(context));
    if (!tiles.isConnected) fill(context.root, tiles, lists);
    patch(tiles, [
      [`AS ${status.as}`, status.router_id], ['Sessions up', `${whole(status.established)} of ${whole(status.peers)}`],
      ['Routes received', whole(status.routes)], ['Prefixes installed', whole(status.installed)],
    ].map(([title, figure]) => h('section', {class: 'card tile figure'}, h('h2', {}, title), h('strong', {}, figure))));
  });
}

/** @param {string} time */
function age(time) {
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  const [unit, size] = Object.entries({d: 86400, h: 3600, min: 60}).find(([, length]) => seconds >= 2 * length) ?? ['s', 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

/** @param {Context} context */
function peers(context) {
  return pagedCard(context, {title: 'Peers', path: `${path}/peers`, limit: pageSize}, (/** @type {import('../lib/types.js').BGPPeer[]} */ items) => table([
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
  return pagedCard(context, {title: 'VRFs', path: `${path}/vrfs`, limit: pageSize}, (/** @type {import('../lib/types.js').BGPVRF[]} */ items) => table([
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
  return [name && h('a', {href: `#/map${queryString({policy: name})}`, title: 'Show it on the map'}, policy ?? 'shortest path'),
    note(colors && `color ${colors.join(', ')}`)];
}

/** @param {Context} context */
function routes(context) {
  const vrf = h('select', {name: 'vrf', 'aria-label': 'VRF'}, option('', 'All VRFs'));
  const prefix = textInput({name: 'prefix', placeholder: 'Within prefix', 'aria-label': 'Routes within this prefix'});
  context.poll(10000, async () => {
    /** @type {import('../lib/types.js').Page<import('../lib/types.js').BGPVRF> | undefined} */
    const page = await get(`${path}/vrfs`, {limit: 100000}).catch(absent);
    const chosen = vrf.value;
    patch(vrf, option('', 'All VRFs'), [...new Set([...page?.items.map(({name}) => name) ?? [], chosen])].filter(Boolean).map((name) => option(name)));
    vrf.value = chosen;
  });
  const query = () => ({vrf: vrf.value, prefix: prefix.value.trim()});
  return pagedCard(context, {title: 'Routes', path: `${path}/routes`, limit: pageSize, filters: [vrf, prefix], query},
    (/** @type {Route[]} */ items, narrowed) => table([
      ['Prefix', '', (route) => [h('code', {}, route.prefix), note(route.vrf), h('div', {class: 'narrow'}, stateOf(route))]],
      ['State', 'wide', stateOf],
      ['From', 'wide', (route) => route.peer ? [h('code', {}, route.peer), note([route.source, route.rd].filter(Boolean).join(', RD '))] : route.source],
      ['AS path', 'wide', (route) => route.as_path],
      ['SID or next hop', '', (route) => [h('code', {}, route.sid ?? route.next_hop), note(route.behavior), h('div', {class: 'narrow'}, policyOf(route))]],
      ['Policy', 'wide', policyOf],
    ], items, narrowed ? 'No route matches' : 'BGP has no route'));
}
