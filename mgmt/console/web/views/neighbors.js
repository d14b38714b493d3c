// The neighbors that ND and ARP have found, are asked for, or are configured.

import {h} from '../lib/dom.js';
import {nameChoice, pagedCard, searchInput} from '../lib/lists.js';
import {badge, note, table} from '../lib/widgets.js';

/** @param {import('../lib/types.js').Context} context */
export function showNeighbors(context) {
  const link = nameChoice(context, {name: 'interface', label: 'Interface', all: 'All interfaces', path: '/v1/interfaces'});
  const address = searchInput('address', 'Address or prefix'), query = () => ({interface: link.value, address: address.value.trim()});
  const list = {title: 'Neighbors', path: '/v1/state/neighbors', filters: [link, address], query};
  context.root.append(pagedCard(context, list, (/** @type {import('../lib/types.js').Neighbor[]} */ items, narrowed) => table([
    ['Address', '', (n) => [h('code', {}, n.address), h('div', {class: 'narrow'}, note([n.interface, n.mac].filter(Boolean).join(' · ')))]],
    ['Interface', 'mono wide', (n) => n.interface],
    ['MAC', 'mono wide', (n) => n.mac],
    ['State', '', (n) => badge(n.state === 'unresolved' ? 'warn' : n.state === 'static' ? 'quiet' : 'good', n.state)],
    ['Next hop', 'wide', (n) => n.next_hop ? 'yes' : 'no'],
  ], items, narrowed ? 'No neighbor matches' : 'No neighbor is known')));
}
