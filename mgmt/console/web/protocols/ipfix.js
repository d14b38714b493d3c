// What is sampled, and what the collectors have been sent.

import {h} from '../lib/dom.js';
import {pagedCard} from '../lib/lists.js';
import {badge, note, table, whole} from '../lib/widgets.js';

/** @typedef {{address: string, port: number, vrf: string, messages: number, records: number, unsent: number, problem?: string}} Collector */
/** @typedef {{interface: string, direction: string, one_in: number, samples: number, limited: number, lost: number}} Sampler */

const path = '/v1/state/ipfix';

export const title = 'IPFIX';

/** @param {import('../lib/types.js').Context} context */
export function show(context) {
  context.root.append(
    pagedCard(context, {title: 'Collectors', path: `${path}/collectors`}, (/** @type {Collector[]} */ items) => table([
      ['Collector', '', (c) => [h('code', {}, c.address), note(`port ${c.port}`)]],
      ['VRF', 'mono wide', (c) => c.vrf],
      ['State', '', (c) => [c.problem ? badge('bad', 'failing') : c.messages ? badge('good', 'sending') : badge('quiet', 'idle'), note(c.problem)]],
      ['Records', 'number', (c) => whole(c.records)],
      ['Unsent', 'number wide', (c) => whole(c.unsent)],
    ], items, 'The configuration has no collector')),
    pagedCard(context, {title: 'Sampled interfaces', path: `${path}/interfaces`}, (/** @type {Sampler[]} */ items) => table([
      ['Interface', 'mono', (s) => `${s.interface} ${s.direction}`],
      ['One in', 'number', (s) => whole(s.one_in)],
      ['Samples', 'number', (s) => whole(s.samples)],
      ['Limited', 'number wide', (s) => whole(s.limited)],
      ['Lost', 'number wide', (s) => whole(s.lost)],
    ], items, 'No interface has sample_in or sample_out')));
}
