// Edits the configuration. Nothing is applied before its diff has been shown, nor over someone else's change.

import {Problem, get, hasStatus, session} from '../lib/api.js';
import {merge, unified} from '../lib/diff.js';
import {fill, h, patch} from '../lib/dom.js';
import {lists, readDraft, sections, writeDraft} from '../lib/draft.js';
import {Editor} from '../lib/editor.js';
import {badge, button, card, counted, empty, failure, field, form, notice, option, textInput} from '../lib/widgets.js';
import {yamlLines} from '../lib/yaml.js';

/** @typedef {import('../lib/draft.js').Draft} Draft */
/** @typedef {import('../lib/dom.js').Child} Child */

const confirmMinutes = 2, historyShown = 8, diffWidth = 44;

/**
 * Edits outlast a visit to another view, and signing in again.
 * @type {Draft | undefined}
 */
let draft;
const edited = () => draft !== undefined && draft.text !== draft.base;
addEventListener('beforeunload', (event) => edited() && event.preventDefault());

/** @param {import('../lib/types.js').Context} context */
export function showConfig(context) {
  const outcome = h('div', {class: 'outcome stack', 'aria-live': 'polite'}), status = h('span', {class: 'hint status'}), commits = h('ol', {class: 'commits'});
  const editor = new Editor(!session.admin, (text) => {
    if (draft) draft = {...draft, text};
    if (outcome.querySelector('form, .good')) rest(); // that diff is of another text
    update();
  });
  const list = h('select', {name: 'part', 'aria-label': 'Part to edit'},
    option('', 'Whole configuration'), [...sections, ...lists].map((name) => option(name)));
  const filter = textInput({name: 'filter', placeholder: 'Filter, such as vrf=red', 'aria-label': 'Filter'});
  const open = () => attempt(() => {
    rest();
    return load({list: list.value, filter: filter.value});
  });
  const reviewButton = button('Review changes', () => attempt(review), {class: 'primary'}), discardButton = button('Discard', open);
  context.root.append(
    h('section', {class: 'card'}, h('div', {class: 'card-head'}, form({class: 'filters', change: open}, open, list, filter), status), editor.element,
      session.admin && h('div', {class: 'actions'}, reviewButton, discardButton)),
    h('div', {class: 'side'}, card('Changes', outcome), card('History', commits)));

  function update() {
    list.disabled = filter.disabled = edited();
    reviewButton.disabled = discardButton.disabled = !edited();
    editor.area.disabled = !draft;
    filter.hidden = !lists.includes(list.value);
    patch(status, draft && `Revision ${draft.revision}${edited() ? ', edited' : ''}`);
  }

  function rest() {
    fill(outcome, session.admin ?
      empty('Nothing to apply yet', 'Edit the text, then review the changes. Secrets are not shown, and a key without one keeps its own.') :
      empty('This token is read-only', 'Sign in with the admin token to change the configuration.'));
  }

  /** @param {Draft | undefined} next */
  function adopt(next) {
    draft = next;
    [list.value, filter.value] = [draft?.scope.list ?? '', draft?.scope.filter ?? ''];
    editor.show(draft?.text ?? '');
    update();
  }

  let loading = 0;
  /** @param {import('../lib/draft.js').Scope} scope */
  async function load(scope) {
    const mine = ++loading, before = draft, next = await readDraft(scope);
    if (mine !== loading || edited() && draft !== before || context.signal.aborted) return undefined;
    adopt(next);
    return next ? undefined : notice('warn', 'The configuration is too large to edit as one text. Choose a part of it.');
  }

  let asked = 0;
  /**
   * Shows what a step returns or throws, unless a later one has begun.
   * @param {() => Promise<Child | Child[]>} step
   */
  async function attempt(step) {
    const mine = ++asked, result = await step().catch((error) => hasStatus(error, 412) ? conflict().catch(failure) : refusal(error));
    if (!result || mine !== asked) return;
    fill(outcome, result);
    outcome.scrollIntoView({block: 'nearest'});
  }

  /** @param {import('../lib/types.js').Fault[]} faults @param {'bad' | 'warn'} tone */
  function faultList(faults, tone) {
    return faults.map(({line, field: name, message}) => notice(tone, line ? button(`Line ${line}`, () => editor.goTo(line), {class: 'line'}) : '',
      h('span', {}, name && [h('code', {}, name), ': '], message)));
  }

  /** @param {unknown} error */
  function refusal(error) {
    if (hasStatus(error, 0)) return notice('bad', 'The router did not answer. The history will show whether a change was applied.');
    if (!(error instanceof Problem) || !error.faults.length) return failure(error);
    editor.mark(error.faults.map(({line}) => line));
    return [h('p', {}, `${counted(error.faults.length, 'fault')}. Nothing was changed.`), ...faultList(error.faults, 'bad')];
  }

  async function review() {
    const reviewed = draft;
    if (!reviewed) return undefined;
    const result = await writeDraft(reviewed, {dry_run: true});
    if (reviewed !== draft) return undefined;
    if (!result.changed) return empty('No difference', 'The text means what the router has already.');
    const comment = textInput({name: 'comment', placeholder: 'Optional'}), cautious = h('input', {type: 'checkbox', name: 'confirm'});
    const applyButton = h('button', {class: 'primary'}, 'Apply');
    const submit = () => {
      applyButton.disabled = editor.area.readOnly = true;
      attempt(() => apply(reviewed, {comment: comment.value, confirm: cautious.checked && `${confirmMinutes}m`})).then(() => editor.area.readOnly = false);
    };
    return form({class: 'stack'}, submit, faultList(result.warnings ?? [], 'warn'), result.diff.map(difference),
      result.diff_omitted ? notice('warn', `And ${counted(result.diff_omitted, 'more difference')}. In all: ${result.summary}.`) : '',
      field('Comment', comment), h('label', {class: 'check'}, cautious, `Undo it unless I confirm within ${confirmMinutes} minutes`),
      h('div', {class: 'actions'}, applyButton));
  }

  /** @param {Draft} reviewed @param {import('../lib/api.js').Query} terms */
  async function apply(reviewed, terms) {
    const {revision, summary} = await writeDraft(reviewed, terms);
    adopt({...reviewed, base: reviewed.text}); // if it cannot be read back now, the next refresh does that
    context.changed();
    await load(reviewed.scope).catch(() => {});
    hurry();
    return notice('good', `Applied as revision ${revision}: ${summary}.`);
  }

  async function conflict() {
    const theirs = draft && await readDraft(draft.scope);
    if (!draft || !theirs) return notice('bad', 'Someone else has changed the configuration. Nothing of yours was applied.');
    const base = draft.base.split('\n'), current = theirs.base.split('\n');
    const combine = async () => {
      const text = merge(base, editor.area.value.split('\n'), current)?.join('\n');
      if (text === undefined) return notice('bad', 'You both changed the same lines. Copy what you need, discard your edits, and make them again.');
      adopt({...theirs, text});
      return review();
    };
    return [
      notice('warn', `Someone else has made revision ${theirs.revision} meanwhile. Nothing of yours was applied.`),
      theirs.base !== draft.base && h('div', {class: 'difference'}, h('h3', {}, 'Their changes'), diffLines(unified(base, current, 1))),
      h('div', {class: 'actions'}, button('Keep both, and review', () => attempt(combine), {class: 'primary'})),
    ];
  }

  rest();
  adopt(edited() ? draft : undefined);
  let seen = -1;
  const hurry = context.poll(1000, async () => {
    /** @type {{revision: number, items: import('../lib/types.js').Commit[]}} */
    const {revision, items} = await get('/v1/history');
    patch(commits, items.slice(-historyShown).reverse().map((commit) => h('li', {},
      h('strong', {}, commit.revision), ' ', h('div', {}, commit.summary, commit.comment && h('q', {}, commit.comment),
        h('div', {class: 'hint'}, `${commit.author} · ${new Date(commit.time).toLocaleString()}`)))));
    if (!edited() && (draft ? draft.revision < revision : seen !== revision)) {
      const tooLarge = await load(draft?.scope ?? {list: '', filter: ''});
      if (tooLarge) fill(outcome, tooLarge);
    }
    seen = revision;
  });
}

/** @param {string[]} lines */
function diffLines(lines) {
  return h('pre', {class: 'diff'}, lines.map((line) => h(line[0] === '+' ? 'ins' : line[0] === '-' ? 'del' : 'span', {}, `${line[0]} ${line.slice(1)}`)));
}

/** @param {import('../lib/types.js').Difference} change */
function difference({action, section, key, before, after}) {
  const [old, wanted] = [before, after].map((value) => value ? yamlLines(value, diffWidth) : []), lines = unified(old, wanted, 2);
  return h('div', {class: 'difference'},
    h('h3', {}, badge(action === 'create' ? 'good' : action === 'delete' ? 'bad' : 'warn', action), ' ', h('code', {}, section, key && `/${key}`)),
    lines.length ? diffLines(lines) : h('p', {class: 'hint'}, 'A secret changes. Secrets are not shown.'));
}
