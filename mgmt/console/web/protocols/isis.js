// IS-IS's neighbors and interfaces, and why one of them does not work.

import {h} from '../lib/dom.js';
import {pagedCard} from '../lib/lists.js';
import {showProtocol, stuckNeighbors} from '../lib/protocol.js';
import {age, badge, counted, note, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{system_id: string, hostname?: string, interface: string, levels: string, address?: string}} Identity */
/** @typedef {Identity & {state: string, role?: string, since: string, stuck?: string}} Neighbor */
/** @typedef {{name: string, levels: string, state: string, network: string, mtu?: number, metric: number, problem?: string}} Link */
/** @typedef {Link & {hello_interval: number, holding_time: number, neighbors: number, adjacent: number}} Interface */
/** @typedef {{system_id: string, levels: string, converged: boolean, overload: boolean, problems: number, lsps: number, routes: number}} Status */

const path = '/v1/state/isis';

export const title = 'IS-IS';

/** @param {Context} context */
export function show(context) {
  showProtocol(context, title, 'isis', (/** @type {Status} */ status) => [
    ['System ID', status.system_id], ['Level', status.levels], ['State', stateOf(status)], ['LSPs', whole(status.lsps)], ['Routes', whole(status.routes)],
  ], () => [neighbors(context), interfaces(context)]);
}

/** @param {Status} status */
function stateOf({problems, converged, overload}) {
  return problems ? counted(problems, 'problem') : !converged ? 'Converging' : overload ? 'Overloaded' : 'Converged';
}

export const troubles = () => stuckNeighbors(path, 'system_id');

/** @param {Context} context */
function neighbors(context) {
  return pagedCard(context, {title: 'Neighbors', path: `${path}/neighbors`}, (/** @type {Neighbor[]} */ items) => table([
    ['Router', '', (n) => [h('code', {}, n.system_id), note([n.hostname, n.role].filter(Boolean).join(' · '))]],
    ['Interface', 'mono', (n) => n.interface],
    ['State', '', (n) => [badge(n.stuck ? 'bad' : n.state === 'Up' ? 'good' : 'quiet', n.state), note(n.stuck)]],
    ['Level', 'wide', (n) => n.levels],
    ['Address', 'mono wide', (n) => n.address],
    ['For', 'number wide', (n) => age(n.since)],
  ], items, 'No neighbor has been heard'));
}

/** @param {Context} context */
function interfaces(context) {
  return pagedCard(context, {title: 'Interfaces', path: `${path}/interfaces`}, (/** @type {Interface[]} */ items) => table([
    ['Interface', 'mono', (i) => i.name],
    ['State', '', (i) => [badge(i.problem || i.state === 'Down' ? 'bad' : 'quiet', i.state), note(i.problem)]],
    ['Level', 'wide', (i) => i.levels],
    ['Network', 'wide', (i) => i.network],
    ['Metric', 'number', (i) => i.metric],
    ['MTU', 'number wide', (i) => i.mtu || '–'],
    ['Hello / hold', 'number wide', (i) => `${i.hello_interval} / ${i.holding_time} s`],
    ['Up', 'number', (i) => `${whole(i.adjacent)} of ${whole(i.neighbors)}`],
  ], items, 'IS-IS runs on no interface'));
}
