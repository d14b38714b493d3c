// Keeps a view's filters and choices in the page's address, #/VIEW?NAME=VALUE, so that they outlast a reload and can be passed on.

import {h} from './dom.js';

/** @typedef {HTMLInputElement | HTMLSelectElement} Control */

export function readAddress() {
  const [view, ...query] = location.hash.slice(2).split('?');
  return {view, parameters: new URLSearchParams(query.join('?'))};
}

/** @param {string} name */
export const chosen = (name) => readAddress().parameters.get(name) ?? undefined;

/**
 * Returns the address with other values. One that is undefined is left out.
 * @param {Record<string, string | undefined>} values
 */
export function addressWith(values) {
  const {view, parameters} = readAddress();
  Object.entries(values).forEach(([name, value]) => value === undefined ? parameters.delete(name) : parameters.set(name, value));
  return `#/${view}${String(parameters) && `?${parameters}`}`;
}

/** @param {Record<string, string | undefined>} values */
export const choose = (values) => history.replaceState(null, '', addressWith(values));

/**
 * Gives a control the value that the address has for its name, and puts its changes there.
 * @template {Control} C @param {C} control
 */
export function kept(control) {
  const value = chosen(control.name), box = control instanceof HTMLInputElement && control.type === 'checkbox' ? control : undefined;
  if (box) box.checked = value !== undefined;
  else if (value !== undefined) setValue(control, value);
  control.addEventListener('change', () => choose({[control.name]: (box ? box.checked && 'yes' : control.value) || undefined}));
  return control;
}

/**
 * A choice whose options have not come yet gets this one for now.
 * @param {Control} control @param {string} value
 */
function setValue(control, value) {
  if (control instanceof HTMLSelectElement && ![...control.options].some((o) => o.value === value)) control.append(h('option', {value}, value));
  control.value = value;
}
