// Live rates of the router, its ports, lcores, SIDs and policies.

import {kept} from '../lib/address.js';
import {get} from '../lib/api.js';
import {h, patch} from '../lib/dom.js';
import {byAddress, pagedCard, searchInput} from '../lib/lists.js';
import {Meter} from '../lib/rates.js';
import {policers} from '../lib/policers.js';
import {badge, card, empty, policyLink, scaled, share, sparkline, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {import('../lib/rates.js').Rate} Rate */
/** @template T @typedef {{item: T, packets: Rate, bits: Rate}} Row */

/** @param {Context} context */
export function showTraffic(context) {
  context.root.append(totals(context), h('div', {class: 'pair'}, ports(context), lcores(context)), sids(context), policies(context),
    policers(context));
}

/** @param {Context} context */
function totals(context) {
  const tiles = h('div', {class: 'tiles'}), meter = new Meter();
  context.poll(1000, async () => {
    /** @type {import('../lib/types.js').Counters} */
    const counters = await get('/v1/state/counters');
    const dropped = Object.values(counters.dropped).reduce((a, b) => a + b, 0);
    const sums = Object.entries({'Received': counters.received, 'Sent': counters.sent, 'To the router': counters.to_host, 'Dropped': dropped});
    const rate = meter.sample(sums);
    patch(tiles, sums.map(([title]) => h('section', {class: title === 'Dropped' ? 'card tile loss' : 'card tile'},
      h('h2', {}, title), h('p', {}, h('strong', {}, scaled(rate(title).now)), ' packets/s'), sparkline(rate(title).history))));
  });
  return tiles;
}

/** @param {Context} context */
function ports(context) {
  const inward = new Meter(), outward = new Meter(), search = searchInput('ports', 'Word or address');
  const list = {title: 'Ports', path: '/v1/state/interfaces', filters: [search], query: () => ({search: search.value.trim()})};
  return pagedCard(context, list, (/** @type {import('../lib/types.js').Link[]} */ links, narrowed) => {
    const received = inward.traffic(links, (link) => [link.name, link.received]), sent = outward.traffic(links, (link) => [link.name, link.sent]);
    return table([
      ['Interface', 'mono', ({link}) => link.name],
      ['State', '', ({link}) => link.up ? badge('good', 'up') : link.enabled ? badge('bad', 'down') : badge('quiet', 'disabled')],
      ['', '', ({link}) => link.port?.problem ?? ''],
      ['In pkt/s', 'number', (row) => scaled(row.in.packets.now)],
      ['In bit/s', 'number wide', (row) => scaled(row.in.bits.now)],
      ['', 'wide', (row) => sparkline(row.in.packets.history)],
      ['Out pkt/s', 'number', (row) => scaled(row.out.packets.now)],
      ['Out bit/s', 'number wide', (row) => scaled(row.out.bits.now)],
      ['', 'wide', (row) => sparkline(row.out.packets.history)],
    ], links.map((link, i) => ({link, in: received[i], out: sent[i]})), narrowed ? 'No interface matches' : 'No interface is configured');
  });
}

/** @param {Context} context */
function lcores(context) {
  const body = h('div', {}, empty('Loading…')), meter = new Meter();
  context.poll(1000, async () => {
    /** @type {import('../lib/types.js').Page<import('../lib/types.js').Lcore>} */
    const {items} = await get('/v1/state/lcores');
    const rate = meter.sample(items.map((lcore) => [String(lcore.lcore), lcore.received]));
    patch(body, table([
      ['Lcore', 'mono', (lcore) => lcore.lcore],
      ['CPU', 'mono', (lcore) => lcore.cpu],
      ['Load', 'load', (lcore) => share(lcore.load)],
      ['In pkt/s', 'number', (lcore) => scaled(rate(String(lcore.lcore)).now)],
    ], items, 'No lcore runs'));
  });
  return card('Lcores', body);
}

/** @type {import('../lib/widgets.js').Column<Row<import('../lib/types.js').Counter>>[]} */
const trafficColumns = [
  ['Pkt/s', 'number', (row) => scaled(row.packets.now)],
  ['Bit/s', 'number wide', (row) => scaled(row.bits.now)],
  ['', 'wide', (row) => sparkline(row.packets.history)],
  ['Packets', 'number wide', (row) => whole(row.item.packets)],
];

/**
 * The filter that finds the few of a long list that carry traffic.
 * @param {string} name
 */
function usedFilter(name) {
  const box = kept(h('input', {type: 'checkbox', name}));
  return {box, label: h('label', {class: 'check'}, box, 'Only with traffic')};
}

/** @param {Context} context */
function sids(context) {
  const meter = new Meter(), used = usedFilter('used');
  const prefix = searchInput('prefix', 'Address or prefix'), query = () => byAddress(prefix, {used: used.box.checked});
  return pagedCard(context, {title: 'SIDs', path: '/v1/state/sids', filters: [used.label, prefix], query},
    (/** @type {import('../lib/types.js').SID[]} */ items, narrowed) => table([
      ['SID', 'mono', ({item}) => item.sid],
      ['Behavior', '', ({item}) => item.behavior],
      ['Leads to', 'wide', ({item}) => item.via?.map((hop) => hop.interface).join(', ') ?? item.interface ?? item.bridge ?? item.policy ?? item.vrf],
      ...trafficColumns,
    ], meter.traffic(items, (sid) => [sid.sid, sid]), narrowed ? 'No SID matches' : 'The router has no SID'));
}

/** @param {Context} context */
function policies(context) {
  const meter = new Meter(), used = usedFilter('used-policies');
  return pagedCard(context, {title: 'Policies', path: '/v1/state/policies', filters: [used.label], query: () => ({used: used.box.checked})},
    (/** @type {import('../lib/types.js').Policy[]} */ items, narrowed) => table([
      ['Policy', 'mono', ({item}) => policyLink(item.name)],
      ['State', '', ({item}) => item.up ? badge('good', 'up') : badge('bad', 'down')],
      ['Sends', 'mono wide', ({item}) => item.paths.filter((path) => path.active).map((path, _, all) => h('div', {},
        (path.compressed ?? path.segments).join(', '),
        all.length > 1 && h('span', {class: 'hint'}, ` weight ${path.weight}`),
        path.learned_mtu !== undefined && h('span', {class: 'hint'}, ` learned MTU ${path.learned_mtu}`)))],
      ...trafficColumns,
    ], meter.traffic(items, (policy) => [policy.name, policy]), narrowed ? 'No policy matches' : 'The router has no policy'));
}
