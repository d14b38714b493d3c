// The page of a protocol: its figures and lists while it runs.

import {absent, get} from './api.js';
import {fill, h, patch} from './dom.js';
import {card, empty, notRunning} from './widgets.js';

/**
 * @param {import('./types.js').Context} context @param {string} title @param {string} name That of its section, and of its state.
 * @param {(status: any) => [string, string][]} figures @param {() => HTMLElement[]} cards
 */
export function showProtocol(context, title, name, figures, cards) {
  const tiles = h('div', {class: 'tiles'}), lists = h('div', {class: 'view'}), off = card(title, notRunning(title, name));
  context.root.append(empty('Loading…'));
  context.poll(1000, async () => {
    const status = await get(`/v1/state/${name}`).catch(absent);
    if (!status) {
      if (!off.isConnected) fill(context.root, off);
      return;
    }
    if (!lists.hasChildNodes()) lists.append(...cards());
    if (!tiles.isConnected) fill(context.root, tiles, lists);
    patch(tiles, figures(status).map(([label, figure]) => h('section', {class: 'card tile figure'}, h('h2', {}, label), h('strong', {}, figure))));
  });
}

/**
 * Returns an IGP's neighbors that do not work, for the map.
 * @param {string} path That of its state. @param {string} id The field that names a neighbor in the graph.
 * @returns {Promise<import('./types.js').Trouble[]>}
 */
export async function stuckNeighbors(path, id) {
  /** @type {import('./types.js').Page<Record<string, string>> | undefined} */
  const page = await get(`${path}/neighbors`).catch(absent);
  return (page?.items ?? []).flatMap((n) => n.stuck ? [{router: n[id], interface: n.interface, state: n.state, reason: n.stuck}] : []);
}
