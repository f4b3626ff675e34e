// Whatever keeps this console from seeing, hearing or talking.

import { microphone, openMicrophone } from '../audio/microphone.js';
import { soundIsOn } from '../audio/speaker.js';
import { voice } from '../audio/voice.js';
import { connection, live } from '../data/live.js';
import { h } from '../ui/dom.js';
import { button } from '../ui/parts.js';
import { ago, clock, sentence } from '../ui/words.js';

let silenced = false;

export function lossNeedsAttention() {
  const lost = connection() === 'lost' || voice.problem !== '';
  silenced &&= lost;
  return lost && !silenced;
}

/** @param {string} tone @param {string} title @param {string} text @param {import('../ui/dom.js').View} [action] */
const warning = (tone, title, text, action) => h('div.warning', { class: tone, role: 'alert' }, h('strong', {}, title), h('span', {}, text), action);

export function warningsView() {
  const lost = connection() === 'lost';
  const silence = !silenced && button('Silence', () => (silenced = true));
  const heard = live.heardAt ? `Last heard at ${clock(live.heardAt)}, ${ago(live.heardAt)}. ` : '';
  return h('div', {},
    lost && warning('severe', '✕ NO CONNECTION TO THE GATEWAY', `What you see is old, and new emergencies will not show. ${heard}Trying again.`, silence),
    !lost && voice.problem && warning('severe', '✕ NO VOICE', `You cannot hear or talk. ${sentence(voice.problem)}. Trying again.`, silence),
    voice.state?.stunned && warning('severe', '✕ THIS CONSOLE IS STUNNED', 'You cannot hear or talk until a dispatcher revives it.'),
    !soundIsOn() && warning('severe', '✕ SOUND IS OFF', 'The browser keeps calls and alarms silent until you touch this page.', button('Turn sound on', () => {})),
    microphone.problem && warning('', '⚠ You cannot talk', microphone.problem, isSecureContext && button('Try again', openMicrophone)));
}
