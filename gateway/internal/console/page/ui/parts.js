// Small views that many pages share.

import { h, redraw } from './dom.js';
import { attempt } from './toasts.js';

/** @typedef {import('./dom.js').View} View @typedef {import('./dom.js').Props} Props */

/** A failure of the action is shown. @param {View} label @param {() => unknown} action @param {Props} [props] */
export const button = (label, action, props = {}) => h('button', { type: 'button', onclick: () => attempt(action), ...props }, label);

/** @param {string} text @param {'' | 'good' | 'warn' | 'bad' | 'info'} [tone] */
export const badge = (text, tone = '') => h('span.badge', { class: tone }, text);

/** @param {string} label @param {View} control @param {string} [hint] */
export const field = (label, control, hint) => h('label.field', {}, h('span', {}, label), control, hint && h('small', {}, hint));

/** @param {string} name @param {Props} [props] */
export const input = (name, props = {}) => h('input', { name, autocomplete: 'off', ...props });

/** @param {string} name @param {string[][]} options Values and their labels. @param {unknown} [chosen] @param {Props} [props] */
export const select = (name, options, chosen, props = {}) =>
  h('select', { name, ...props }, options.map(([value, label]) => h('option', { key: value, value, selected: value === chosen }, label ?? value)));

/** @param {string} name @param {string} label @param {string} [value] @param {boolean} [checked] */
export const checkbox = (name, label, value = 'on', checked = false) =>
  h('label.check', { key: value }, h('input', { type: 'checkbox', name, value, checked }), label);

/** @param {string} legend @param {string} name @param {string[][]} options @param {unknown[]} [chosen] */
export const choices = (legend, name, options, chosen = []) =>
  h('fieldset', {}, h('legend', {}, legend), h('div.choices', {},
    options.map(([value, label]) => checkbox(name, label ?? value, value, chosen.includes(value))), options.length === 0 && 'There are none.'));

/** @param {string} label @param {string} text @param {(text: string) => void} changed */
export function searchBox(label, text, changed) {
  /** @param {{target: HTMLInputElement}} event */
  const oninput = ({ target }) => {
    changed(target.value);
    redraw();
  };
  return h('input', { type: 'search', placeholder: label, 'aria-label': label, value: text, oninput });
}

/** @param {(data: FormData) => unknown} submit @param {View[]} children */
export function searchForm(submit, ...children) {
  /** @param {SubmitEvent & {target: HTMLFormElement}} event */
  const onsubmit = (event) => {
    event.preventDefault();
    void attempt(() => submit(new FormData(event.target)));
  };
  return h('form.filters', { onsubmit }, ...children);
}

/** @param {FormData} data @param {string} name */
export const textOf = (data, name) => String(data.get(name) ?? '').trim();

/** @param {string} title @param {View[]} tools */
export const heading = (title, ...tools) => h('div.heading', {}, h('h1', {}, title), ...tools);

/**
 * @template T
 * @param {string[]} headings @param {T[]} rows @param {(row: T) => string | number} keyOf @param {(row: T) => View[]} cells
 * @param {string} empty @param {number} [most] Keeps a fleet of thousands from slowing the console.
 */
export function table(headings, rows, keyOf, cells, empty, most = 200) {
  if (rows.length === 0) return h('p.empty', {}, empty);
  return h('div.table', {},
    h('table', {},
      h('thead', {}, h('tr', {}, headings.map((text) => h('th', { scope: 'col' }, text)))),
      h('tbody', {}, rows.slice(0, most).map((row) => h('tr', { key: keyOf(row) }, cells(row).map((cell, column) => h('td', { 'data-heading': headings[column] }, cell)))))),
    rows.length > most && h('p.empty', {}, `The first ${most} of ${rows.length.toLocaleString()} are shown.`));
}

/** @param {View[]} buttons */
export const actions = (...buttons) => h('div.actions', {}, ...buttons);
