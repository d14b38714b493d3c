// The link-state graph, with a policy's path drawn on it.

import {absent, get, queryString} from '../lib/api.js';
import {fill, h, patch} from '../lib/dom.js';
import {Drawing} from '../lib/drawing.js';
import {Network} from '../lib/route.js';
import {badge, card, counted, empty, notRunning, option, table} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Policy} Policy */

const mostChoices = 500;
const tunnelPrefix = 'bgp~'; // of the policies that BGP makes

/** @param {import('../lib/types.js').Context} context */
export function showMap({root, signal, parameters, poll}) {
  let chosen = parameters.get('policy') ?? undefined, selected = '';
  /** @type {Network | undefined} */
  let network;
  /** @type {Policy | undefined} */
  let policy;
  /** @type {string[]} */
  let names = [];

  const policyChoice = h('select', {name: 'policy', 'aria-label': 'Policy', change: () => {
    chosen = policyChoice.value;
    history.replaceState(null, '', `#/map${queryString({policy: chosen})}`);
    hurry();
  }});
  const routerChoice = h('select', {name: 'router', 'aria-label': 'Router', change: () => {
    select(routerChoice.value);
    drawing.reveal(selected);
  }});
  const drawing = new Drawing(select, signal), summary = h('p', {class: 'summary'}), paths = h('div', {class: 'paths'}), details = h('div', {class: 'details'});
  const picture = h('section', {class: 'card picture'}, drawing.element, summary);
  const side = h('div', {class: 'side'}, card('Policy', policyChoice, paths), card('Router', routerChoice, details));
  const nothing = card('Map', empty('Loading…'));
  root.append(nothing);

  /** @param {string} id */
  function select(id) {
    selected = id;
    render();
  }

  function render() {
    if (!network) return;
    const known = network, {nodes, self} = known.topology;
    if (!picture.isConnected) fill(root, picture, side);
    const traced = (policy?.paths ?? []).map((path) => ({path, ...known.follow(path.segments)})), active = traced.filter(({path}) => path.active);
    drawing.show(known, {edges: active.flatMap((trace) => trace.edges), stops: active[0]?.stops ?? [], selected});
    const links = new Set([...drawing.lines].map(([key, {a, b}]) => [a, b].find((end) => !known.routers.has(end)) ?? key)); // a broadcast network is one
    patch(summary, `${counted(nodes.length, 'router')} · ${counted(links.size, 'link')}`);
    const choices = [...new Set([...names, chosen ?? ''])].filter(Boolean);
    patch(policyChoice, option('', names.length ? 'None' : 'This router has none'), choices.map((name) => option(name)));
    patch(routerChoice, nodes.map(({id}) => option(id, known.name(id))).sort((a, b) => a.text.localeCompare(b.text, 'en', {numeric: true})));
    const shown = known.routers.get(selected) ?? known.routers.get(self);
    [policyChoice.value, routerChoice.value] = [chosen ?? '', shown?.id ?? ''];
    patch(paths, chosen && !policy ? empty('There is no such policy') : traced.map((trace) => describePath(known, trace)));
    patch(details, shown && describeRouter(known, shown));
  }

  let last = '';
  const hurry = poll(1000, async () => {
    /** @type {import('../lib/types.js').Topology | undefined} */
    const topology = await get('/v1/state/topology').catch(absent);
    if (!topology?.nodes.length) {
      last = '';
      patch(nothing, h('h2', {}, 'Map'), topology ? empty(`${topology.protocol} is starting`, 'It has no topology yet.') : notRunning('OSPF', 'ospf'));
      if (!nothing.isConnected) fill(root, nothing);
      return;
    }
    /** @type {import('../lib/types.js').Page<Policy>} */
    const {items} = await get('/v1/state/policies', {limit: mostChoices});
    names = items.map(({name}) => name);
    const asked = chosen = chosen ?? names.find((name) => !name.startsWith(tunnelPrefix)) ?? names[0];
    policy = items.find(({name}) => name === asked) ?? (asked ? await get(`/v1/state/policies/${encodeURIComponent(asked)}`).catch(absent) : undefined);
    const state = JSON.stringify([topology, names, asked, policy?.paths]);
    if (state === last) return;
    [last, network] = [state, new Network(topology)];
    render();
  });
}

/** @param {Network} network @param {{path: import('../lib/types.js').Path, stops: import('../lib/route.js').Stop[]}} trace */
function describePath(network, {path, stops}) {
  const state = path.active ? badge('good', 'active') : path.usable ? badge('quiet', 'standby') : badge('bad', 'down');
  return h('div', {class: path.active ? 'way active' : 'way'},
    h('h3', {}, `Preference ${path.preference} `, state),
    !path.usable && h('p', {class: 'hint'}, path.problem ?? path.reason),
    h('ol', {}, stops.map(({sid, behavior, router, to}) => h('li', {}, h('div', {},
      router ? h('strong', {}, network.name(router), to && ` → ${network.name(to)}`) : `In no locator that ${network.topology.protocol} knows`, ' ',
      h('span', {class: 'hint'}, behavior), ' ', h('code', {}, sid))))),
    path.active && path.compressed && h('p', {class: 'hint'}, 'Sent as ', h('code', {}, path.compressed.join(', '))));
}

/** @param {Network} network @param {import('../lib/types.js').Router} router */
function describeRouter(network, {id, areas, locators = [], border}) {
  const facts = {
    'Router ID': id + (id === network.topology.self ? ' (this one)' : ''),
    'Areas': (areas.join(', ') || 'another') + (border ? ' (border)' : ''),
    'Locators': locators.map(({prefix}) => prefix).join(', ') || 'none',
  };
  return [
    h('dl', {}, Object.entries(facts).flatMap(([term, value]) => [h('dt', {}, term), h('dd', {}, value)])),
    table([
      ['Link to', '', (edge) => [network.name(edge.to), ' ', h('span', {class: 'hint'}, edge.interface)]],
      ['Cost', 'number', (edge) => edge.metric],
      ['SID', 'mono', (edge) => (edge.sids ?? []).map(({sid}) => h('div', {}, sid))],
    ], network.edgesFrom.get(id) ?? [], 'No link of it is known'),
  ];
}
