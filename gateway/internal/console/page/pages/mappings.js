// Which talkgroup of which link is which group.

import { get, send, url } from '../data/api.js';
import { Source } from '../data/source.js';
import { ask } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { actions, button, field, heading, input, searchBox, select, table, textOf } from '../ui/parts.js';
import { matches } from '../ui/words.js';
import { groupOptions } from './directory.js';

/** A link that is one channel has no talkgroup. @typedef {{link: Item, talkgroup: string, group: string}} Mapping */

const links = new Source(/** @type {Item[]} */ ([]), () => get('/links'), 300);
let search = '';

/** @returns {Mapping[]} */
const mappings = () => links.value.flatMap((link) =>
  (link.group ? [['', link.group]] : Object.entries(link.talkgroups ?? {})).map(([talkgroup, group]) => ({ link, talkgroup: String(talkgroup), group: String(group) })));

/** @param {Item} link @param {string} talkgroup @param {string | null} group */
const map = (link, talkgroup, group) => send('PATCH', url`/links/${link.name}`, talkgroup ? { talkgroups: { [talkgroup]: group } } : { group }, link.etag);

/** @param {Mapping} mapping */
const describe = ({ link, talkgroup }) => (talkgroup ? `talkgroup ${talkgroup} on ${link.name}` : link.name);

/** @param {string} name */
const aliasOf = (name) => groupOptions().find(([known]) => known === name)?.[1] ?? name;

const askToAdd = () => ask({
  title: 'Map a talkgroup', verb: 'Save',
  body: [
    field('Link', select('link', links.value.filter((link) => !link.group).map((link) => [link.name]), undefined, { required: true })),
    field('Talkgroup', input('talkgroup', { type: 'number', min: 1, required: true })),
    field('Group', select('group', groupOptions(), undefined, { required: true })),
  ],
  submit: (data) => {
    const link = /** @type {Item} */ (links.value.find((other) => other.name === data.get('link')));
    const talkgroup = String(Number(data.get('talkgroup')));
    const taken = mappings().find((other) => other.link === link && other.talkgroup === talkgroup);
    if (taken) throw new Error(`${describe(taken)} is already ${aliasOf(taken.group)}`);
    return map(link, talkgroup, textOf(data, 'group'));
  },
});

/** @param {Mapping} mapping */
const askToChange = (mapping) => ask({
  title: `Change ${describe(mapping)}`, verb: 'Save', body: field('Group', select('group', groupOptions(), mapping.group)),
  submit: (data) => map(mapping.link, mapping.talkgroup, textOf(data, 'group')),
});

/** @param {Mapping} mapping */
const askToUnmap = (mapping) => ask({
  title: `Remove ${describe(mapping)}?`, verb: 'Remove', danger: true, body: h('p', {}, `Its radios will no longer be on ${aliasOf(mapping.group)}.`),
  submit: () => map(mapping.link, mapping.talkgroup, null),
});

/** @param {Mapping} mapping */
const cells = (mapping) => [
  mapping.link.name, String(mapping.link.kind), mapping.talkgroup || h('span.dim', {}, 'the whole channel'), aliasOf(mapping.group),
  actions(button('Change…', () => askToChange(mapping)), mapping.talkgroup && button('Remove…', () => askToUnmap(mapping))),
];

const view = () => [
  heading('Mappings', searchBox('Find a mapping', search, (text) => (search = text)), button('Map a talkgroup…', askToAdd, { class: 'primary' })),
  table(['Link', 'Kind', 'Talkgroup', 'Group', 'Actions'], mappings().filter((one) => matches(search, describe(one), aliasOf(one.group))), describe, cells, 'None was found.'),
];

/** @type {import('../shell/navigation.js').Page} */
export const mappingsPage = { title: 'Mappings', view, sources: [links], events: ['directory'] };
