// The frame around the views: signing in, navigation, and the router's state.

import {readAddress} from './lib/address.js';
import {get, hasStatus, poll, session} from './lib/api.js';
import {fill, h, patch} from './lib/dom.js';
import {followRouter} from './lib/status.js';
import {badge, button, failure, field, form, notice} from './lib/widgets.js';
import {showConfig} from './views/config.js';
import {showDrops} from './views/drops.js';
import {showFilters} from './views/filters.js';
import {showMap} from './views/map.js';
import {showNeighbors} from './views/neighbors.js';
import {showProtection} from './views/protection.js';
import {showRoutes} from './views/routes.js';
import {showTraffic} from './views/traffic.js';
import {showWalk} from './views/walk.js';

/** @typedef {import('./lib/types.js').View} View */

/** @returns {Promise<View[]>} */
async function loadViews() {
  /** @type {string[]} */
  const protocols = await get('protocols.json');
  return [
    {name: 'map', title: 'Map', show: showMap},
    {name: 'traffic', title: 'Traffic', show: showTraffic},
    {name: 'drops', title: 'Drops', show: showDrops},
    {name: 'walk', title: 'Walk', show: showWalk},
    {name: 'routes', title: 'Routes', show: showRoutes},
    {name: 'neighbors', title: 'Neighbors', show: showNeighbors},
    {name: 'filters', title: 'Filters', show: showFilters},
    {name: 'protection', title: 'Protection', show: showProtection},
    ...await Promise.all(protocols.map(async (name) => ({name, ...await import(`./protocols/${name}.js`)}))),
    {name: 'config', title: 'Config', show: showConfig},
  ];
}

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
    h('p', {class: 'hint'}, h('code', {}, 'segue user add'), ' makes a token. The router also keeps ', h('code', {}, 'admin.token'), ' and ',
      h('code', {}, 'read-only.token'), ' in its state directory.'))));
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
    const [access, views] = await Promise.all([get('/v1/access'), loadViews()]);
    if (signal.aborted) return;
    [session.admin, session.user] = [access.admin, access.name];
    showFrame(views);
  }, (error) => fill(document.body, h('main', {class: 'sign-in'},
    h('div', {class: 'card', role: 'alert'}, h('h1', {}, brand()), failure(error), h('p', {class: 'hint'}, 'Trying again…')))));
}

function switchTheme() {
  const page = document.documentElement;
  page.dataset.theme = page.dataset.theme === 'dark' ? 'light' : 'dark';
  localStorage.setItem(themeKey, page.dataset.theme);
}

/** @param {View[]} views */
function showFrame(views) {
  const signal = newScreen();
  const name = h('span', {class: 'router-name'}, location.host), state = h('span', {id: 'state'});
  const banners = h('div', {class: 'banners', role: 'status'});
  const nav = h('nav', {'aria-label': 'Views'}), main = h('main');
  fill(document.body,
    h('header', {}, brand(), name, nav, h('div', {class: 'session'}, state, !session.admin && badge('quiet', 'Read-only'),
      button('◐', switchTheme, {class: 'plain', 'aria-label': 'Switch between light and dark', title: 'Light or dark'}),
      button('Sign out', () => showSignIn(), {class: 'plain', title: `Signed in as ${session.user}`}))),
    banners, main);

  const changed = followRouter(signal, {name, state, banners, main});
  let shown = new AbortController();
  const navigate = () => {
    shown.abort();
    shown = new AbortController();
    showView(views, nav, main, shown.signal, changed);
  };
  signal.addEventListener('abort', () => shown.abort());
  addEventListener('hashchange', navigate, {signal});
  navigate();
}

/**
 * Shows the view that the address names.
 * @param {View[]} views @param {Element} nav @param {Element} main @param {AbortSignal} signal @param {() => void} changed
 */
function showView(views, nav, main, signal, changed) {
  const view = views.find(({name}) => name === readAddress().view) ?? views[0];
  document.title = `${view.title} · Segue`;
  patch(nav, views.map((v) => h('a', {href: `#/${v.name}`, 'aria-current': v === view && 'page'}, v.title)));
  const root = h('div', {class: `view ${view.name}`}), errors = h('div', {class: 'errors', role: 'alert'});
  fill(main, h('h1', {class: 'unseen'}, view.title), errors, root);
  view.show({root, signal, changed, views, poll: (intervalMs, refresh) => {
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
