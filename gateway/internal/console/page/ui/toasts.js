// What came of an action, or has just arrived.

import { h, redraw } from './dom.js';
import { reasonOf } from './words.js';

/** @type {{id: number, text: string, failure: boolean}[]} */
let shown = [];
let lastID = 0;

/** @param {number} id */
function dismiss(id) {
  shown = shown.filter((other) => other.id !== id);
  redraw();
}

/** @param {string} text @param {boolean} [failure] */
export function toast(text, failure = false) {
  const id = ++lastID;
  shown = [...shown.filter((other) => other.text !== text).slice(-2), { id, text, failure }];
  setTimeout(() => dismiss(id), failure ? 15000 : 6000);
  redraw();
}

/** @param {() => unknown} action */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    toast(reasonOf(error), true);
  }
  redraw();
}

export const toastsView = () => h('div.toasts', { 'aria-live': 'polite' }, shown.map(({ id, text, failure }) =>
  h('div.toast', { key: id, class: failure && 'failure' }, h('span', {}, failure && h('strong', {}, 'Failed: '), text),
    h('button', { 'aria-label': 'Dismiss', onclick: () => dismiss(id) }, '×'))));
