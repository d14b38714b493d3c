// The parts that views share.

import {Problem, queryString} from './api.js';
import {h, svg} from './dom.js';

/** @typedef {import('./dom.js').Child} Child */
/** @typedef {'good' | 'warn' | 'bad' | 'quiet'} Tone */

/** @param {number} value */
export const whole = (value) => value.toLocaleString('en-US');

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;

/**
 * Three figures and an SI prefix, or a dash for a rate that is not known yet.
 * @param {number | undefined} value
 */
export function scaled(value) {
  if (value === undefined) return '–';
  const rounded = Number(value.toPrecision(3));
  const power = rounded < 1000 ? 0 : Math.min(4, Math.floor(Math.log10(rounded) / 3));
  return power ? `${(rounded / 1000 ** power).toPrecision(3)}\u00a0${' kMGT'[power]}` : String(Number(rounded.toFixed(1)));
}

/** @param {string} time */
export function age(time) {
  const seconds = Math.max(0, (Date.now() - Date.parse(time)) / 1000);
  const [unit, size] = Object.entries({d: 86400, h: 3600, min: 60}).find(([, length]) => seconds >= 2 * length) ?? ['s', 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

/** @param {string} policy @param {string} label */
export const policyLink = (policy, label = policy) => h('a', {href: `#/map${queryString({policy})}`, title: 'Show it on the map'}, label);

/** @param {Child} text */
export const note = (text) => text && h('div', {class: 'hint'}, text);

/** @param {Child} title @param {(Child | Child[])[]} content */
export const card = (title, ...content) => h('section', {class: 'card'}, h('h2', {}, title), ...content);

/** @param {Tone} tone @param {string} text */
export const badge = (tone, text) => h('span', {class: `badge ${tone}`}, text);

/** @param {Tone} tone @param {(Child | Child[])[]} content */
export const notice = (tone, ...content) => h('div', {class: `notice ${tone}`}, ...content);

/** @param {unknown} error */
export const failure = (error) => notice('bad', error instanceof Problem ? error.message : `The console has failed: ${error}`);

/** @param {string} title @param {Child} advice */
export const empty = (title, advice = '') => h('div', {class: 'empty'}, h('strong', {}, title), advice && h('p', {}, advice));

/** @param {string} protocol @param {string} section */
export function notRunning(protocol, section) {
  return empty(`${protocol} is not running`, h('span', {}, 'The ', h('a', {href: '#/config'}, 'configuration'), ` has no ${section} section.`));
}

/** @param {string} label @param {HTMLElement} control */
export const field = (label, control) => h('label', {class: 'field'}, h('span', {}, label), control);

/** @param {import('./dom.js').Attributes} attributes */
export const textInput = (attributes) => h('input', {type: 'text', autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes});

/** @param {string} label @param {() => void} click @param {import('./dom.js').Attributes} attributes */
export const button = (label, click, attributes = {}) => h('button', {type: 'button', click, ...attributes}, label);

/** @param {string} value @param {string} label */
export const option = (value, label = value) => h('option', {value}, label);

/**
 * A form that sends nothing itself.
 * @param {import('./dom.js').Attributes} attributes @param {() => void} submit @param {(Child | Child[])[]} content
 */
export function form(attributes, submit, ...content) {
  return h('form', {...attributes, submit: (event) => {
    event.preventDefault();
    submit();
  }}, ...content);
}

/** @param {number} part From 0 to 1. */
export const share = (part) => [h('meter', {value: part, 'aria-hidden': 'true'}), `${(100 * part).toFixed(1)}%`];

/** @param {number[]} samples Oldest first. */
export function sparkline(samples) {
  const history = samples.length === 1 ? [...samples, ...samples] : samples;
  const width = 59, height = 20, peak = Math.max(1, ...history) * 1.15;
  const step = width / Math.max(1, history.length - 1);
  const points = history.map((value, i) => `${(i * step).toFixed(1)},${(height - 1 - value / peak * (height - 2)).toFixed(1)}`).join(' ');
  return svg('svg', {class: 'spark', viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: 'none', 'aria-hidden': 'true'},
    history.length > 1 && [svg('polygon', {points: `0,${height} ${points} ${width},${height}`}), svg('polyline', {points})]);
}

/**
 * A column's style is any of: number, mono, and wide for one that a phone leaves out.
 * @template T @typedef {[title: string, style: string, cell: (row: T) => Child | Child[]]} Column
 */

/** @template T @param {Column<T>[]} columns @param {T[]} rows @param {string} none What to say if there are no rows. */
export function table(columns, rows, none) {
  if (!rows.length) return empty(none);
  return h('div', {class: 'scroll'}, h('table', {},
    h('thead', {}, h('tr', {}, columns.map(([title, style]) => h('th', {class: style, scope: 'col'}, title)))),
    h('tbody', {}, rows.map((row) => h('tr', {}, columns.map(([, style, cell]) => h('td', {class: style}, cell(row))))))));
}
