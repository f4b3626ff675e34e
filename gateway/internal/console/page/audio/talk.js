// One press at a time, from the button going down to the floor being given up.

import { groupOf, groups, isPrivate } from '../data/live.js';
import { preferences } from '../data/preferences.js';
import { redraw } from '../ui/dom.js';
import { microphone } from './microphone.js';
import { chime, duck } from './speaker.js';
import { transmit, voice } from './voice.js';

/** In ms: how long the microphone takes to hand over the last syllable, and how long a refusal stays on show. */
const tail = 120;
const refusalTime = 6000;

export const talk = {
  /** @type {VoiceTalk} */
  state: { press: 0, floor: 'idle' },
  broadcast: false,
  grantedAt: 0,
};

/** What holds the button down, or empty. */
let holder = '';

export const isPressed = () => !['idle', 'refused'].includes(talk.state.floor);
export const heldBy = () => holder;

export const selectedGroup = () => groupOf(preferences.selected) ?? groups.value.find((group) => group.member) ?? groups.value.at(0);

/** A patched group's calls are on its patch. @param {Group} group */
export const callingID = (group) => group.patch ?? group.id;

export const privateCall = () => voice.state?.calls.find((call) => isPrivate(call.group) && call.stage === 'connected' && !call.listen_only);

/** Where the space bar talks: into a private call, or else on the selected group. */
export function target() {
  const group = selectedGroup();
  return privateCall()?.group ?? (group && callingID(group));
}

/** @param {string} by @param {string | undefined} group @param {boolean} [broadcast] */
export function press(by, group, broadcast = false) {
  if (holder) return;
  holder = by;
  const number = talk.state.press + 1;
  Object.assign(talk, { state: { press: number, group, floor: 'asking' }, broadcast });
  const obstacle = (!voice.state && 'there is no voice connection') || microphone.problem || (!group && 'no group is selected');
  if (obstacle) refuse(obstacle);
  else transmit({ type: 'press', press: number, group, broadcast });
  redraw();
}

/** An ordinary release, which lets the last syllable through. @param {string} by */
export function letGo(by) {
  if (holder !== by) return;
  holder = '';
  const number = talk.state.press;
  if (talk.state.floor === 'granted') setTimeout(() => talk.state.press === number && release(), tail);
  else release();
}

/** Gives the floor up at once, whatever seems to be held. */
export function release() {
  holder = '';
  if (!isPressed()) return;
  transmit({ type: 'release' });
  show({ press: talk.state.press, floor: 'idle' });
}

/** @param {string} reason */
function refuse(reason) {
  transmit({ type: 'release' });
  show({ ...talk.state, floor: 'refused', reason });
}

/** @param {VoiceTalk} state */
function show(state) {
  const changed = state.floor !== talk.state.floor;
  talk.state = state;
  duck(state.floor === 'granted');
  redraw();
  if (changed && state.floor === 'granted') {
    talk.grantedAt = Date.now();
    chime('granted');
  } else if (changed && state.floor === 'refused') {
    chime('refused');
    setTimeout(() => talk.state === state && show({ press: state.press, floor: 'idle' }), refusalTime);
  }
}

voice.onchange = () => {
  if (!isPressed()) return;
  if (!voice.state) refuse('the voice connection was lost');
  else if (voice.state.talk.press === talk.state.press) show(voice.state.talk);
};

microphone.onframe = (frame) => {
  if (talk.state.floor === 'granted') transmit(frame);
};

// The gateway releases the floor of a page that falls silent, so a hung page cannot leave a transmitter keyed.
setInterval(() => {
  if (!isPressed()) return;
  if (microphone.problem) refuse(microphone.problem);
  else transmit({ type: 'alive' });
  redraw();
}, 200);
