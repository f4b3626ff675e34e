// What each user has set in this browser.

import { redraw } from '../ui/dom.js';

export const preferences = {
  selected: '',
  /** @type {Record<string, boolean>} */
  listening: {},
  /** @type {Record<string, boolean>} */
  muted: {},
  /** From 0 to 100. @type {Record<string, number>} */
  volume: {},
  /** A key's code, or `gamepad N`. */
  footSwitch: '',
  microphone: '',
};

let storageKey = '';

/** @param {string} user */
export function loadPreferences(user) {
  storageKey = `crosspatch ${user}`;
  try {
    Object.assign(preferences, JSON.parse(localStorage.getItem(storageKey) ?? '{}'));
  } catch {
    // The defaults serve when storage is forbidden.
  }
}

/** @param {Partial<typeof preferences>} changes */
export function prefer(changes) {
  Object.assign(preferences, changes);
  redraw();
  try {
    localStorage.setItem(storageKey, JSON.stringify(preferences));
  } catch {
    // They then last as long as the page.
  }
}
