// OSPF's neighbors and interfaces, and why one of them does not work.

import {h} from '../lib/dom.js';
import {pagedCard} from '../lib/lists.js';
import {showProtocol, stuckNeighbors} from '../lib/protocol.js';
import {age, badge, counted, note, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{router_id: string, interface: string, area: string, address: string, state: string, role?: string, since: string, stuck?: string}} Neighbor */
/** @typedef {{name: string, area: string, state: string, network: string, mtu: number, cost: number, problem?: string}} Link */
/** @typedef {Link & {hello_interval: number, dead_interval: number, neighbors: number, adjacent: number}} Interface */

const path = '/v1/state/ospf';

export const title = 'OSPF';

/** @param {Context} context */
export function show(context) {
  showProtocol(context, title, 'ospf', (/** @type {{router_id: string, converged: boolean, problems: number, lsas: number, routes: number}} */ status) => [
    ['Router ID', status.router_id], ['State', status.problems ? counted(status.problems, 'problem') : status.converged ? 'Converged' : 'Converging'],
    ['LSAs', whole(status.lsas)], ['Routes', whole(status.routes)],
  ], () => [neighbors(context), interfaces(context)]);
}

export const troubles = () => stuckNeighbors(path, 'router_id');

/** @param {Context} context */
function neighbors(context) {
  return pagedCard(context, {title: 'Neighbors', path: `${path}/neighbors`}, (/** @type {Neighbor[]} */ items) => table([
    ['Router', '', (n) => [h('code', {}, n.router_id), note(n.role)]],
    ['Interface', 'mono', (n) => n.interface],
    ['State', '', (n) => [badge(n.stuck ? 'bad' : n.state === 'Full' ? 'good' : 'quiet', n.state), note(n.stuck)]],
    ['Area', 'wide', (n) => n.area],
    ['Address', 'mono wide', (n) => n.address],
    ['For', 'number wide', (n) => age(n.since)],
  ], items, 'No neighbor has been heard'));
}

/** @param {Context} context */
function interfaces(context) {
  return pagedCard(context, {title: 'Interfaces', path: `${path}/interfaces`}, (/** @type {Interface[]} */ items) => table([
    ['Interface', 'mono', (i) => i.name],
    ['State', '', (i) => [badge(i.problem || i.state === 'Down' ? 'bad' : 'quiet', i.state), note(i.problem)]],
    ['Area', 'wide', (i) => i.area],
    ['Network', 'wide', (i) => i.network],
    ['Cost', 'number', (i) => i.cost],
    ['MTU', 'number wide', (i) => i.mtu || '–'],
    ['Hello / dead', 'number wide', (i) => `${i.hello_interval} / ${i.dead_interval} s`],
    ['Adjacent', 'number', (i) => `${whole(i.adjacent)} of ${whole(i.neighbors)}`],
  ], items, 'OSPF runs on no interface'));
}
