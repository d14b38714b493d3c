// Bonds with their members, and the neighbors that LLDP has heard of.

import {h} from '../lib/dom.js';
import {pagedCard} from '../lib/lists.js';
import {badge, note, table} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{name: string, up: boolean, reason?: string, bfd?: string, partner?: {system_id: string, key: number}}} Member */
/** @typedef {{name: string, up: boolean, reason?: string, mode: string, lacp_rate?: string, key?: number, members: Member[]}} Bond */
/** @typedef {{interface: string, chassis_id: string, port_id: string, system_name?: string, port_description?: string}} Neighbor */

export const title = 'Bonds';

/** @param {Context} context */
export function show(context) {
  context.root.append(h('div', {class: 'view'}, bonds(context), neighbors(context)));
}

/** @param {Member} member */
function describe({name, up, reason, bfd, partner}) {
  const details = [partner && `to ${partner.system_id}, key ${partner.key}`, bfd && `BFD ${bfd}`, reason];
  return h('div', {}, badge(up ? 'good' : 'bad', name), note(details.filter(Boolean).join(' · ')));
}

/** @param {Context} context */
function bonds(context) {
  return pagedCard(context, {title, path: '/v1/state/bonds'}, (/** @type {Bond[]} */ items) => table([
    ['Bond', 'mono', (b) => b.name],
    ['State', '', (b) => [badge(b.up ? 'good' : 'bad', b.up ? 'up' : 'down'), note(b.reason)]],
    ['Mode', 'wide', (b) => b.key ? `LACP ${b.mode}, ${b.lacp_rate}, key ${b.key}` : b.mode],
    ['Members', '', (b) => b.members.map(describe)],
  ], items, 'No interface has members'));
}

/** @param {Context} context */
function neighbors(context) {
  return pagedCard(context, {title: 'LLDP', path: '/v1/state/lldp/neighbors'}, (/** @type {Neighbor[]} */ items) => table([
    ['Port', 'mono', (n) => n.interface],
    ['Neighbor', '', (n) => [n.system_name, note(n.chassis_id)]],
    ['Its port', '', (n) => [n.port_id, note(n.port_description)]],
  ], items, 'No neighbor has been heard on a port with lldp'));
}
