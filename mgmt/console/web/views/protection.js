// BFD sessions, each destination's repair, the links' delays, and whether the router is drained.

import {get} from '../lib/api.js';
import {h, patch} from '../lib/dom.js';
import {pagedCard} from '../lib/lists.js';
import {age, badge, note, notice, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{key: string, type: string, state: string, reason?: string, since: string, detection_ms?: number, failures: number, clients: string[]}} Session */
/** @typedef {{against: string, interface: string, neighbor: string, packed?: string[], mtu: number, narrower?: boolean}} Repair */
/** @typedef {{prefix: string, kind: string, algorithm: number, routers: string[]}} Place */
/** @typedef {Place & {primary: string[], protected: boolean, repair?: Repair, reason?: string}} Destination */
/** @typedef {{interface: string, neighbor: string, measured_us: number, advertised_us: number}} Delay */

/** @param {Context} context */
export function showProtection(context) {
  const drain = h('div', {role: 'status'});
  context.root.append(h('div', {class: 'view'}, drain, sessions(context), repairs(context), delays(context)));
  context.poll(1000, async () => {
    /** @type {{state: string, forwarded_pps: number}} */
    const {state, forwarded_pps: rate} = await get('/v1/state/maintenance');
    patch(drain, state !== 'in service' && notice(state === 'drained' ? 'good' : 'warn',
      `The router is ${state}, and forwards ${whole(Math.round(rate))} packets a second.`));
  });
}

/** @param {Context} context */
function sessions(context) {
  return pagedCard(context, {title: 'BFD', path: '/v1/state/bfd'}, (/** @type {Session[]} */ items) => table([
    ['Session', 'mono', (s) => [s.key, note(s.type)]],
    ['State', '', (s) => [badge(s.state === 'Up' ? 'good' : 'bad', s.state), note(s.reason)]],
    ['Clients', 'wide', (s) => s.clients.join(', ')],
    ['Detection', 'number wide', (s) => s.detection_ms ? `${s.detection_ms} ms` : '–'],
    ['Failures', 'number', (s) => whole(s.failures)],
    ['For', 'number wide', (s) => age(s.since)],
  ], items, 'Nothing has bfd or liveness'));
}

/** @param {Context} context */
function repairs(context) {
  return pagedCard(context, {title: 'Repairs', path: '/v1/state/protection'}, (/** @type {Destination[]} */ items) => table([
    ['Destination', 'mono', (d) => [d.prefix, note([d.kind === 'sid' && 'End.X to', ...d.routers].filter(Boolean).join(' '))]],
    ['Algorithm', 'number wide', (d) => d.algorithm],
    ['By', 'mono wide', (d) => d.primary.join(', ')],
    ['Against', '', (d) => badge(d.protected ? 'good' : 'bad', d.repair?.against ?? (d.protected ? 'one link' : 'nothing'))],
    ['Repair', '', ({repair, reason}) => repair ?
      [`${repair.interface} to ${repair.neighbor} `, h('code', {}, repair.packed?.join(', ')), note(repair.narrower ? `MTU ${repair.mtu}` : '')] :
      note(reason)],
  ], items, 'No IGP has ti_lfa'));
}

/** @param {Context} context */
function delays(context) {
  return pagedCard(context, {title: 'Delays', path: '/v1/state/delays'}, (/** @type {Delay[]} */ items) => table([
    ['Interface', 'mono', (d) => [d.interface, note(d.neighbor)]],
    ['Measured', 'number', (d) => d.measured_us ? `${whole(d.measured_us)} µs` : '–'],
    ['Advertised', 'number', (d) => d.advertised_us ? `${whole(d.advertised_us)} µs` : '–'],
  ], items, 'No interface has measure_delay'));
}
