// A packet's way through the router, with its headers at each step.

import {chosen, kept} from '../lib/address.js';
import {Problem, get, request, session} from '../lib/api.js';
import {fill, h} from '../lib/dom.js';
import {offer} from '../lib/lists.js';
import {button, card, empty, failure, field, form, option, textInput} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Step} Step */

const catchSeconds = 10;
/** @type {Record<string, string>} */
const stepTitles = {
  received: 'Received', lookup: 'Lookup in', sid: 'SID', policy: 'Policy', bridge: 'Bridge', error: 'ICMP error', fragment: 'Fragment',
  mtu: 'Too long for', tcp_mss: 'TCP MSS in',
  sampled: 'Sampled on', police_in: 'Policed in on', police_out: 'Policed out on',
  acl_in: 'Inbound ACL', acl_out: 'Outbound ACL', host_acl: 'The router\'s ACL',
  member: 'Member', held: 'Held', sent: 'Sent on', to_host: 'To the router itself', dropped: 'Dropped',
};

const nothingYet = () => empty('No packet yet', 'A made-up packet meets the real tables, but nothing is sent or counted.');

/** @param {import('../lib/types.js').Context} context */
export function showWalk({root, signal}) {
  const arrival = h('select', {name: 'interface'}, option('', 'None: the router sends it'));
  const source = textInput({name: 'source', placeholder: 'Any'}), destination = textInput({name: 'destination', placeholder: 'IPv4 or IPv6 address'});
  const protocol = h('select', {name: 'protocol'}, option('', 'Any (made up: ping)'), option('udp', 'UDP'), option('tcp', 'TCP'));
  const more = {
    segments: textInput({name: 'segments', placeholder: 'SIDs, in travel order'}),
    vrf: textInput({name: 'vrf', placeholder: 'default'}),
    hop_limit: textInput({name: 'hop_limit', inputmode: 'numeric', placeholder: '64'}),
    size: textInput({name: 'size', inputmode: 'numeric', placeholder: 'Bytes'}),
  };
  [arrival, source, destination, protocol, ...Object.values(more)].forEach(kept);
  const result = h('div', {'aria-live': 'polite'}, nothingYet());
  const filter = () => ({interface: arrival.value, source: source.value.trim(), destination: destination.value.trim(), protocol: protocol.value});

  let running = new AbortController();
  signal.addEventListener('abort', () => running.abort());
  /** @param {string} waiting @param {(signal: AbortSignal) => Promise<HTMLElement>} walk */
  const run = async (waiting, walk) => {
    running.abort();
    const mine = running = new AbortController();
    fill(result, empty(waiting));
    const outcome = await walk(mine.signal).catch(failure);
    if (mine.signal.aborted) return;
    fill(result, outcome);
    result.scrollIntoView({block: 'nearest'});
  };
  const makeUp = () => run('Asking…', async () => timeline((await get('/v1/explain', {
    ...filter(), segments: more.segments.value.split(/[\s,]+/).filter(Boolean).join(','),
    vrf: more.vrf.value.trim(), hop_limit: more.hop_limit.value.trim(), size: more.size.value.trim(),
  })).steps));
  const catchLive = () => run('Waiting for a packet…', (ended) => catchPacket(filter(), ended));

  root.append(
    card('Packet', form({class: 'stack', input: () => result.querySelector('.notice') && fill(result, nothingYet())}, makeUp,
      field('Arrives on', arrival), field('Source', source), field('Destination', destination), field('Protocol', protocol),
      h('details', {open: Object.keys(more).some(chosen)}, h('summary', {}, 'More for a made-up packet'), h('div', {class: 'stack'},
        field('Segments', more.segments), field('VRF, if the router sends it', more.vrf), field('Hop limit', more.hop_limit), field('Size', more.size))),
      h('div', {class: 'actions'}, h('button', {class: 'primary'}, 'Make one up'), button('Catch a live one', catchLive, {disabled: !session.admin})),
      !session.admin && h('p', {class: 'hint'}, 'Live packets need an operator.'))),
    card('Steps', result));
  suggest(arrival, destination).then((found) => found ? makeUp() : undefined, (error) => fill(result, failure(error)));
}

/**
 * Lists the interfaces and, if a route leads into a policy, proposes a packet that takes it.
 * @param {HTMLSelectElement} arrival @param {HTMLInputElement} destination
 */
async function suggest(arrival, destination) {
  /** @type {[{items: import('../lib/types.js').Link[]}, {items: {vrf: string, prefix: string, action: string}[]}]} */
  const [interfaces, routes] = await Promise.all([get('/v1/state/interfaces', {limit: 100000}), get('/v1/state/fib')]);
  const links = interfaces.items.filter((link) => link.device !== 'loopback');
  offer(arrival, links.map((link) => link.name));
  if (destination.value || arrival.value) return destination.value === chosen('destination');
  const route = routes.items.find(({action}) => action === 'policy');
  const link = links.find(({vrf, up}) => up && vrf === route?.vrf);
  if (!route || !link) return false;
  const [address, length] = route.prefix.split('/');
  const roomy = Number(length) < (address.includes(':') ? 126 : 30);
  arrival.value = link.name;
  destination.value = roomy ? address.replace(/\.0$/, '.2').replace(/::$/, '::2') : address;
  [arrival, destination].forEach((control) => control.dispatchEvent(new Event('change')));
  return true;
}

/** @param {import('../lib/api.js').Query} filter @param {AbortSignal} signal */
async function catchPacket(filter, signal) {
  const response = await request('/v1/trace', {query: {...filter, count: 1, replace: true, duration: `${catchSeconds}s`}, signal});
  /** @type {Step[]} */
  const steps = [];
  for (const [, name, data] of (await response.text()).matchAll(/^event: (\w+)\ndata: (.*)$/gm)) {
    const event = JSON.parse(data);
    if (name === 'error') throw new Problem(event.status, event.detail);
    if (name === 'packet') steps.push(...event.steps);
  }
  return steps.length ? timeline(steps) : empty('No packet matched', `None came in ${catchSeconds} seconds.`);
}

/** @param {Step[]} steps */
function timeline(steps) {
  /** @type {string[] | undefined} */
  let before;
  return h('ol', {class: 'timeline'}, steps.map((step) => {
    const layers = step.headers?.split(' | '), stack = layers && headerStack(layers, before ?? layers);
    before = layers ?? before;
    return h('li', {class: step.step},
      h('div', {class: 'step'}, h('strong', {}, stepTitles[step.step] ?? step.step), ' ', step.object && h('code', {}, step.object), ' ',
        h('span', {class: 'hint'}, [step.behavior, step.prefix && `matches ${step.prefix}`, step.next_hop && `next hop ${step.next_hop}`,
          step.detail, layers && `${step.length} bytes`].filter(Boolean).join(' · '))),
      stack);
  }));
}

/**
 * Shows headers, outermost first, and marks what differs from the step before.
 * Tunnels come and go at the front, so the two stacks are matched from the back.
 * @param {string[]} layers @param {string[]} before
 */
function headerStack(layers, before) {
  const unmatched = before.map((layer) => layer.split(' '));
  const rows = layers.map((layer) => layer.split(' ')).reverse().map(([kind, ...words]) => {
    const at = unmatched.map(([name]) => name).lastIndexOf(kind), old = at >= 0 && unmatched.splice(at, 1)[0].slice(1);
    const isNew = (/** @type {string} */ word, /** @type {number} */ i) => old && word !== old[i] && word !== old.at(i - words.length);
    return h('div', {class: old ? 'layer' : 'layer added'}, h('b', {}, kind), ' ',
      h('span', {}, words.flatMap((word, i) => [isNew(word, i) ? h('mark', {}, word) : word, ' '])));
  });
  return h('div', {class: 'layers'}, rows.reverse());
}
