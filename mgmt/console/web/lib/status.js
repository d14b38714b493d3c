// Follows the router for the frame. The banners are made afresh from what it last said, so none outlasts its cause.

import {get, poll, request, session} from './api.js';
import {h, patch} from './dom.js';
import {clock} from './history.js';
import {badge, failure, notice} from './widgets.js';

const intervalMs = 1000, patienceMs = 1500, verdictMs = 4000;

/**
 * Returns what makes it ask again at once.
 * @param {AbortSignal} signal @param {{name: Element, state: Element, banners: Element, main: Element}} places
 */
export function followRouter(signal, {name, state, banners, main}) {
  /** @type {import('./types.js').System | undefined} */
  let system;
  /** @type {{revision: number, error?: unknown} | undefined} The user's answer to the pending revision. It has an error once that is refused. */
  let decision;
  let silent = false, verdict = {text: '', until: 0};

  /** @param {import('./types.js').Pending} pending */
  function pendingNotices({revision, deadline}) {
    const decided = decision?.revision === revision ? decision : undefined, disabled = Boolean(decided && !decided.error);
    return [notice('warn', h('span', {}, `Revision ${revision} is undone at ${clock(deadline)} unless it is confirmed.`), session.admin && [
      h('button', {'data-post': '/v1/confirm', disabled}, 'Confirm'), h('button', {'data-post': `/v1/rollback/${revision - 1}`, disabled}, 'Undo now'),
    ]), Boolean(decided?.error) && failure(decided?.error)];
  }

  function render() {
    const down = system?.forwarding === false;
    patch(state, silent ? badge('bad', 'No answer') : down ? badge('bad', 'Not forwarding') : system && badge('good', 'Forwarding'));
    patch(banners,
      silent ? notice('bad', 'The router does not answer. What is shown may be out of date. Trying again…') :
        down && notice('bad', 'The forwarder is down, and is being restarted.'),
      system?.pending ? pendingNotices(system.pending) : performance.now() < verdict.until && notice('quiet', verdict.text));
    main.classList.toggle('stale', silent || down);
  }

  async function refresh() {
    /** @type {import('./types.js').System} */
    const next = await get('/v1/state/system'), ended = next.pending ? undefined : system?.pending?.revision;
    if (system?.revision !== next.revision) patch(name, (await get('/v1/ospf')).hostname ?? (await get('/v1/isis')).hostname ?? location.host);
    if (ended) {
      /** @type {import('./types.js').History} */
      const {items} = await get('/v1/history'), kept = items.find(({revision}) => revision === ended)?.status === 'confirmed';
      verdict = {text: kept ? `Confirmed. Revision ${ended} stays.` : `Revision ${ended} was undone.`, until: performance.now() + verdictMs};
    }
    system = next;
  }

  /** @param {boolean} unanswered */
  const report = (unanswered) => {
    silent = unanswered;
    render();
  };
  const hurry = poll(signal, intervalMs, async () => {
    const overdue = setTimeout(() => report(true), patienceMs);
    await refresh().finally(() => clearTimeout(overdue));
  }, (error) => report(Boolean(error)), intervalMs);

  banners.addEventListener('click', async ({target}) => {
    const {post} = /** @type {HTMLElement} */ (target).dataset, revision = system?.pending?.revision;
    if (!post || !revision) return;
    const mine = decision = {revision, error: undefined};
    render();
    await request(post, {method: 'POST', headers: {'If-Match': `"${revision}"`}}).catch((error) => mine.error = error);
    hurry();
  });
  return hurry;
}
