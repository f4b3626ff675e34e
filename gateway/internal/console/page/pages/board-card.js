// One group on the board.

import { holdToTalk } from '../audio/talk-controls.js';
import { callingID, isPressed, selectedGroup, talk } from '../audio/talk.js';
import { listen, ownGroup, voice, volumeOf } from '../audio/voice.js';
import { lastTalkers } from '../data/activity.js';
import { groupName, links, originName } from '../data/live.js';
import { prefer, preferences } from '../data/preferences.js';
import { recall } from '../shell/player.js';
import { h } from '../ui/dom.js';
import { badge, button } from '../ui/parts.js';
import { ago, count, nameOf, systemName } from '../ui/words.js';

/** @param {Group} group */
function badges(group) {
  const kinds = group.emergencies?.map((s) => s.kind) ?? [];
  const patched = group.regroup?.groups;
  return [
    kinds.includes('emergency') ? badge('⚠ EMERGENCY', 'bad') : kinds.length > 0 && badge('⚠ PERIL', 'bad'),
    kinds.length === 0 && group.alerts && badge('⚠ ALERT', 'bad'),
    group.regroup && badge(patched ? `${group.regroup.one_way ? 'One-way patch' : 'Patch'}` : 'Regroup', 'info'),
    (group.call?.broadcast || ['announcement', 'system'].includes(group.kind)) && badge('Broadcast', 'info'),
    group.closed && badge('Closed'),
  ];
}

/** @param {Group} group */
function floorView({ id, call, patch }) {
  const last = lastTalkers.get(id);
  if (patch) return [h('strong.dim', {}, 'Patched'), h('span', {}, `Its calls are on ${groupName(patch)}`)];
  if (!call?.talker) return [h('strong.dim', {}, call?.waiting ? 'Call waiting to start' : 'Quiet'), h('span', {}, last && `Last: ${last.name}, ${ago(last.time)}`)];
  return [
    h('strong', {}, `▶ ${nameOf(call.talker)}`, call.overridden && ` over ${nameOf(call.overridden)}`),
    h('span', {}, [originName(call.talker_from), call.talker.agency].filter(Boolean).join(' · ')),
  ];
}

/** @param {Link} link */
function linkBadge(link) {
  const name = link.name.toLowerCase() === link.system ? systemName(link.system) : `${link.name} (${systemName(link.system)})`;
  if (!link.up) return badge(`✕ ${name} down`, 'bad');
  return link.muted.receive || link.muted.transmit ? badge(`⚠ ${name} muted`, 'warn') : badge(`✓ ${name}`);
}

/** @param {Group} group */
function soundView({ id, alias, patch, emergencies }) {
  const own = ownGroup(id);
  if (patch) return h('div.sound.dim', {}, 'Its volume is on the patch.');
  if (!own) return h('div.sound.dim', {}, voice.state ? 'Unheard: you are not a member.' : 'No voice connection.');
  if (!own.listening) return h('div.sound', {}, badge('⚠ Not listening', 'warn'), button('Listen', () => listen(id, true)));
  const muted = Boolean(preferences.muted[id]);
  /** @param {{target: HTMLInputElement}} event */
  const oninput = ({ target }) => prefer({ volume: { ...preferences.volume, [id]: target.valueAsNumber } });
  return h('div.sound', {},
    button(muted ? 'Muted' : 'Mute', () => prefer({ muted: { ...preferences.muted, [id]: !muted } }), { 'aria-pressed': muted, class: muted && 'caution' }),
    muted && emergencies ? 'An emergency is heard all the same.' : h('input', { type: 'range', min: 10, max: 100, value: volumeOf(id), 'aria-label': `Volume of ${alias}`, oninput }));
}

/** @param {Group} group */
export function cardView(group) {
  const selected = selectedGroup()?.id === group.id;
  const own = ownGroup(callingID(group));
  const parts = group.regroup?.groups ?? [group.id];
  const queue = group.call?.queue;
  const classes = [selected && 'selected', group.call?.talker && 'talking', (group.emergencies || group.alerts) && 'urgent'];
  const floor = isPressed() && talk.state.group === callingID(group) ? talk.state.floor : '';
  return h('article.card', { key: group.id, class: classes.filter(Boolean).join(' '), 'aria-label': group.alias },
    button([h('span.name', {}, group.alias), selected && h('span.mark', {}, '✓ Selected')],
      () => prefer({ selected: group.id }), { class: 'title', title: group.alias, 'aria-pressed': selected }),
    h('div.floor', {}, floorView(group)),
    h('div.line', {}, queue ? h('strong', {}, `Waiting: ${queue.map(nameOf).join(', ')}`) : `${count(group.receivers, 'receiver')}, nobody waiting`),
    h('div.badges', {}, badges(group), links.value.filter((link) => link.groups.some((id) => parts.includes(id))).map(linkBadge)),
    soundView(group),
    h('div.buttons', {},
      h('button.talk', { ...holdToTalk(() => callingID(group)), class: floor, disabled: !own?.listening || own.listen_only },
        own?.listen_only ? 'Listen only' : (floor === 'granted' && '● On air') || (floor ? 'Wait…' : 'Talk')),
      button('Recall', () => recall(group.id), { title: 'Replay the last call' })));
}
