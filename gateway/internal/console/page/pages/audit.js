import { get, query } from '../data/api.js';
import { Source } from '../data/source.js';
import { h } from '../ui/dom.js';
import { actions, badge, button, field, heading, input, searchForm, table, textOf } from '../ui/parts.js';
import { dateAndClock, shortID } from '../ui/words.js';

const pageLength = 100;

/** @type {{actor?: string, target?: string, before?: number}} */
let filters = {};

const entries = new Source(/** @type {AuditEntry[]} */ ([]), () => get(`/audit${query({ ...filters, limit: pageLength })}`));

/** @param {typeof filters} changes */
function filter(changes) {
  filters = { ...filters, before: undefined, ...changes };
  return entries.refresh();
}

/** @param {AuditEntry} entry */
const cells = (entry) => [
  dateAndClock(entry.time), entry.actor ? shortID(entry.actor) : h('span.dim', {}, entry.from ? 'not signed in' : 'the gateway'), entry.from,
  [entry.action, ' ', entry.refused && badge('✕ Refused', 'warn')], shortID(entry.target ?? ''), entry.detail,
];

const view = () => [
  heading('Audit log'),
  searchForm((data) => filter({ actor: textOf(data, 'actor'), target: textOf(data, 'target') }),
    field('Who', input('actor', { type: 'search' })), field('To what', input('target', { type: 'search' })), h('button.primary', {}, 'Search')),
  table(['When', 'Who', 'From', 'Did', 'To what', 'Detail'], entries.value, (entry) => entry.seq, cells, 'No entry was found.'),
  actions(
    Boolean(filters.before) && button('Newest', () => filter({})),
    entries.value.length === pageLength && button('Older', () => filter({ before: entries.value.at(-1)?.seq }))),
];

/** @type {import('../shell/navigation.js').Page} */
export const auditPage = { title: 'Audit log', view, sources: [entries], open: () => (filters = {}) };
