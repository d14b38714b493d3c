// ACLs, where they are used, and what each rule has matched.

import {kept} from '../lib/address.js';
import {h} from '../lib/dom.js';
import {nameChoice, pagedCard} from '../lib/lists.js';
import {badge, note, table, whole} from '../lib/widgets.js';

/** @typedef {import('../lib/types.js').Context} Context */
/** @typedef {{packets: number, bytes: number}} Counter */
/** @typedef {{in?: string[], out?: string[], guards?: string[]}} Uses */
/** @typedef {Uses & {name: string, description?: string, rule_count: number, permitted: Counter, denied: Counter}} ACL */
/** @typedef {Counter & {acl: string, number?: number, action: string, text: string, description?: string, since_clear?: Counter}} Rule */

/** @param {Context} context */
export function showFilters(context) {
  context.root.append(h('div', {class: 'view'}, acls(context), rules(context)));
}

const mostNamed = 5;

/** @param {string} label @param {string[]} [names] */
function use(label, names = []) {
  const more = names.length > mostNamed ? ` and ${whole(names.length - mostNamed)} more` : '';
  return names.length > 0 && h('div', {}, `${label} ${names.slice(0, mostNamed).join(', ')}${more}`);
}

/** @param {Context} context */
function acls(context) {
  const list = {title: 'ACLs', path: '/v1/state/acls', query: () => ({brief: true})};
  return pagedCard(context, list, (/** @type {ACL[]} */ items) => table([
    ['ACL', 'mono', (a) => [a.name, note(a.description)]],
    ['Used', 'wide', (a) => [use('in on', a.in), use('out on', a.out), use('for the router in', a.guards)]],
    ['Rules', 'number wide', (a) => whole(a.rule_count)],
    ['Permitted', 'number', (a) => whole(a.permitted.packets)],
    ['Denied', 'number', (a) => whole(a.denied.packets)],
  ], items, 'There is no ACL'));
}

/** @param {Context} context */
function rules(context) {
  const acl = nameChoice(context, {name: 'acl', label: 'ACL', all: 'All ACLs', path: '/v1/state/acls', query: {brief: true}});
  const used = kept(h('input', {type: 'checkbox', name: 'used-rules'}));
  const filters = [acl, h('label', {class: 'check'}, used, 'Only with traffic')];
  const list = {title: 'Rules', path: '/v1/state/rules', filters, query: () => ({acl: acl.value, used: used.checked})};
  return pagedCard(context, list, (/** @type {Rule[]} */ items, narrowed) => table([
    ['ACL', 'mono wide', (r) => r.acl],
    ['No.', 'number', (r) => r.number ?? '–'],
    ['Rule', '', (r) => [badge(r.action === 'permit' ? 'good' : 'bad', r.action), r.text.slice(r.action.length), note(r.description)]],
    ['Packets', 'number', (r) => whole((r.since_clear ?? r).packets)],
    ['Bytes', 'number wide', (r) => whole((r.since_clear ?? r).bytes)],
  ], items, narrowed ? 'No rule matches' : 'There is no ACL'));
}
