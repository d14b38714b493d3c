// Edits the configuration. Nothing is applied before its diff has been shown, nor over someone else's change.
// What the side panel says is a function of the history, and is made again whenever that is read.

import {choose, chosen, kept} from '../lib/address.js';
import {Problem, get, hasStatus, session} from '../lib/api.js';
import {merge, unified} from '../lib/diff.js';
import {diffLines, differences, sameChange} from '../lib/differences.js';
import {fill, h, patch} from '../lib/dom.js';
import {readDraft, readParts, write, writeDraft} from '../lib/draft.js';
import {Editor} from '../lib/editor.js';
import {commitList, fate} from '../lib/history.js';
import {offer, searchInput} from '../lib/lists.js';
import {joinRepeats} from '../lib/outline.js';
import {button, card, counted, empty, failure, field, form, notice, option, textInput} from '../lib/widgets.js';

/** @typedef {import('../lib/draft.js').Draft} Draft */
/** @typedef {import('../lib/dom.js').Child} Child */
/** @typedef {import('../lib/types.js').History} History */
/** @typedef {import('../lib/types.js').WriteResult} WriteResult */
/** @typedef {(history: History) => Child | Child[]} Panel Whatever in it listens or takes input must be the same element each time. */
/** @typedef {{base: number, send: (query: import('../lib/api.js').Query) => Promise<WriteResult>, of?: Draft}} Proposal A draft, or a rollback. */

const confirmMinutes = 2;

/** @type {Draft | undefined} Edits outlast a visit to another view, but not the session: they may hold secrets. */
let draft;
/** @type {{proposal: Proposal, review: WriteResult} | undefined} A write whose answer has not come. */
let unanswered;
session.ended.addEventListener('end', () => draft = unanswered = undefined);
const edited = () => draft !== undefined && draft.text !== draft.base;
addEventListener('beforeunload', (event) => edited() && event.preventDefault());

/** @param {Child | Child[]} content @returns {Panel} */
const fixed = (content) => () => content;

const idle = () => fixed(session.admin ?
  empty('Nothing to apply yet', 'Edit the text, then review the changes. Secrets are not shown, and a key without one keeps its own.') :
  empty('This token is read-only', 'Sign in as an operator to change the configuration.'));

/** @param {import('../lib/types.js').Context} context */
export function showConfig(context) {
  const outcome = h('div', {'class': 'outcome stack', 'aria-live': 'polite'}), status = h('span', {class: 'hint status'}), commits = h('div');
  /** @type {History} */
  let history = {revision: -1, items: []};
  /** @type {import('../lib/draft.js').Part[]} */
  let parts = [];
  let panel = idle(), asked = 0, loading = 0;

  const editor = new Editor(!session.admin, (text) => {
    if (draft) draft = {...draft, text};
    show(idle()); // all that was said is about another text
  });
  const list = kept(h('select', {'name': 'part', 'aria-label': 'Part to edit'}, option('', 'Whole configuration')));
  const filter = searchInput('filter', 'A word, an address, or vrf=red');
  const open = () => attempt(() => load({list: list.value, filter: filter.value}));
  const reviewButton = button('Review changes', () => attempt(reviewDraft), {class: 'primary'}), discardButton = button('Discard', () => attempt(discard));
  context.root.append(
    h('section', {class: 'card'}, h('div', {class: 'card-head'}, form({class: 'filters', change: open}, open, list, filter), status), editor.element,
      session.admin && h('div', {class: 'actions'}, reviewButton, discardButton)),
    h('div', {class: 'side'}, card('Changes', outcome), card('History', commits)));

  function render() {
    list.disabled = filter.disabled = edited();
    reviewButton.disabled = discardButton.disabled = !edited();
    editor.area.disabled = !draft;
    filter.hidden = !parts.find(({name}) => name === list.value)?.key;
    patch(status, draft && `Revision ${draft.revision}${edited() ? ', edited' : ''}`);
    patch(commits, commitList(history, chosen('history') === 'all'));
    const content = [panel(history)].flat().filter(Boolean), same = (/** @type {Child} */ node, /** @type {number} */ i) => outcome.childNodes[i] === node;
    if (content.length !== outcome.childNodes.length || !content.every(same)) fill(outcome, content);
  }

  /** @param {Panel} next */
  function show(next) {
    asked++;
    panel = next;
    render();
  }

  /**
   * Shows what a step returns or throws, unless a later one has begun.
   * @param {() => Promise<Panel>} step
   */
  async function attempt(step) {
    const mine = ++asked, next = await step().catch((error) => hasStatus(error, 412) ? conflict().catch(refusal) : refusal(error));
    if (mine !== asked || context.signal.aborted) return;
    show(next);
    outcome.scrollIntoView({block: 'nearest'});
  }

  /** @param {Draft | undefined} next */
  function adopt(next) {
    draft = next;
    if (next) {
      offer(list, [...parts.map(({name}) => name), next.scope.list]);
      [list.value, filter.value] = [next.scope.list, next.scope.filter];
      choose({part: list.value || undefined, filter: filter.value || undefined});
    }
    editor.show(next?.text ?? '');
    render();
  }

  /** @param {import('../lib/draft.js').Scope} scope */
  async function load(scope) {
    const mine = ++loading, before = draft, next = await readDraft(scope);
    if (mine !== loading || edited() && draft !== before || context.signal.aborted) return panel;
    adopt(next);
    return next ? idle() : fixed(notice('warn', 'The configuration is too large to edit as one text. Choose a part of it.'));
  }

  async function discard() {
    const lost = /** @type {Draft} */ (draft);
    await load(lost.scope);
    return fixed(notice('quiet', h('span', {}, 'Your edits are discarded.'), button('Bring them back', () => {
      adopt(lost);
      show(idle());
    })));
  }

  /** @param {import('../lib/types.js').Fault[]} faults @param {'bad' | 'warn'} tone */
  function faultList(faults, tone) {
    return faults.map(({line, field: name, message}) => notice(tone, line ? button(`Line ${line}`, () => editor.goTo(line), {class: 'line'}) : '',
      h('span', {}, name && [h('code', {}, name), ': '], message)));
  }

  /** @param {unknown} error */
  function refusal(error) {
    if (hasStatus(error, 0) && unanswered) return fixed(notice('bad', 'The router did not answer. If the change was applied, that will show here.'));
    if (!(error instanceof Problem) || !error.faults.length) return fixed(failure(error));
    editor.mark(error.faults.map(({line}) => line));
    return fixed([h('p', {}, `${counted(error.faults.length, 'fault')}. Nothing was changed.`), ...faultList(error.faults, 'bad')]);
  }

  function reviewDraft() {
    const of = /** @type {Draft} */ (draft);
    return review({base: of.revision, send: (query) => writeDraft(of, query), of});
  }

  /** @param {Proposal} proposal @returns {Promise<Panel>} */
  async function review(proposal) {
    const result = await proposal.send({dry_run: true});
    if (!result.changed) return fixed(empty('No difference', 'The router has this already.'));
    const comment = textInput({name: 'comment', placeholder: 'Optional'}), cautious = h('input', {type: 'checkbox', name: 'confirm'});
    const applyButton = h('button', {class: 'primary'}, 'Apply'), obstacle = h('div');
    let sent = false, waited = false;
    const submit = () => {
      sent = applyButton.disabled = editor.area.readOnly = true;
      const terms = {comment: comment.value, confirm: cautious.checked && `${confirmMinutes}m`};
      attempt(() => apply(proposal, result, terms)).then(() => editor.area.readOnly = false);
    };
    const sheet = form({class: 'stack'}, submit, faultList(result.warnings ?? [], 'warn'), differences(result),
      result.empties && notice('bad', 'This deletes the whole configuration.'),
      field('Comment', comment), h('label', {class: 'check'}, cautious, `Undo it unless I confirm within ${confirmMinutes} minutes`),
      obstacle, h('div', {class: 'actions'}, applyButton));
    history = await get('/v1/history');
    return ({pending, revision}) => {
      const blocked = Boolean(pending && proposal.of && !sent), overtaken = waited && !sent && revision > proposal.base;
      waited = waited || blocked;
      applyButton.disabled = sent || blocked || overtaken;
      patch(obstacle, blocked && notice('warn', `Revision ${pending?.revision} awaits confirmation. Confirm it or undo it first.`),
        overtaken && !blocked && notice('warn', 'The configuration has changed since. Review the changes again.'));
      obstacle.hidden = !blocked && !overtaken;
      return sheet;
    };
  }

  /** @param {Proposal} proposal @param {WriteResult} reviewed @param {import('../lib/api.js').Query} terms */
  async function apply(proposal, reviewed, terms) {
    const result = await proposal.send(terms).catch((error) => {
      unanswered = hasStatus(error, 0, 502, 503, 504) ? {proposal, review: reviewed} : undefined;
      throw error;
    });
    return applied(proposal, result);
  }

  /** @param {Proposal} proposal @param {{revision: number, summary: string}} commit @returns {Promise<Panel>} */
  async function applied({of}, commit) {
    unanswered = undefined;
    context.changed();
    if (of && draft) draft = {...draft, revision: commit.revision, base: of.text};
    if (draft && !edited()) await load(draft.scope).catch(() => {}); // then the next refresh reads it
    history = await get('/v1/history').catch(() => history);
    const slot = h('div');
    return (now) => {
      patch(slot, fate(now, commit));
      return slot;
    };
  }

  /** Looks whether the revision that came after an unanswered write is that write. */
  async function ownCommit() {
    const lost = unanswered;
    if (!lost) return undefined;
    const revision = lost.proposal.base + 1, made = await get('/v1/diff', {to: revision});
    unanswered = undefined;
    return sameChange(made, lost.review) ? applied(lost.proposal, {revision, summary: made.summary}) : undefined;
  }

  /** @returns {Promise<Panel>} */
  async function conflict() {
    const own = await ownCommit();
    if (own) return edited() ? reviewDraft() : own;
    const theirs = draft && edited() && await readDraft(draft.scope);
    if (!draft || !theirs) return fixed(notice('bad', 'The configuration has changed meanwhile. Nothing of yours was applied.'));
    const base = draft.base.split('\n'), current = theirs.base.split('\n');
    const combine = async () => {
      const lines = merge(base, editor.area.value.split('\n'), current);
      if (!lines) return fixed(notice('bad', 'You both changed the same lines. Copy what you need, discard your edits, and make them again.'));
      adopt({...theirs, text: joinRepeats(lines).join('\n')});
      return reviewDraft();
    };
    return fixed([
      notice('warn', `Someone else has made revision ${theirs.revision} meanwhile. Nothing of yours was applied.`),
      theirs.base !== draft.base && h('div', {class: 'difference'}, h('h3', {}, 'Their changes'), diffLines(unified(base, current, 1))),
      h('div', {class: 'actions'}, button('Keep both, and review', () => attempt(combine), {class: 'primary'})),
    ]);
  }

  /** Shows what leads between the two revisions that the address names, and offers a return to either. */
  async function compare() {
    const numbers = [(history.items[0]?.revision ?? 1) - 1, ...history.items.map(({revision}) => revision)].reverse(), base = history.revision;
    const [from, to] = ['from', 'to'].map((name) => kept(h('select', {name}, numbers.map((number) => option(String(number))))));
    const again = () => attempt(compare), diff = await get('/v1/diff', {from: from.value, to: to.value});
    /** @param {number} revision */
    const back = (revision) => revision !== base && button(revision === base - 1 ? `Undo revision ${base}` : `Return to revision ${revision}`,
      () => attempt(() => review({base, send: (query) => write('POST', `/v1/rollback/${revision}`, base, query)})));
    return fixed([
      form({class: 'filters', change: again}, again, field('From revision', from), field('To revision', to)),
      ...diff.diff.length ? differences(diff) : [empty('No difference')],
      session.admin && h('div', {class: 'actions'}, [...new Set([diff.from, diff.to])].map(back)),
    ]);
  }

  if (edited()) adopt(draft);
  else draft = undefined;
  render();
  context.poll(1000, async () => {
    const first = !parts.length, seen = history.revision;
    [parts, history] = await Promise.all([first ? readParts() : parts, get('/v1/history')]);
    if (first) offer(list, parts.map(({name}) => name));
    const own = unanswered && history.revision > unanswered.proposal.base && await ownCommit();
    if (own) show(own);
    if (!edited() && (draft ? draft.revision < history.revision : seen !== history.revision)) {
      const next = await load(draft?.scope ?? {list: list.value, filter: filter.value}).catch(refusal);
      if (!draft) show(next);
    }
    render();
    if (first && chosen('to')) attempt(compare);
  });
}
