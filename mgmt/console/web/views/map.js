// The link-state graph, with a policy's path drawn on it, or an algorithm, or what a failure would do.

import {choose, chosen} from '../lib/address.js';
import {Problem, absent, get} from '../lib/api.js';
import {fill, h, patch} from '../lib/dom.js';
import {Drawing} from '../lib/drawing.js';
import {Network} from '../lib/route.js';
import {asSeen, describeAlgorithm, describeEffects, edgesAfter, failuresOf} from '../lib/scenario.js';
import {badge, card, counted, empty, notRunning, notice, option, table} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Policy} Policy */

const mostChoices = 500;
const backupPrefix = 'backup~';
const tunnelPrefix = 'bgp~'; // of the policies that BGP makes

/** @param {import('../lib/types.js').Context} context */
export function showMap({root, signal, views, poll}) {
  let wanted = chosen('policy'), selected = chosen('router') ?? '';
  /** @type {import('../lib/types.js').Trouble[]} */
  let troubles = [];
  /** @type {Network | undefined} */
  let network;
  /** @type {Policy | undefined} */
  let policy;
  /** @type {string[]} */
  let names = [];
  let algorithm = chosen('algorithm') ?? '', failure = '';
  /** @type {import('../lib/scenario.js').Algorithm[]} */
  let algorithms = [];
  /** @type {import('../lib/scenario.js').Forecast | undefined} */
  let forecast;

  const policyChoice = h('select', {name: 'policy', 'aria-label': 'Policy', change: () => {
    choose({policy: wanted = policyChoice.value});
    hurry();
  }});
  const routerChoice = h('select', {name: 'router', 'aria-label': 'Router', change: () => {
    select(routerChoice.value);
    drawing.reveal(selected);
  }});
  const algorithmChoice = h('select', {name: 'algorithm', 'aria-label': 'Algorithm', change: () => {
    algorithm = algorithmChoice.value;
    choose({algorithm: algorithm || undefined});
    hurry();
  }});
  const failureChoice = h('select', {name: 'failure', 'aria-label': 'Failure', change: () => {
    failure = failureChoice.value;
    hurry();
  }});
  const definition = h('div', {}), outcome = h('div', {class: 'outcome'}), algorithmCard = card('Algorithm', algorithmChoice, definition);
  const drawing = new Drawing(select, signal), summary = h('p', {class: 'summary'}), paths = h('div', {class: 'paths'}), details = h('div', {class: 'details'});
  const picture = h('section', {class: 'card picture'}, drawing.element, summary);
  const trouble = h('div', {class: 'stack troubles', role: 'status'});
  const side = h('div', {class: 'side'}, trouble, algorithmCard, card('Policy', policyChoice, paths), card('Router', routerChoice, details),
    card('What if', failureChoice, outcome));
  const nothing = card('Map', empty('Loading…'));
  root.append(nothing);

  /** @param {string} id */
  function select(id) {
    if (id !== selected && failure) {
      failure = '';
      hurry();
    }
    selected = id;
    choose({router: id || undefined});
    render();
  }

  function render() {
    if (!network) return;
    const known = network, {nodes, self} = known.topology;
    if (!picture.isConnected) fill(root, picture, side);
    const traced = (policy?.paths ?? []).map((path, _, all) => traceOf(known, path, all)), active = forecast ? [] : traced.filter(({path}) => path.active);
    const effects = (forecast?.effects ?? []).filter((effect) => effect.algorithm === Number(algorithm));
    drawing.show(known, {edges: [...active.flatMap((trace) => trace.edges), ...edgesAfter(known.topology, effects)],
      stops: active.flatMap((trace) => trace.stops), selected});
    const working = [...drawing.lines].filter(([, line]) => !line.broken);
    const links = new Set(working.map(([key, {a, b}]) => [a, b].find((end) => !known.routers.has(end)) ?? key)); // a broadcast network is one
    patch(trouble, troubles.map(({router, interface: link, state, reason}) =>
      notice('bad', h('span', {}, h('strong', {}, known.name(router)), ` on ${link} is ${state}: ${reason}`))));
    patch(summary, `${counted(nodes.length, 'router')} · ${counted(links.size, 'link')}`);
    const choices = [...new Set([...names, wanted ?? ''])].filter(Boolean);
    patch(policyChoice, option('', names.length ? 'None' : 'This router has none'), choices.map((name) => option(name)));
    patch(routerChoice, nodes.map(({id}) => option(id, known.name(id))).sort((a, b) => a.text.localeCompare(b.text, 'en', {numeric: true})));
    const shown = known.routers.get(selected) ?? known.routers.get(self);
    [policyChoice.value, routerChoice.value] = [wanted ?? '', shown?.id ?? ''];
    patch(paths, wanted && !policy ? empty('There is no such policy') : traced.map((trace) => describePath(known, trace)));
    patch(details, shown && describeRouter(known, shown));
    algorithmCard.hidden = !algorithms.length;
    patch(algorithmChoice, option('', '0: shortest path'), [...new Set(algorithms.map(({id}) => String(id)))].map((id) => option(id)));
    patch(definition, algorithms.filter(({id}) => String(id) === algorithm).map(describeAlgorithm));
    patch(failureChoice, failuresOf(known.topology, shown?.id ?? self, (id) => known.name(id)));
    [algorithmChoice.value, failureChoice.value] = [algorithm, failure];
    patch(outcome, forecast && describeEffects(effects));
  }

  let last = '';
  const hurry = poll(1000, async () => {
    /** @type {import('../lib/types.js').Topology | undefined} */
    const topology = await get('/v1/state/topology').catch(absent);
    if (!topology?.nodes.length) {
      last = '';
      patch(nothing, h('h2', {}, 'Map'), topology ? empty(`${topology.protocol} is starting`, 'It has no topology yet.')
        : notRunning('An IGP', 'ospf or isis'));
      if (!nothing.isConnected) fill(root, nothing);
      return;
    }
    /** @type {import('../lib/types.js').Page<Policy>} */
    const {items} = await get('/v1/state/policies', {limit: mostChoices});
    names = items.map(({name}) => name).filter((name) => !name.startsWith(backupPrefix));
    troubles = await views.find(({title}) => title === topology.protocol)?.troubles?.() ?? [];
    const asked = wanted = wanted ?? names.find((name) => !name.startsWith(tunnelPrefix)) ?? names[0];
    policy = items.find(({name}) => name === asked) ?? (asked ? await get(`/v1/state/policies/${encodeURIComponent(asked)}`).catch(absent) : undefined);
    algorithms = (await get('/v1/state/algorithms').catch(absent))?.items ?? [];
    const seen = algorithms.filter(({id}) => String(id) === algorithm);
    if (!seen.length) algorithm = '';
    forecast = failure ? await get('/v1/state/what-if', Object.fromEntries(new URLSearchParams(failure))).catch(gone) : undefined;
    if (!forecast) failure = '';
    const state = JSON.stringify([topology, troubles, names, asked, policy?.paths, algorithms, algorithm, forecast]);
    if (state === last) return;
    [last, network] = [state, new Network(asSeen(topology, seen, forecast), troubles)];
    render();
  });
}

/**
 * Passes over the refusal of a failure that has come true meanwhile.
 * @param {unknown} error
 */
function gone(error) {
  if (!(error instanceof Problem) || error.status !== 422) throw error;
}

/**
 * Follows a path. Where several are active, a letter before its numbers tells it from the others.
 * @param {Network} network @param {import('../lib/types.js').Path} path @param {import('../lib/types.js').Path[]} all
 */
function traceOf(network, path, all) {
  const active = all.filter((other) => other.active), {stops, edges} = network.follow(path.segments);
  const letter = path.active && active.length > 1 ? (10 + active.indexOf(path) % 26).toString(36).toUpperCase() : '';
  const part = letter && `, ${Math.round(100 * path.weight / active.reduce((sum, {weight}) => sum + weight, 0))}%`;
  const weight = all.some((other) => other !== path && other.preference === path.preference) ? ` · weight ${path.weight}${part}` : '';
  return {path, edges, weight, stops: stops.map((stop, i) => ({...stop, label: `${letter}${i + 1}`}))};
}

/** @param {Network} network @param {ReturnType<typeof traceOf>} trace */
function describePath(network, {path, stops, weight}) {
  const state = path.active ? badge('good', 'active') : path.usable ? badge('quiet', 'standby') : badge('bad', 'down');
  return h('div', {class: path.active ? 'way active' : 'way'},
    h('h3', {}, `Preference ${path.preference}${weight} `, state),
    !path.usable && h('p', {class: 'hint'}, path.problem ?? path.reason),
    h('ol', {}, stops.map(({sid, behavior, router, to, label}) => h('li', {'data-label': label}, h('div', {},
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
