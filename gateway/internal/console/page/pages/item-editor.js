// Makes, changes and removes an item of the site. The gateway does all the checking.

import { send, url } from '../data/api.js';
import { ask } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { checkbox, choices, field, input, select, textOf } from '../ui/parts.js';
import { reasonOf } from '../ui/words.js';

/**
 * @typedef {object} Key
 * @property {string} key
 * @property {string} label
 * @property {'number' | 'password' | 'flag' | 'one' | 'many'} [type] Text, if it has none.
 * @property {() => string[][]} [options] Values and their labels.
 * @property {string[]} [usual] What a list holds when it is left out.
 * @property {string} [unset] What is shown for a key that is left out.
 * @property {boolean} [fixed] It names the item, so it is given once.
 * @property {string} [hint]
 * @typedef {{path: string, noun: string, keys: Key[]}} Kind
 */

const addedByTheAPI = ['name', 'owner', 'edited', 'etag', 'has_password'];

/** @param {Key} key @param {Partial<Item>} item */
function control({ key, label, type, options = () => [], usual = [], fixed, hint }, item) {
  const value = item[key];
  // A value that is not on offer, such as a group given by its ID, must survive the edit.
  const offered = (/** @type {unknown[]} */ values) => [...options(), ...values.filter((one) => !options().some(([known]) => known === one)).map((one) => [String(one)])];
  switch (type) {
    case 'flag': return checkbox(key, label, 'on', value === true);
    case 'one': return field(label, select(key, offered(value ? [value] : []), value), hint);
    case 'many': return choices(label, key, offered(Array.isArray(value) ? value : []), Array.isArray(value) ? value : usual);
    case 'password': return field(label, input(key, { type, autocomplete: 'new-password' }), item.has_password ? 'Leave it empty to keep the one that is set.' : hint);
    default: return field(label, input(key, { type, value: String(value ?? ''), required: fixed }), hint);
  }
}

/** @param {Key} key @param {FormData} data @param {unknown} before @returns {unknown} It is undefined for a key that is left out. */
function valueOf({ key, type, usual = [] }, data, before) {
  switch (type) {
    case 'flag': return data.has(key) || (before === false ? false : undefined);
    case 'number': return textOf(data, key) ? Number(textOf(data, key)) : undefined;
    case 'password': return data.get(key) || undefined;
    case 'many': {
      const old = Array.isArray(before) ? before : usual;
      const chosen = data.getAll(key);
      const list = [...old.filter((one) => chosen.includes(one)), ...chosen.filter((one) => !old.includes(one))]; // the order can matter
      return String(list) === String(old) ? before : list;
    }
    default: return textOf(data, key) === String(before) ? before : textOf(data, key) || undefined;
  }
}

/** @param {string} text @returns {Record<string, unknown>} */
function otherKeys(text) {
  try {
    return { ...JSON.parse(text || '{}') };
  } catch (error) {
    throw new Error(`the other keys are not JSON. ${reasonOf(error)}`, { cause: error });
  }
}

/** @param {Kind} kind @param {Item} [existing] */
export function askToEdit(kind, existing) {
  /** @type {Partial<Item>} */
  const item = existing ?? {};
  const keys = kind.keys.filter((key) => !existing || !key.fixed);
  const rest = Object.fromEntries(Object.entries(item).filter(([name]) => !addedByTheAPI.includes(name) && !kind.keys.some(({ key }) => key === name)));
  ask({
    title: existing ? `Change ${kind.noun} ${existing.name}` : `Add a ${kind.noun}`, verb: 'Save', wide: true,
    body: [
      ...keys.map((key) => control(key, item)),
      h('details', { open: Object.keys(rest).length > 0 }, h('summary', {}, 'Other keys of the site file'),
        field('As JSON', h('textarea', { name: 'rest', rows: 4, spellcheck: 'false' }, JSON.stringify(rest, undefined, 1)))),
    ],
    submit: (data) => {
      const object = otherKeys(textOf(data, 'rest'));
      for (const key of kind.keys) object[key.key] = keys.includes(key) ? valueOf(key, data, item[key.key]) : item[key.key];
      return existing ? send('PUT', kind.path + url`/${existing.name}`, object, existing.etag) : send('POST', kind.path, object);
    },
  });
}

/** @param {{path: string, noun: string}} kind @param {{name: string, etag: string}} item */
export const askToRemove = (kind, item) => ask({
  title: `Remove ${kind.noun} ${item.name}?`, verb: 'Remove', danger: true, body: h('p', {}, 'It takes effect at once.'),
  submit: () => send('DELETE', kind.path + url`/${item.name}`, undefined, item.etag),
});
