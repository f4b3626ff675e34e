import { download, get, query } from '../data/api.js';
import { groups, may, originName } from '../data/live.js';
import { Source } from '../data/source.js';
import { playingID, replay, whereSaid } from '../shell/player.js';
import { h } from '../ui/dom.js';
import { actions, badge, button, checkbox, field, heading, input, searchForm, select, table, textOf } from '../ui/parts.js';
import { dateAndClock, nameOf } from '../ui/words.js';

const pageLength = 50;

/** @type {Record<string, string | number | boolean | undefined>} */
let filters = {};

const found = new Source(/** @type {Recording[]} */ ([]), () => get(`/recordings${query({ ...filters, limit: pageLength })}`), 200);

/** @param {typeof filters} changes */
function filter(changes) {
  filters = { ...filters, before: undefined, ...changes };
  return found.refresh();
}

/** @param {FormData} data */
function search(data) {
  const time = (/** @type {string} */ name) => textOf(data, name) && new Date(textOf(data, name)).toISOString();
  return filter({ text: textOf(data, 'text'), group: textOf(data, 'group'), from: time('from'), to: time('to'), emergency: data.has('emergency') });
}

/** @param {Recording} recording */
function cells(recording) {
  const { id, started, ended, path, state } = recording;
  return [
    dateAndClock(started), state === 'recording' ? '' : `${((Date.parse(ended) - Date.parse(started)) / 1000).toFixed(1)} s`,
    h('strong', {}, nameOf(recording.talker)), whereSaid(recording), [originName(path.from), path.links && h('small', {}, `to ${path.links.join(', ')}`)],
    h('div.badges', {},
      recording.emergency && badge('⚠ Emergency', 'bad'), recording.peril && badge('⚠ Peril', 'bad'), recording.broadcast && badge('Broadcast', 'info'),
      recording.encrypted && badge('Encrypted'), state !== 'complete' && badge(state === 'recording' ? 'Under way' : 'Interrupted', 'warn')),
    actions(
      button('Play', () => replay([recording], 0), { disabled: recording.encrypted, class: playingID() === id && 'primary' }),
      may('recordings') && button('Export', () => download(`/recordings/${id}/export`), { title: 'A ZIP of the WAV, its description and their hashes' })),
  ];
}

function view() {
  return [
    heading('Recordings', h('span.dim', {}, may('recordings') ? 'Every replay and export is audited.' : 'You may replay the last few minutes of your own groups.')),
    searchForm(search,
      field('Talker or group', input('text', { type: 'search' })),
      field('Group', select('group', [['', 'Any'], ...groups.value.map((group) => [group.id, group.alias])])),
      field('From', input('from', { type: 'datetime-local' })), field('To', input('to', { type: 'datetime-local' })),
      checkbox('emergency', 'Emergencies only'), h('button.primary', {}, 'Search')),
    table(['Began', 'Length', 'Talker', 'Group', 'Talk path', 'Notes', 'Actions'], found.value, (recording) => recording.id, cells, found.loaded ? 'No recording was found.' : 'Searching…'),
    actions(
      Boolean(filters.before) && button('Newest', () => filter({})),
      found.value.length === pageLength && button('Older', () => filter({ before: found.value.at(-1)?.id }))),
  ];
}

/** It does not follow events, since a list that moved would put another recording under the pointer. @type {import('../shell/navigation.js').Page} */
export const recordingsPage = { title: 'Recordings', view, sources: [found], open: () => (filters = {}) };
