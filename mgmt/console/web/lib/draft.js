// Reads the configuration as a text to edit, and writes it back.

import {request} from './api.js';
import {yamlLines} from './yaml.js';

/** @typedef {{list: string, filter: string}} Scope Without a list, the whole configuration. */
/** @typedef {{scope: Scope, revision: number, base: string, text: string}} Draft Base is the text at that revision. */

export const sections = ['srv6', 'limits', 'ospf', 'bgp'];
export const lists = ['vrfs', 'bridges', 'interfaces', 'neighbors', 'routes', 'locators', 'sids', 'policies'];

// A browser edits no more than this with ease.
const mostBytes = 256 << 10, mostObjects = 500;
const lineWidth = 104;

/**
 * Returns nothing, and reads no further, if the body is too large.
 * @param {Response} response
 */
async function boundedJSON(response) {
  const reader = /** @type {ReadableStream<Uint8Array>} */ (response.body).getReader(), chunks = [];
  for (let size = 0; size <= mostBytes;) {
    const {value} = await reader.read();
    if (!value) return JSON.parse(await new Blob(chunks).text());
    chunks.push(value);
    size += value.length;
  }
  await reader.cancel();
  return undefined;
}

/**
 * Writes a part as a batch.
 * @param {string} name @param {any} answer
 */
function batchText(name, answer) {
  if (sections.includes(name)) return yamlLines({put: {[name]: answer}}, lineWidth).join('\n');
  return [
    ...answer.next ? [`# These are the first ${mostObjects}. A filter finds the others.`] : [],
    '# Objects under put are created or replaced. To remove one, move its key under delete.',
    ...yamlLines({put: {[name]: answer.items}, delete: {[name]: []}}, lineWidth),
  ].join('\n');
}

/**
 * Returns nothing if the whole configuration is asked for and is too large.
 * @param {Scope} scope @returns {Promise<Draft | undefined>}
 */
export async function readDraft(scope) {
  const {list, filter} = scope;
  const query = lists.includes(list) ? {...Object.fromEntries(new URLSearchParams(filter.trim().replace(/\s+/g, '&'))), limit: mostObjects} : {};
  const response = await request(`/v1/${list || 'config'}`, {query});
  const answer = await (list ? response.json() : boundedJSON(response));
  if (!answer) return undefined;
  const body = list ? batchText(list, answer) : Object.entries(answer).map(([key, value]) => yamlLines({[key]: value}, lineWidth).join('\n')).join('\n\n');
  return {scope, revision: Number(response.headers.get('ETag')?.replace(/\D/g, '')), base: `${body}\n`, text: `${body}\n`};
}

/**
 * Fails with the status 412 if the router is no longer at the draft's revision.
 * @param {Draft} draft @param {import('./api.js').Query} query @returns {Promise<import('./types.js').WriteResult>}
 */
export async function writeDraft({scope, revision, text}, query) {
  const [method, path] = scope.list ? ['POST', '/v1/batch'] : ['PUT', '/v1/config'];
  return (await request(path, {method, query, body: text, headers: {'Content-Type': 'application/yaml', 'If-Match': `"${revision}"`}})).json();
}
