// The talk button that is on every page, and what has become of its press.

import { microphone } from '../audio/microphone.js';
import { holdToTalk } from '../audio/talk-controls.js';
import { privateCall, talk, target } from '../audio/talk.js';
import { ownGroup, voice } from '../audio/voice.js';
import { groupName, isPrivate } from '../data/live.js';
import { preferences } from '../data/preferences.js';
import { h } from '../ui/dom.js';
import { sentence } from '../ui/words.js';
import { otherParty } from './calls.js';

/** @param {string | undefined} group */
function destination(group) {
  const call = privateCall();
  if (!group) return 'no group';
  return isPrivate(group) && call ? otherParty(call) : groupName(group);
}

function obstacle() {
  const own = ownGroup(target() ?? '');
  if (!voice.state) return 'There is no voice connection.';
  if (microphone.problem) return 'There is no microphone.';
  if (privateCall()) return '';
  if (!own?.listening) return own ? 'You are not listening to it.' : 'You are not a member.';
  return own.listen_only ? 'You may only listen.' : '';
}

/** @returns {[string, string]} The button's words, and those beside it. */
function words() {
  const { floor, group, position, reason } = talk.state;
  const to = destination(group);
  switch (floor) {
    case 'asking': return [`Wait… ${to}`, sentence(reason ?? 'asking for the floor')];
    case 'queued': return [`Wait… ${to}`, `You are number ${position || 1} in the queue. Keep holding.`];
    case 'granted': return [`● ${talk.broadcast ? 'BROADCASTING' : 'ON AIR'}: ${to}`, 'Speak now.'];
    case 'refused': return [`✕ Not on air: ${to}`, sentence(reason ?? '')];
    default: return obstacle() ? [`Cannot talk to ${destination(target())}`, obstacle()]
      : [`Talk to ${destination(target())}`, `Hold this button${preferences.footSwitch ? ', the foot switch' : ''} or the space bar.`];
  }
}

export function talkBarView() {
  const { floor, seconds } = talk.state;
  const [label, detail] = words();
  const left = seconds ? Math.max(0, Math.ceil(seconds - (Date.now() - talk.grantedAt) / 1000)) : undefined;
  return h('footer.talk-bar', { class: floor },
    h('button.talk', { ...holdToTalk(target), class: floor === 'idle' && obstacle() ? 'unready' : floor }, label),
    h('span', { role: 'status' }, detail),
    floor === 'granted' && [left !== undefined && h('span', {}, `${left} s left`), h('meter', { 'aria-label': 'Microphone level', value: microphone.level, high: 0.98 })]);
}
