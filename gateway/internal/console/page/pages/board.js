// The board of groups, with the selected one's members and the log beside it.

import { holdToTalk } from '../audio/talk-controls.js';
import { callingID, selectedGroup } from '../audio/talk.js';
import { listen, ownGroup } from '../audio/voice.js';
import { activity } from '../data/activity.js';
import { get, send, url } from '../data/api.js';
import { groupName, groups, live, may } from '../data/live.js';
import { Source } from '../data/source.js';
import { h } from '../ui/dom.js';
import { actions, button, heading, searchBox } from '../ui/parts.js';
import { clock, matches, nameOf } from '../ui/words.js';
import { cardView } from './board-card.js';
import { askToActivate, askToCall, askToEndCall, askToEndRegroup, askToPatch, askToRegroup, askToText, call } from './dispatch.js';

const mostCards = 120;
const mostMembers = 100;

let search = '';
let detailed = '';

const detail = new Source(/** @type {Group | undefined} */ (undefined), async () => {
  const id = selectedGroup()?.id;
  // A temporary group can be gone before the board knows.
  return id ? get(url`/status/groups/${id}`).catch(() => undefined) : undefined;
}, 500);

/** @param {Group} group */
function membersView(group) {
  const present = new Set(group.affiliated?.map((party) => party.id));
  const all = [...new Map([...group.affiliated ?? [], ...group.members ?? []].map((party) => [party.id, party])).values()];
  const leftOut = new Set(group.call?.left_out?.map((party) => party.id));
  if (all.length === 0) return h('p.dim', {}, may('observe', 'admin', 'zones') ? 'It has no members.' : 'Listing members takes the observe right.');
  return h('ul.members', {},
    all.slice(0, mostMembers).map((party) => h('li', { key: party.id, class: !present.has(party.id) && 'dim' },
      h('span', {}, present.has(party.id) ? '● ' : '○ ', nameOf(party), !present.has(party.id) && ' (away)', leftOut.has(party.id) && ' (left out of the call)'),
      party.id !== live.me?.id && actions(
        may('private') && button('Call', () => call(party.id), { 'aria-label': `Call ${nameOf(party)}` }),
        button('Text', () => askToText(party.id, nameOf(party)), { 'aria-label': `Text ${nameOf(party)}` })))),
    all.length > mostMembers && h('li.dim', {}, `and ${all.length - mostMembers} more`));
}

/** @param {Group} group */
function selectedView(group) {
  const own = ownGroup(group.id);
  const leavable = own?.listening && !group.regroup && ['prearranged', 'chat'].includes(group.kind);
  if (detailed !== group.id) {
    detailed = group.id;
    void detail.refresh();
  }
  return h('section.panel.selected-group', { 'aria-label': 'The selected group' },
    h('h2', {}, group.alias),
    group.regroup && h('p.dim', {}, `Made by ${nameOf(group.creator)}`, group.regroup.groups && ` of ${group.regroup.groups.map(groupName).join(', ')}`),
    actions(
      group.member && button('Text…', () => askToText(group.id, group.alias)),
      own?.listening && may('broadcast') && h('button.hold', { ...holdToTalk(() => callingID(group), true), title: 'Nobody can answer until you let go' }, 'Hold to broadcast'),
      group.call?.waiting && group.call.caller.id === live.me?.id && button('Go ahead now', () => send('POST', url`/calls/${group.id}/proceed`)),
      leavable && button('Stop listening', () => listen(group.id, false)),
      group.regroup && (may('regroup') || group.creator?.id === live.me?.id) && button(group.regroup.groups ? 'End patch…' : 'End regroup…', () => askToEndRegroup(group)),
      group.call && may('cancel') && button('End call…', () => askToEndCall(group))),
    detail.value?.id === group.id && membersView(detail.value));
}

function view() {
  const selected = selectedGroup();
  const found = groups.value.filter((group) => matches(search, group.alias, group.name, group.agency));
  const rank = (/** @type {Group} */ group) => Number(!group.member && !group.emergencies);
  const shown = found.length > mostCards ? found.toSorted((a, b) => rank(a) - rank(b)).slice(0, mostCards) : found;
  return [
    h('div.groups', {},
      heading('Board',
        (groups.value.length > 8 || search) && searchBox('Find a group', search, (text) => (search = text)),
        may('regroup') && [button('Patch…', askToPatch), button('Regroup…', askToRegroup), button('Presets…', askToActivate)],
        may('private') && button('Call…', askToCall)),
      h('div.cards', {}, shown.map(cardView)),
      groups.loaded && found.length === 0 && h('p.empty', {}, search ? 'No group has that name.' : 'You are in no group. An administrator can add you to one.'),
      found.length > shown.length && h('p.empty', {}, `${found.length - shown.length} more groups are not shown. Find them by name.`)),
    h('aside', {},
      selected && selectedView(selected),
      h('section.panel.activity', { 'aria-label': 'Activity' },
        h('h2', {}, 'Activity'),
        activity.length === 0 && h('p.dim', {}, 'Nothing has happened since you opened the console.'),
        h('ol', { tabindex: 0 }, activity.map((entry) => h('li', { key: entry.id, class: entry.tone }, h('time', {}, clock(entry.time)), h('span', {}, entry.text)))))),
  ];
}

/** @type {import('../shell/navigation.js').Page} */
export const boardPage = { title: 'Board', view, sources: [detail], events: ['group_changed', 'directory', 'regroup'] };
