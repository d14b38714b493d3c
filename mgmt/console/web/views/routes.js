// The routes of every source, and which of them packets follow.

import {h} from '../lib/dom.js';
import {byAddress, nameChoice, pagedCard, searchInput} from '../lib/lists.js';
import {badge, note, policyLink, table} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Route} Route */

/** @param {import('../lib/types.js').Context} context */
export function showRoutes(context) {
  const vrf = nameChoice(context, {name: 'vrf', label: 'VRF', all: 'All VRFs', path: '/v1/state/vrfs'});
  const prefix = searchInput('prefix', 'Address or prefix');
  const list = {title: 'Routes', path: '/v1/state/routes', filters: [vrf, prefix], query: () => byAddress(prefix, {vrf: vrf.value})};
  context.root.append(pagedCard(context, list, (/** @type {Route[]} */ items, narrowed) => table([
    ['Prefix', '', (route) => [h('code', {}, route.prefix), note(route.vrf), h('div', {class: 'narrow'}, route.source, ' ', use(route))]],
    ['Source', 'wide', (route) => route.source],
    ['In use', 'wide', use],
    ['Leads to', '', target],
    ['Distance', 'number wide', (route) => route.distance],
    ['Metric', 'number wide', (route) => route.metric],
  ], items, narrowed ? 'No route matches' : 'The router has no route')));
}

/** @param {Route} route */
const use = (route) => route.installed ? badge('good', 'in use') : badge('quiet', 'spare');

/** @param {Route} route */
function target({action, via, backup, policy, behavior, interface: link}) {
  if (via) return [...via.map((hop) => nextHop(hop, via.length > 1 ? `weight ${hop.weight}` : '')), ...backup?.via.map((hop) => nextHop(hop, 'backup')) ?? []];
  return [action, ' ', policy ? policyLink(policy) : behavior ?? link];
}

/** @param {import('../lib/types.js').NextHop} hop @param {string} remark */
function nextHop({address, interface: link, up, mac}, remark) {
  return h('div', {}, h('code', {}, address), ` on ${link} `, h('span', {class: 'hint'}, remark), ' ',
    !up ? badge('bad', 'down') : !mac && badge('warn', 'unresolved'));
}
