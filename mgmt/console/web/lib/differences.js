// Shows what a write changes.

import {unified} from './diff.js';
import {h} from './dom.js';
import {badge, counted, notice} from './widgets.js';
import {yamlLines} from './yaml.js';

const width = 44;

/** @param {string[]} lines Each after its sign. */
export function diffLines(lines) {
  return h('pre', {class: 'diff'}, lines.map((line) => h(line[0] === '+' ? 'ins' : line[0] === '-' ? 'del' : 'span', {}, `${line[0]} ${line.slice(1)}`)));
}

/** @param {import('./types.js').Difference} change */
function difference({action, section, key, before, after, fields = []}) {
  const [old, wanted] = [before, after].map((value) => value ? yamlLines(value, width) : []);
  const notes = fields.flatMap(({field, note}) => note ? [`~${field}: ${note}`] : []);
  return h('div', {class: 'difference'},
    h('h3', {}, badge(action === 'create' ? 'good' : action === 'delete' ? 'bad' : 'warn', action), ' ', h('code', {}, section, key && `/${key}`)),
    diffLines([...unified(old, wanted, 2), ...notes]));
}

/** @param {import('./types.js').Diff} diff */
export function differences({diff, diff_omitted: omitted, summary}) {
  return [...diff.map(difference), omitted ? notice('warn', `And ${counted(omitted, 'more difference')}. In all: ${summary}.`) : ''];
}

/**
 * Reports whether two diffs are of one change, whatever their order.
 * @param {import('./types.js').Diff} a @param {import('./types.js').Diff} b
 */
export function sameChange(a, b) {
  const [first, second] = [a, b].map(({diff, diff_omitted: omitted, summary}) => omitted ? summary : String(diff.map((d) => JSON.stringify(d)).sort()));
  return first === second;
}
