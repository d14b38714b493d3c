// Dropped packets by reason, who was limited, and the frames that devices lost.

import {get} from '../lib/api.js';
import {h, patch} from '../lib/dom.js';
import {Meter} from '../lib/rates.js';
import {card, empty, scaled, share, sparkline, table, whole} from '../lib/widgets.js';

/** @param {import('../lib/types.js').Context} context */
export function showDrops(context) {
  const reasons = h('div', {}, empty('Loading…')), devices = h('div', {}, empty('Loading…')), meter = new Meter();
  const limited = h('div', {}, empty('Loading…'));
  context.root.append(card('Drops by reason', reasons), card('Beyond their share', limited), card('Lost by devices', devices));

  /** @type {Record<string, string> | undefined} */
  let meanings;
  context.poll(1000, async () => {
    meanings = meanings ?? await get('drop-reasons.json');
    /** @type {import('../lib/types.js').Counters} */
    const {dropped} = await get('/v1/state/counters');
    // Each reason is sampled, so that the first drop for it has a rate.
    const rate = meter.sample(Object.keys({...meanings, ...dropped}).map((reason) => [reason, dropped[reason] ?? 0]));
    const all = Object.values(dropped).reduce((a, b) => a + b, 0);
    const quiet = (/** @type {string} */ reason) => Number(!rate(reason).history.some(Boolean));
    patch(reasons, table([
      ['Reason', '', (reason) => [h('code', {}, reason), h('div', {class: 'hint'}, meanings?.[reason])]],
      ['Pkt/s', 'number', (reason) => scaled(rate(reason).now)],
      ['', 'wide loss', (reason) => sparkline(rate(reason).history)],
      ['Packets', 'number', (reason) => whole(dropped[reason])],
      ['Share', 'wide load loss', (reason) => share(dropped[reason] / all)],
    ], Object.keys(dropped).sort((a, b) => quiet(a) - quiet(b) || dropped[b] - dropped[a]), 'No packet has been dropped'));
  });

  context.poll(3000, async () => {
    /** @type {import('../lib/types.js').Page<import('../lib/types.js').Limited>} */
    const {items} = await get('/v1/state/limited', {limit: 100000});
    patch(limited, table([
      ['Who', 'mono', (row) => `${row.kind} ${row.name}`],
      ['VRF', 'mono', (row) => row.vrf ?? ''],
      ['To host', 'number', (row) => whole(row.to_host)],
      ['ICMP errors', 'number', (row) => whole(row.icmp_errors)],
      ['Resolutions', 'number', (row) => whole(row.resolutions)],
      ['Held', 'number', (row) => whole(row.held)],
      ['Neighbors', 'number', (row) => whole(row.neighbors)],
      ['MACs', 'number', (row) => whole(row.macs)],
    ], items, 'Nobody has been limited'));
  });

  context.poll(3000, async () => {
    /** @type {import('../lib/types.js').Page<import('../lib/types.js').Link>} */
    const {items} = await get('/v1/state/interfaces', {limit: 100000});
    const ports = items.flatMap(({name, port}) => port && port.missed + port.no_buffer + port.rx_errors + port.tx_errors > 0 ? [{name, ...port}] : []);
    patch(devices, table([
      ['Port', 'mono', (port) => port.name],
      ['Ring full', 'number', (port) => whole(port.missed)],
      ['No buffer', 'number', (port) => whole(port.no_buffer)],
      ['Rx errors', 'number', (port) => whole(port.rx_errors)],
      ['Tx errors', 'number', (port) => whole(port.tx_errors)],
    ], ports, 'No device has lost a frame'));
  });
}
