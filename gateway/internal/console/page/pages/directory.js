// The pages of users, groups and radios.

import { get, send, url } from '../data/api.js';
import { groups } from '../data/live.js';
import { Source } from '../data/source.js';
import { ask } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { actions, button, heading, searchBox, table } from '../ui/parts.js';
import { matches } from '../ui/words.js';
import { askToEdit, askToRemove } from './item-editor.js';

/** @typedef {import('./item-editor.js').Key} Key */

const owners = /** @type {Record<string, string>} */ ({ file: 'Site file', store: 'Added live', 'file+store': 'Site file, changed live' });
const rights = 'emergency alert peril private broadcast cancel control observe regroup discreet ambient order zones admin recordings'.split(' ');

export const groupOptions = () => groups.value.flatMap((group) => (group.name ? [[group.name, group.alias]] : []));

/** @param {string[]} values */
const among = (values) => () => values.map((value) => [value]);

/** @param {unknown} value */
const cellOf = (value) => (Array.isArray(value) ? value.join(', ') || 'none' : value === true ? 'yes' : String(value || (value === 0 ? 0 : '')));

/** @param {string} title @param {string} noun @param {Key[]} keys @returns {import('../shell/navigation.js').Page} */
function listPage(title, noun, keys) {
  const kind = { path: `/${title.toLowerCase()}`, noun, keys };
  const items = new Source(/** @type {Item[]} */ ([]), () => get(kind.path), 300);
  const columns = keys.filter((key) => key.type !== 'password');
  let search = '';
  let found = { among: items.value, search, items: items.value };

  /** @param {Item} item */
  const askToRevert = (item) => ask({
    title: `Go back to the site file’s ${item.name}?`, verb: 'Revert', body: h('p', {}, `The live changes to ${cellOf(item.edited)} are lost.`),
    submit: () => send('POST', kind.path + url`/${item.name}/revert`, undefined, item.etag),
  });

  /** @param {Item} item */
  const cells = (item) => [
    ...columns.map(({ key, usual, unset }) => cellOf(item[key] ?? usual) || (unset && h('span.dim', {}, unset))), h('span.dim', {}, owners[item.owner]),
    actions(button('Change…', () => askToEdit(kind, item)), button('Remove…', () => askToRemove(kind, item)), Boolean(item.edited) && button('Revert…', () => askToRevert(item))),
  ];

  function view() {
    if (found.among !== items.value || found.search !== search) { // a fleet is too long to search at each redraw
      found = { among: items.value, search, items: items.value.filter((item) => matches(search, ...columns.map(({ key }) => item[key]))) };
    }
    return [
      heading(title, searchBox(`Find a ${noun}`, search, (text) => (search = text)), button(`Add a ${noun}…`, () => askToEdit(kind), { class: 'primary' })),
      table([...columns.map((key) => key.label), 'From', 'Actions'], found.items, (item) => item.name, cells, items.loaded ? 'None was found.' : 'Reading…'),
    ];
  }
  return { title, view, sources: [items], events: ['directory'] };
}

/** @type {Key} */
const name = { key: 'name', label: 'Name', fixed: true, hint: 'Letters, digits and hyphens.' };
/** @type {Key[]} */
const described = [{ key: 'alias', label: 'Alias', hint: 'What people see.' }, { key: 'agency', label: 'Agency' }];
/** @type {Key} */
const priority = { key: 'priority', label: 'Priority', type: 'number', unset: '100', hint: 'From 0 to 255. Empty is 100.' };
/** @type {Key} */
const memberships = { key: 'groups', label: 'Groups', type: 'many', options: groupOptions };

export const usersPage = listPage('Users', 'user', [
  name, { key: 'password', label: 'Password', type: 'password', hint: 'A user with none is only a radio.' }, ...described, priority, memberships,
  { key: 'rights', label: 'Rights', type: 'many', options: among(rights), usual: rights.slice(0, 4) },
]);

export const groupsPage = listPage('Groups', 'group', [
  name, ...described, { key: 'kind', label: 'Kind', type: 'one', unset: 'prearranged', options: () => [['', 'prearranged'], ['chat'], ['announcement'], ['system']] }, priority,
  { key: 'subgroups', label: 'Subgroups', type: 'many', options: groupOptions }, { key: 'closed', label: 'Closed', type: 'flag' },
]);

export const radiosPage = listPage('Radios', 'radio', [
  { key: 'system', label: 'System', type: 'one', options: among(['p25', 'tetra', 'analog']), fixed: true },
  { key: 'ids', label: 'Radio ID', fixed: true, hint: 'One ID, or a range such as 2000-2999.' }, ...described,
  { key: 'user', label: 'MCPTT ID' }, { ...memberships, unset: 'those of its link' },
]);
