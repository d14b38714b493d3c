// The card of the policers, with the rate of each color.

import {pagedCard} from './lists.js';
import {Meter} from './rates.js';
import {scaled, table, whole} from './widgets.js';

/** @typedef {import('./types.js').Counter} Counter */
/** @typedef {{green: Counter, yellow: Counter, red: Counter}} Colors */
/** @typedef {Colors & {interface: string, direction: string, rate_kbps: number, peak_rate_kbps?: number, drops_red: boolean}} Policer */

/** @type {(keyof Colors)[]} */
const colors = ['green', 'yellow', 'red'];

/** @param {import('./types.js').Context} context */
export function policers(context) {
  const meter = new Meter();
  const key = (/** @type {Policer} */ p, /** @type {string} */ color) => `${p.interface} ${p.direction} ${color}`;
  return pagedCard(context, {title: 'Policers', path: '/v1/state/policers'}, (/** @type {Policer[]} */ items) => {
    const rate = meter.sample(items.flatMap((p) => colors.map((color) => /** @type {[string, number]} */ ([key(p, color), 8 * p[color].bytes]))));
    return table([
      ['Interface', 'mono', (p) => `${p.interface} ${p.direction}`],
      ['Rate', 'number', (p) => scaled(1000 * p.rate_kbps)],
      ['Peak', 'number wide', (p) => p.peak_rate_kbps ? scaled(1000 * p.peak_rate_kbps) : '–'],
      ['Green bit/s', 'number', (p) => scaled(rate(key(p, 'green')).now)],
      ['Yellow bit/s', 'number wide', (p) => scaled(rate(key(p, 'yellow')).now)],
      ['Red bit/s', 'number', (p) => scaled(rate(key(p, 'red')).now)],
      ['Dropped', 'number wide', (p) => p.drops_red ? whole(p.red.packets) : '–'],
    ], items, 'No interface has a policer');
  });
}
