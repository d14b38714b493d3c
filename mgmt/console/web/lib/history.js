// The revisions, and what has become of each.

import {addressWith} from './address.js';
import {h} from './dom.js';
import {badge, notice} from './widgets.js';

/** @typedef {import('./types.js').History} History */
/** @typedef {import('./types.js').Commit} Commit */

const shownAtFirst = 8;
/** @type {Record<string, import('./widgets.js').Tone>} */
const tones = {pending: 'warn', confirmed: 'good', undone: 'quiet'};

/** @param {string} time */
export const clock = (time) => new Date(time).toLocaleTimeString();

/** @param {Commit} commit */
function entry({revision, summary, comment, author, time, status}) {
  return h('li', {}, h('strong', {}, revision), ' ', h('div', {},
    h('a', {href: addressWith({from: String(revision - 1), to: String(revision)}), title: 'Show its differences'}, summary), ' ',
    status && badge(tones[status], status), comment && h('q', {}, comment),
    h('div', {class: 'hint'}, `${author} · ${new Date(time).toLocaleString()}`)));
}

/** @param {History} history @param {boolean} all */
export function commitList({items}, all) {
  return [h('ol', {class: 'commits'}, items.slice(all ? 0 : -shownAtFirst).reverse().map(entry)),
    !all && items.length > shownAtFirst && h('p', {class: 'more'}, h('a', {href: addressWith({history: 'all'})}, `Show all ${items.length}`))];
}

/**
 * Says how a commit of the user's stands now.
 * @param {History} history @param {{revision: number, summary: string}} commit
 */
export function fate({items, pending}, {revision, summary}) {
  const status = items.find((item) => item.revision === revision)?.status;
  if (status === 'undone') {
    const undoing = items.find(({undoes = Infinity, revision: later}) => later > revision && undoes <= revision);
    return notice('warn', `Revision ${revision} was undone${undoing?.author === 'timer' ? ', as it was not confirmed in time' : ''}: ${summary}.`);
  }
  if (pending?.revision === revision) {
    return notice('warn', `Applied as revision ${revision}, until ${clock(pending.deadline)} unless it is confirmed: ${summary}.`);
  }
  return notice('good', status === 'confirmed' ? `Confirmed. Revision ${revision} stays: ${summary}.` : `Applied as revision ${revision}: ${summary}.`);
}
