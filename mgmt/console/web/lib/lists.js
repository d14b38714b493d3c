// Cards that follow a list of the API, and their filters.

import {kept} from './address.js';
import {Problem, absent, get} from './api.js';
import {h, patch} from './dom.js';
import {button, empty, failure, form, option, textInput, whole} from './widgets.js';

/** @typedef {import('./api.js').Query} Query */
/** @typedef {import('./dom.js').Child} Child */

const pageSize = 50;

/** @param {string} name @param {string} label */
export const searchInput = (name, label) => kept(textInput({name, 'placeholder': label, 'aria-label': label}));

/**
 * For routes and SIDs: an address finds what covers it, and a prefix what lies within it, or failing that what covers it.
 * @param {HTMLInputElement} input @param {Query} others @returns {Query[]}
 */
export function byAddress(input, others) {
  const text = input.value.trim();
  if (!/^[\da-f]*[.:]/i.test(text)) return [{...others, prefix: text}];
  return [...text.includes('/') ? [{...others, prefix: text}] : [], {...others, match: text}];
}

/**
 * Gives a choice its options, and keeps the one that is chosen.
 * @param {HTMLSelectElement} choice @param {string[]} names
 */
export function offer(choice, names) {
  const {value} = choice;
  patch(choice, option('', choice.options[0].text), [...new Set([...names, value])].filter(Boolean).map((name) => option(name)));
  choice.value = value;
}

/**
 * A choice among the names in a list.
 * @param {import('./types.js').Context} context @param {{name: string, label: string, all: string, path: string, query?: Query}} choice
 */
export function nameChoice(context, {name, label, all, path, query}) {
  const choice = kept(h('select', {name, 'aria-label': label}, option('', all)));
  context.poll(10000, async () => {
    /** @type {import('./types.js').Page<{name: string}> | undefined} */
    const page = await get(path, {...query, limit: 100000}).catch(absent);
    offer(choice, page?.items.map((item) => item.name) ?? []);
  });
  return choice;
}

/**
 * Returns the first page that has items, or a refusal that is the filter's fault.
 * @template T @param {string} path @param {Query[]} queries @param {string | undefined} after
 * @returns {Promise<import('./types.js').Page<T> | Problem>}
 */
async function firstFound(path, [query, ...others], after) {
  const page = await get(path, {...query, limit: pageSize, after}).catch((error) => {
    if (error.status === 422 || error.status === 404) return error;
    throw error;
  });
  return page.items?.length === 0 && others.length ? firstFound(path, others, after) : page;
}

/**
 * A card that follows one page of a list, with filters and buttons for the other pages. Of several queries it shows the first that finds anything.
 * @template T
 * @param {import('./types.js').Context} context
 * @param {{title: string, path: string, filters?: HTMLElement[], query?: () => Query | Query[]}} list
 * @param {(items: T[], narrowed: boolean) => Child | Child[]} render
 */
export function pagedCard(context, {title, path, filters = [], query = () => ({})}, render) {
  let cursors = [''], next = '', terms = [query()].flat();
  /** @param {string[]} to */
  const turn = (to) => {
    [cursors, next, terms] = [to, '', [query()].flat()];
    hurry();
  };
  const back = button('Previous', () => turn(cursors.slice(0, Math.max(1, cursors.length - 1))));
  const onward = button('Next', () => next && turn([...cursors, next]));
  const body = h('div', {}, empty('Loading…')), place = h('span'), pager = h('div', {class: 'pager', hidden: true}, place, back, onward);
  const hurry = context.poll(1000, async () => {
    const asked = cursors, page = await firstFound(path, terms, asked.at(-1));
    if (asked !== cursors) return;
    const refused = page instanceof Problem;
    next = !refused && page.next || '';
    patch(body, refused ? failure(page) : render(page.items, cursors.length > 1 || Object.values(terms[0]).some(Boolean)));
    patch(place, `Page ${cursors.length}, of up to ${whole(pageSize)} each`);
    [back.disabled, onward.disabled] = [cursors.length === 1, !next];
    pager.hidden = back.disabled && onward.disabled;
  });
  const search = () => turn(['']);
  return h('section', {'class': 'card', 'aria-label': title},
    h('div', {class: 'card-head'}, h('h2', {}, title), filters.length > 0 && form({class: 'filters', change: search}, search, filters)), body, pager);
}
