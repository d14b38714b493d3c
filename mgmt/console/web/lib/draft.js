// Reads the configuration as a text to edit, and writes it back.

import {get, noAnswer, request} from './api.js';
import {yamlLines} from './yaml.js';

/** @typedef {{list: string, filter: string}} Scope Without a list, the whole configuration. */
/** @typedef {{scope: Scope, revision: number, base: string, text: string, keys: string[]}} Draft Base is the text at that revision; keys are of its objects. */
/** @typedef {{name: string, key?: string[]}} Part A section, or a list with the fields of its key. */

// A browser edits no more than this with ease.
const mostBytes = 256 << 10, mostObjects = 500;
const lineWidth = 104;

/** @returns {Promise<Part[]>} */
export const readParts = () => get('parts.json');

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
 * @param {Part} part @param {any} answer
 */
function batchText({name, key}, answer) {
  if (!key) return yamlLines({put: {[name]: answer}}, lineWidth).join('\n');
  return [
    ...answer.next ? [`# These are the first ${mostObjects}. A filter finds the others.`] : [],
    '# Objects under put are created or replaced. Remove one to delete it; others are deleted by their keys.',
    ...answer.items.length ? yamlLines({put: {[name]: answer.items}}, lineWidth) : ['put:', `  ${name}:`],
    ...yamlLines({delete: {[name]: []}}, lineWidth),
  ].join('\n');
}

/**
 * A word with = is about that field. The others are searched for in all fields.
 * @param {string} filter
 */
function queryOf(filter) {
  const words = filter.split(/[\s&]+/), isNamed = (/** @type {string} */ word) => word.includes('=');
  return {...Object.fromEntries(words.filter(isNamed).map((word) => word.split(/=(.*)/))), search: words.filter((word) => !isNamed(word)).join(' ').trim()};
}

/**
 * Returns nothing if the whole configuration is asked for and is too large.
 * @param {Scope} scope @returns {Promise<Draft | undefined>}
 */
export async function readDraft(scope) {
  const part = (await readParts()).find(({name}) => name === scope.list), key = part?.key;
  const response = await request(`/v1/${part?.name ?? 'config'}`, {query: key ? {...queryOf(scope.filter), limit: mostObjects} : {}});
  const answer = await (part ? response.json() : boundedJSON(response));
  if (!answer) return undefined;
  const body = part ? batchText(part, answer) : Object.entries(answer).map(([name, value]) => yamlLines({[name]: value}, lineWidth).join('\n')).join('\n\n');
  return {
    scope: part ? scope : {list: '', filter: ''}, revision: Number(response.headers.get('ETag')?.replace(/\D/g, '')), base: `${body}\n`, text: `${body}\n`,
    keys: key ? answer.items.map((/** @type {Record<string, string>} */ item) => key.map((field) => item[field]).join('/')) : [],
  };
}

/**
 * Fails with the status 412 if the router is no longer at a revision.
 * @param {string} method @param {string} path @param {number} revision @param {import('./api.js').Query} query @param {string} [body]
 * @returns {Promise<import('./types.js').WriteResult>}
 */
export async function write(method, path, revision, query, body) {
  const response = await request(path, {method, query, body, headers: {'Content-Type': 'application/yaml', 'If-Match': `"${revision}"`}});
  return response.json().catch(noAnswer);
}

/** @param {Draft} draft @param {import('./api.js').Query} query */
export function writeDraft({scope, revision, text, keys}, query) {
  if (!scope.list) return write('PUT', '/v1/config', revision, query, text);
  return write('POST', '/v1/batch', revision, query, keys.length ? `${text}\nprune: ${JSON.stringify({[scope.list]: keys})}\n` : text);
}
