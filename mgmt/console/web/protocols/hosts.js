// What the router does for hosts: virtual routers, advertisements, DHCP relays and duplicate addresses.

import {h} from '../lib/dom.js';
import {pagedCard} from '../lib/lists.js';
import {age, badge, note, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{key: string, addresses: string[], state: string, priority: number, reason?: string, active_router?: string, since?: string}} Virtual */
/** @typedef {{interface: string, sources?: string[], prefixes?: string[], sent: number, solicitations: number, problem?: string}} Advertising */
/** @typedef {{interface: string, address?: string, servers: string[], requests: number, replies: number, problem?: string}} Passing */
/** @typedef {Passing & {dropped?: Record<string, number>}} Relay */
/** @typedef {{interface: string, address: string, state: string, holder?: string}} Address */

const path = '/v1/state/hosts';

export const title = 'Hosts';

/** @param {Context} context */
export function show(context) {
  context.root.append(h('div', {class: 'view'}, virtualRouters(context), advertisements(context), relays(context), addresses(context)));
}

/** @param {Context} context */
function virtualRouters(context) {
  return pagedCard(context, {title: 'VRRP', path: '/v1/state/vrrp'}, (/** @type {Virtual[]} */ items) => table([
    ['Router', 'mono', (v) => [v.key, note(v.addresses.join(', '))]],
    ['State', '', (v) => [badge(v.state === 'Active' ? 'good' : v.state === 'Backup' ? 'quiet' : 'bad', v.state), note(v.reason)]],
    ['Priority', 'number', (v) => v.priority],
    ['Active router', 'mono wide', (v) => v.active_router ?? '–'],
    ['For', 'number wide', (v) => v.since ? age(v.since) : '–'],
  ], items, 'No interface has vrrp'));
}

/** @param {Context} context */
function advertisements(context) {
  return pagedCard(context, {title: 'Advertisements', path: `${path}/advertisements`}, (/** @type {Advertising[]} */ items) => table([
    ['Interface', 'mono', (a) => [a.interface, note(a.problem)]],
    ['Prefixes', 'mono', (a) => a.prefixes?.join(', ') ?? '–'],
    ['From', 'mono wide', (a) => a.sources?.join(', ') ?? '–'],
    ['Sent', 'number wide', (a) => whole(a.sent)],
    ['Solicitations', 'number wide', (a) => whole(a.solicitations)],
  ], items, 'No interface has router_advertisements'));
}

/** @param {Context} context */
function relays(context) {
  return pagedCard(context, {title: 'Relays', path: `${path}/relays`}, (/** @type {Relay[]} */ items) => table([
    ['Interface', 'mono', (r) => [r.interface, note(r.problem ?? r.address)]],
    ['Servers', 'mono wide', (r) => r.servers.join(', ')],
    ['Requests', 'number', (r) => whole(r.requests)],
    ['Replies', 'number', (r) => whole(r.replies)],
    ['Dropped', 'wide', (r) => Object.entries(r.dropped ?? {}).map(([reason, count]) => `${reason} ${whole(count)}`).join(', ') || '–'],
  ], items, 'No interface has dhcp_relay'));
}

/** @param {Context} context */
function addresses(context) {
  return pagedCard(context, {title: 'Addresses', path: `${path}/addresses`}, (/** @type {Address[]} */ items) => table([
    ['Address', 'mono', (a) => [a.address, note(a.interface)]],
    ['State', '', (a) => [badge(a.state === 'duplicate' ? 'bad' : a.state === 'unique' ? 'good' : 'quiet', a.state), note(a.holder)]],
  ], items, 'No interface detects duplicates'));
}
