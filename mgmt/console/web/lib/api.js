// The client of the REST API.

/** @typedef {import('./types.js').Fault} Fault */
/** @typedef {Record<string, string | number | boolean | undefined>} Query Empty values are left out. */
/** @typedef {{query?: Query, method?: string, body?: string, headers?: Record<string, string>, signal?: AbortSignal}} Options */

const tokenKey = 'segue-token';
const readTimeoutMs = 15000;

/** A refusal by the router or, with status 0, the lack of any answer. */
export class Problem extends Error {
  /** @param {number} status @param {string} detail @param {Fault[]} faults */
  constructor(status, detail, faults = []) {
    super(detail);
    this.status = status;
    this.faults = faults;
  }
}

/** @param {unknown} error @param {number[]} statuses */
export function hasStatus(error, ...statuses) {
  return error instanceof Problem && statuses.includes(error.status);
}

/**
 * For catch: lets only 404 pass, which is also the answer about a protocol that is not running.
 * @param {unknown} error
 */
export function absent(error) {
  if (!hasStatus(error, 404)) throw error;
}

/** The token lasts as long as the tab, and no other site can make the browser send it. */
export const session = {
  admin: false,
  user: '',
  token: () => sessionStorage.getItem(tokenKey) ?? '',
  /** @param {string} token */
  begin(token) {
    session.end();
    sessionStorage.setItem(tokenKey, token);
  },
  end() {
    sessionStorage.removeItem(tokenKey);
    session.ended.dispatchEvent(new Event('end'));
  },
  /** For whoever holds something of the user's. */
  ended: new EventTarget(),
  onRefused: () => {},
};

/** @param {Query} query */
export function queryString(query) {
  const given = Object.entries(query).filter(([, value]) => value).map(([name, value]) => [name, String(value)]);
  return given.length ? `?${new URLSearchParams(given)}` : '';
}

/** @returns {never} */
export function noAnswer() {
  throw new Problem(0, 'The router does not answer.');
}

/**
 * Returns a successful response, or throws a Problem.
 * @param {string} path @param {Options} options
 */
export async function request(path, {query = {}, headers, ...rest} = {}) {
  const token = session.token();
  const response = await fetch(path + queryString(query), {...rest, headers: {...headers, Authorization: `Bearer ${token}`}}).catch(noAnswer);
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401 && token === session.token()) session.onRefused();
  throw new Problem(response.status, problem.detail ?? `The answer has the status ${response.status}.`, problem.errors);
}

/** @param {string} path @param {Query} query @returns {Promise<any>} */
export async function get(path, query = {}) {
  const timeout = new AbortController(), timer = setTimeout(() => timeout.abort(), readTimeoutMs);
  try {
    return await (await request(path, {query, signal: timeout.signal})).json().catch(noAnswer);
  } finally {
    clearTimeout(timer);
  }
}

/**
 * Calls refresh until the signal ends, but not while the tab is hidden. A slow router is asked less often.
 * Calls never overlap. The result makes the next call come at once.
 * @param {AbortSignal} signal @param {number} intervalMs
 * @param {() => Promise<void>} refresh @param {(error?: unknown) => void} report Gets each outcome.
 * @param {number} longestRestMs
 */
export function poll(signal, intervalMs, refresh, report, longestRestMs = 5000) {
  const restRatio = 3;
  let wake = () => {}, hurried = false;
  (async () => {
    for (let first = true; !signal.aborted; first = false) {
      const began = performance.now();
      hurried = false;
      if (first || !document.hidden) {
        const error = await refresh().catch((cause) => cause);
        if (!signal.aborted) report(error);
      }
      const rest = Math.max(intervalMs, Math.min(longestRestMs, restRatio * (performance.now() - began)));
      await new Promise((resolve) => {
        wake = () => resolve(null);
        setTimeout(wake, hurried ? 0 : rest);
      });
    }
  })();
  return () => {
    hurried = true;
    wake();
  };
}
