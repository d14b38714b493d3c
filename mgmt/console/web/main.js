// The frame around the views: signing in, navigation, and the router's state.

import {get, hasStatus, poll, request, session} from './lib/api.js';
import {fill, h, patch} from './lib/dom.js';
import {badge, button, failure, field, form, notice} from './lib/widgets.js';
import {showBGP} from './views/bgp.js';
import {showConfig} from './views/config.js';
import {showDrops} from './views/drops.js';
import {showMap} from './views/map.js';
import {showTraffic} from './views/traffic.js';
import {showWalk} from './views/walk.js';

/** @type {{name: string, title: string, show: (context: import('./lib/types.js').Context) => void}[]} */
const views = [
  {name: 'map', title: 'Map', show: showMap},
  {name: 'traffic', title: 'Traffic', show: showTraffic},
  {name: 'drops', title: 'Drops', show: showDrops},
  {name: 'walk', title: 'Walk', show: showWalk},
  {name: 'bgp', title: 'BGP', show: showBGP},
  {name: 'config', title: 'Config', show: showConfig},
];

const themeKey = 'segue-theme';
let screen = new AbortController();

/** Ends all that the screen before was doing. */
function newScreen() {
  screen.abort();
  screen = new AbortController();
  return screen.signal;
}

const brand = () => h('span', {class: 'brand'}, h('img', {src: 'icon.svg', alt: '', width: 26, height: 26}), 'Segue');

function showSignIn(complaint = '') {
  newScreen();
  session.end();
  document.title = 'Sign in · Segue';
  const token = h('input', {type: 'password', name: 'token', required: true, autocomplete: 'off'});
  fill(document.body, h('main', {class: 'sign-in'}, form({class: 'card'}, () => signIn(token.value.trim()),
    h('h1', {}, brand()),
    h('div', {role: 'alert'}, complaint && notice('bad', complaint)),
    field('API token', token),
    h('button', {class: 'primary'}, 'Sign in'),
    h('p', {class: 'hint'}, 'The router keeps ', h('code', {}, 'admin.token'), ' and ', h('code', {}, 'read-only.token'), ' in its state directory.'))));
  token.focus();
}

/** @param {string} token */
async function signIn(token) {
  const refuse = () => showSignIn('The router does not accept this token.');
  if (!/^[ -~]+$/.test(token)) return refuse(); // a header could not carry it
  session.begin(token);
  session.onRefused = refuse;
  const signal = newScreen();
  poll(signal, 2000, async () => {
    session.admin = (await get('/v1/access')).admin;
    if (!signal.aborted) showFrame();
  }, (error) => fill(document.body, h('main', {class: 'sign-in'},
    h('div', {class: 'card', role: 'alert'}, h('h1', {}, brand()), failure(error), h('p', {class: 'hint'}, 'Trying again…')))));
}

function switchTheme() {
  const page = document.documentElement;
  page.dataset.theme = page.dataset.theme === 'dark' ? 'light' : 'dark';
  localStorage.setItem(themeKey, page.dataset.theme);
}

/** @param {import('./lib/types.js').Pending} pending */
function pendingNotice({revision, deadline}) {
  return notice('warn', h('span', {}, `Revision ${revision} is undone at ${new Date(deadline).toLocaleTimeString()} unless it is confirmed.`),
    session.admin && [
      h('button', {'data-post': '/v1/confirm', 'data-revision': revision}, 'Confirm'),
      h('button', {'data-post': `/v1/rollback/${revision - 1}`, 'data-revision': revision}, 'Undo now'),
    ]);
}

function showFrame() {
  const signal = newScreen();
  const name = h('span', {class: 'router-name'}, location.host), state = h('span', {id: 'state'});
  const banners = h('div', {class: 'banners', role: 'status'}), refusal = h('div', {class: 'banners', role: 'alert'});
  const nav = h('nav', {'aria-label': 'Views'}), main = h('main');
  fill(document.body,
    h('header', {}, brand(), name, nav, h('div', {class: 'session'}, state, !session.admin && badge('quiet', 'Read-only'),
      button('◐', switchTheme, {class: 'plain', 'aria-label': 'Switch between light and dark', title: 'Light or dark'}),
      button('Sign out', () => showSignIn(), {class: 'plain'}))),
    banners, refusal, main);

  let namedAt = -1;
  const changed = poll(signal, 1000, async () => {
    /** @type {import('./lib/types.js').System} */
    const system = await get('/v1/state/system');
    if (namedAt !== system.revision) {
      patch(name, (await get('/v1/ospf')).hostname ?? location.host);
      patch(refusal);
      namedAt = system.revision;
    }
    patch(state, system.forwarding ? badge('good', 'Forwarding') : badge('bad', 'Not forwarding'));
    patch(banners, !system.forwarding && notice('bad', 'The forwarder is down, and is being restarted.'), system.pending && pendingNotice(system.pending));
    main.classList.toggle('stale', !system.forwarding);
  }, (error) => {
    if (!error) return;
    patch(state, badge('bad', 'No answer'));
    patch(banners, notice('bad', 'The router does not answer. What is shown may be out of date. Trying again…'));
    main.classList.add('stale');
  });
  banners.addEventListener('click', ({target}) => {
    const {post, revision} = /** @type {HTMLElement} */ (target).dataset;
    if (post) request(post, {method: 'POST', headers: {'If-Match': `"${revision}"`}}).then(changed, (error) => patch(refusal, failure(error)));
  });

  let shown = new AbortController();
  const navigate = () => {
    shown.abort();
    shown = new AbortController();
    showView(nav, main, shown.signal, changed);
  };
  signal.addEventListener('abort', () => shown.abort());
  addEventListener('hashchange', navigate, {signal});
  navigate();
}

/**
 * Shows the view that the address names, as #/NAME?PARAMETERS.
 * @param {Element} nav @param {Element} main @param {AbortSignal} signal @param {() => void} changed
 */
function showView(nav, main, signal, changed) {
  const [name, query] = location.hash.slice(2).split('?');
  const view = views.find((v) => v.name === name) ?? views[0];
  document.title = `${view.title} · Segue`;
  patch(nav, views.map((v) => h('a', {href: `#/${v.name}`, 'aria-current': v === view && 'page'}, v.title)));
  const root = h('div', {class: `view ${view.name}`}), errors = h('div', {class: 'errors', role: 'alert'});
  fill(main, h('h1', {class: 'unseen'}, view.title), errors, root);
  view.show({root, signal, changed, parameters: new URLSearchParams(query), poll: (intervalMs, refresh) => {
    const slot = errors.appendChild(h('div'));
    // The frame's banner speaks for a router or a forwarder that is down.
    return poll(signal, intervalMs, refresh, (error) => patch(slot, error !== undefined && !hasStatus(error, 0, 503) && failure(error)));
  }});
}

/** Takes a token from an address that ends in #token=TOKEN, which a browser sends to nobody. */
function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (token) {
    history.replaceState(null, '', location.pathname);
    signIn(token);
  }
  return Boolean(token);
}

document.documentElement.dataset.theme = localStorage.getItem(themeKey) ?? (matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light');
addEventListener('hashchange', takeToken);
if (!takeToken()) {
  if (session.token()) signIn(session.token());
  else showSignIn();
}
