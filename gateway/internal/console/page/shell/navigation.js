// The pages, and the header that leads to them.

import { alarms, connection, follow, live, may, seesLinks } from '../data/live.js';
import { auditPage } from '../pages/audit.js';
import { boardPage } from '../pages/board.js';
import { groupsPage, radiosPage, usersPage } from '../pages/directory.js';
import { importPage } from '../pages/import.js';
import { linksPage } from '../pages/links.js';
import { mapPage } from '../pages/map.js';
import { mappingsPage } from '../pages/mappings.js';
import { recordingsPage } from '../pages/recordings.js';
import { settingsPage } from '../pages/settings.js';
import { unitsPage } from '../pages/units.js';
import { closeDialog } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { badge } from '../ui/parts.js';
import { clock, now } from '../ui/words.js';

/**
 * A page's sources are read when it opens, after a break in the connection, on its events and, with `every`, that many ms apart.
 * @typedef {object} Page
 * @property {string} title
 * @property {() => import('../ui/dom.js').View} view
 * @property {{refresh: () => unknown, failure: string}[]} [sources]
 * @property {string[]} [events]
 * @property {number} [every]
 * @property {(argument: string) => void} [open] It is given what follows the page's name in the address.
 */

/** @type {Record<string, Page>} */
const pages = {
  board: boardPage, units: unitsPage, map: mapPage, recordings: recordingsPage, links: linksPage, settings: settingsPage,
  users: usersPage, groups: groupsPage, mappings: mappingsPage, radios: radiosPage, import: importPage, audit: auditPage,
};
const administration = ['users', 'groups', 'mappings', 'radios', 'import', 'audit'];

let current = 'board';
let polling = 0;

/** @param {string} name */
const isOffered = (name) => Object.hasOwn(pages, name) && (administration.includes(name) ? may('admin') : name !== 'links' || seesLinks());
const refresh = () => live.me && pages[current].sources?.forEach((source) => source.refresh());

export function startPages() {
  const [name, argument = ''] = location.hash.slice(1).split('/');
  current = isOffered(name) ? name : 'board';
  const page = pages[current];
  closeDialog();
  page.open?.(decodeURIComponent(argument));
  refresh();
  clearInterval(polling);
  if (page.every) polling = setInterval(refresh, page.every);
}

addEventListener('hashchange', startPages);
// A link to where one already is must still work, as when an emergency's position has been scrolled away.
addEventListener('click', ({ target }) => target instanceof HTMLAnchorElement && target.href === location.href && startPages());
follow(({ type }) => ['ready', 'reset', 'profile', ...pages[current].events ?? []].includes(type) && refresh());

export const pageTitle = () => pages[current].title;

/** @param {string} name @param {boolean} here @param {import('../ui/dom.js').View} [label] */
const tab = (name, here, label = pages[name].title) => h('a', { key: name, href: `#${name}`, 'aria-current': here && 'page' }, label);

export function pageView() {
  const page = pages[current];
  const failure = page.sources?.find((source) => source.failure)?.failure;
  return [
    administration.includes(current) && h('nav.tabs', { 'aria-label': 'Administration' }, administration.map((name) => tab(name, name === current))),
    failure && h('p.failure', { role: 'alert' }, `This page is not up to date. ${failure}`),
    h('div.page', { key: current, class: `${current}-page${failure ? ' stale' : ''}` }, page.view()),
  ];
}

export function headerView() {
  const states = { live: badge('● Live', 'good'), connecting: badge('○ Connecting', 'warn'), lost: badge('✕ Not live', 'bad') };
  const faults = alarms.value.length;
  return h('header', {},
    h('span.brand', {}, h('img', { src: 'icon.svg', alt: '' }), h('span', {}, 'Crosspatch')),
    h('nav', { 'aria-label': 'Pages' },
      ['board', 'units', 'map', 'recordings'].map((name) => tab(name, name === current)),
      seesLinks() && tab('links', current === 'links', ['Links ', faults > 0 && badge(`⚠ ${faults}`, 'warn')]),
      may('admin') && tab('users', administration.includes(current), 'Admin'),
      tab('settings', current === 'settings')),
    h('span', { role: 'status' }, states[connection()]),
    h('time', {}, clock(now())),
    h('span.user', {}, live.me?.alias));
}
