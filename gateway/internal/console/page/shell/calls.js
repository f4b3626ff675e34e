// Private calls, and group calls that wait to be answered by hand.

import { transmit, voice } from '../audio/voice.js';
import { addresseeName } from '../data/activity.js';
import { groupName, isPrivate } from '../data/live.js';
import { h } from '../ui/dom.js';
import { actions, badge, button } from '../ui/parts.js';

export const isRinging = () => Boolean(voice.state?.calls.some((call) => call.stage === 'ringing'));

/** @param {VoiceCall} call */
export const otherParty = (call) => call.alias || addresseeName(call.with);

/** @param {VoiceCall} call */
function callView(call) {
  const { group, stage } = call;
  const words = {
    ringing: `${otherParty(call)} is calling ${isPrivate(group) ? 'you' : groupName(group)}`,
    calling: `Calling ${otherParty(call)}…`,
    connected: `${call.listen_only ? 'Listening to a call of' : 'Private call with'} ${otherParty(call)}`,
  };
  return h('div.call', { key: group, class: stage },
    h('strong', { role: 'status' }, words[stage]), call.emergency && badge('⚠ Emergency', 'bad'), call.talker && badge(`▶ ${call.talker} is talking`, 'good'),
    actions(
      stage === 'ringing' && button('Answer', () => transmit({ type: 'answer', group }), { class: 'primary' }),
      button(stage === 'ringing' ? 'Decline' : 'Hang up', () => transmit({ type: 'hang_up', group }))));
}

export const callsView = () => h('div', {}, voice.state?.calls.filter((call) => isPrivate(call.group) || call.stage === 'ringing').map(callView));
