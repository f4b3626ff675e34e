// What can hold the talk button: a pointer, the space bar or a foot switch. Every doubt releases it.

import { live } from '../data/live.js';
import { prefer, preferences } from '../data/preferences.js';
import { heldBy, letGo, press, release, target } from './talk.js';

/** A key that has been repeating and then stops for this long, in ms, has come up unseen. */
const repeatLimit = 1500;

export const footSwitch = { learning: false };

let repeatWatch = 0;

/** The props of a button that talks while it is held. @param {() => string | undefined} group @param {boolean} [broadcast] */
export const holdToTalk = (group, broadcast = false) => ({
  type: 'button',
  onpointerdown: (/** @type {PointerEvent & {currentTarget: Element}} */ event) => {
    if (event.button !== 0) return;
    press(`pointer ${event.pointerId}`, group(), broadcast);
    event.currentTarget.setPointerCapture(event.pointerId);
  },
  onkeydown: (/** @type {KeyboardEvent} */ event) => event.key === 'Enter' && !event.repeat ? press(event.code, group(), broadcast) : undefined,
  oncontextmenu: (/** @type {Event} */ event) => event.preventDefault(),
});

for (const type of /** @type {const} */ (['pointerup', 'pointercancel', 'lostpointercapture', 'pointermove'])) {
  addEventListener(type, (event) => (type !== 'pointermove' || event.buttons === 0) && letGo(`pointer ${event.pointerId}`), true);
}

/** @param {KeyboardEvent} event */
function isTalkKey({ code, key, target: focused }) {
  const within = (/** @type {string} */ selector) => focused instanceof Element && focused.closest(selector);
  if (code === preferences.footSwitch) return key.length > 1 || !within('input:not([type=range]), textarea');
  return code === 'Space' && !within('input:not([type=range]), textarea, select, audio, .dialog');
}

addEventListener('keydown', (event) => {
  clearTimeout(repeatWatch); // another key stops the held one repeating
  footSwitch.learning &&= location.hash === '#settings';
  if (footSwitch.learning && event.key !== 'Tab') {
    event.preventDefault();
    learn(['Escape', 'Enter', ' '].includes(event.key) ? preferences.footSwitch : event.code);
    return;
  }
  if (event.repeat && heldBy() === event.code) repeatWatch = setTimeout(() => letGo(event.code), repeatLimit);
  if (event.key === 'Escape') release();
  if (!live.me || !isTalkKey(event)) return;
  event.preventDefault();
  if (!event.repeat) press(event.code, target());
}, true);

addEventListener('keyup', (event) => {
  if (live.me && isTalkKey(event)) event.preventDefault(); // or the space bar would also click the focused button
  letGo(event.code);
}, true);

for (const type of ['blur', 'pagehide']) addEventListener(type, release);
document.addEventListener('visibilitychange', () => document.hidden && release());

/** @param {string} code */
function learn(code) {
  footSwitch.learning = false;
  prefer({ footSwitch: code });
}

/** Many foot switches are game controllers, which can only be polled. @type {string[]} */
let padButtons = [];

setInterval(() => {
  if (!footSwitch.learning && !preferences.footSwitch.startsWith('gamepad')) return;
  const before = padButtons;
  const pads = navigator.getGamepads?.() ?? [];
  padButtons = pads.flatMap((pad) => pad?.buttons.flatMap(({ pressed }, index) => (pressed ? [`gamepad ${index}`] : [])) ?? []);
  const fresh = padButtons.filter((code) => !before.includes(code));
  if (footSwitch.learning && fresh.length > 0) learn(fresh[0]);
  else if (fresh.includes(preferences.footSwitch) && live.me && document.hasFocus()) press(preferences.footSwitch, target());
  if (heldBy().startsWith('gamepad') && !padButtons.includes(heldBy())) letGo(heldBy());
}, 25);
