// What a dispatcher does to groups and units, from whichever page.

import { transmit, voice } from '../audio/voice.js';
import { get, send, url } from '../data/api.js';
import { canSend, devices, groupOf, groups, live } from '../data/live.js';
import { prefer } from '../data/preferences.js';
import { ask } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { checkbox, choices, field, input, select, textOf } from '../ui/parts.js';
import { toast } from '../ui/toasts.js';
import { clock, nameOf, now } from '../ui/words.js';

const mostChoices = 300;

/** @param {string} kind */
const freshName = (kind) => `${kind}-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;

/** @param {string} kind @param {Record<string, unknown>} regroup */
export async function makeRegroup(kind, regroup) {
  const id = freshName(kind);
  await send('POST', '/regroups', { id, ...regroup });
  /** @type {Group} */
  const made = await get(url`/status/groups/${id}`);
  await groups.refresh();
  prefer({ selected: made.id });
  setTimeout(() => document.querySelector('.card.selected')?.scrollIntoView({ block: 'nearest' }));
}

export function askToPatch() {
  const free = groups.value.filter((group) => !group.closed && !group.patch && !group.regroup?.groups);
  ask({
    title: 'Patch groups', verb: 'Patch',
    body: [
      choices('Groups that are to hear each other', 'groups', free.map((group) => [group.id, group.alias])),
      field('Name', input('alias', { maxlength: 200, placeholder: 'The groups’ names' })),
      checkbox('one_way', 'One way: only I talk to them all, and they keep their own calls'),
    ],
    submit: (data) => {
      const chosen = data.getAll('groups').map(String);
      if (chosen.length < 2) throw new Error('choose two groups or more');
      const alias = textOf(data, 'alias') || chosen.map((id) => groupOf(id)?.alias).join(' + ').slice(0, 200);
      return makeRegroup('patch', { alias, groups: chosen, one_way: data.has('one_way') });
    },
  });
}

/** Everyone who is signed in or has been heard, but for this user. */
async function others() {
  /** @type {Device[]} */
  const known = devices.value = await get('/devices');
  const names = new Map(known.flatMap((device) => device.users).filter((user) => user.id !== live.me?.id).map((user) => [user.id, nameOf(user)]));
  return [...names].sort(([, a], [, b]) => a.localeCompare(b));
}

export async function askToRegroup() {
  const people = await others();
  ask({
    title: 'Regroup users', verb: 'Regroup',
    body: [
      choices('Who is in the new group, with you', 'users', people.slice(0, mostChoices)),
      field('Others', input('others'), 'Names or IDs, with commas between them. A radio brings its whole talkgroup along as listeners.'),
      field('Name', input('alias', { maxlength: 200, value: `Team ${clock(now()).slice(0, 5)}`, required: true })),
    ],
    submit: (data) => {
      const users = [...data.getAll('users'), ...textOf(data, 'others').split(/[\s,]+/).filter(Boolean)];
      if (users.length === 0) throw new Error('choose at least one user');
      return makeRegroup('team', { alias: textOf(data, 'alias'), users });
    },
  });
}

export async function askToActivate() {
  /** @type {Item[]} */
  const presets = await get('/presets');
  if (presets.length === 0) {
    toast('This site has no presets.');
    return;
  }
  ask({
    title: 'Activate a preset', verb: 'Activate',
    body: field('Preset', select('preset', presets.map((preset) => [preset.name, String(preset.alias ?? preset.name)]))),
    submit: (data) => send('POST', url`/presets/${textOf(data, 'preset')}/activate`),
  });
}

/** @param {Group} group */
export const askToEndRegroup = (group) => ask({
  title: `End ${group.alias}?`, verb: 'End it', danger: true, body: h('p', {}, 'Its members go back to their own groups.'),
  submit: () => send('DELETE', url`/regroups/${group.id}`),
});

/** @param {Group} group */
export const askToEndCall = (group) => ask({
  title: `End the call on ${group.alias}?`, verb: 'End the call', danger: true, body: h('p', {}, 'Whoever is talking is cut off.'),
  submit: () => send('DELETE', url`/calls/${group.id}`),
});

/** @param {string} to @param {string} name */
export const askToText = (to, name) => ask({
  title: `Text to ${name}`, verb: 'Send', body: field('Text', input('text', { required: true, maxlength: 1000 })),
  submit: (data) => send('POST', '/messages', { to, text: textOf(data, 'text'), ref: freshName('text') }),
});

/** @param {string} user */
export function call(user) {
  if (!voice.state) throw new Error('there is no voice connection');
  transmit({ type: 'call', user });
}

export async function askToCall() {
  const people = await others();
  ask({
    title: 'Call one user', verb: 'Call',
    body: [
      field('Who', input('who', { list: 'people', required: true }), 'An alias from the list, or any user’s name or ID, such as p25-1234567.'),
      h('datalist', { id: 'people' }, people.map(([id, name]) => h('option', { value: id, label: name }))),
    ],
    submit: (data) => {
      const who = textOf(data, 'who');
      const named = people.filter(([, name]) => name.toLowerCase() === who.toLowerCase());
      call(named.length === 1 ? named[0][0] : who);
    },
  });
}

/** @param {Device} device */
export function askToStun(device) {
  const name = device.users.map(nameOf).join(', ');
  const effect = device.id.startsWith('radio/') ? 'The gateway drops its routine speech' : 'The device takes part in nothing';
  const order = canSend(device, 'orders') ? 'It is also told to inhibit itself.' : 'Its link cannot tell it to inhibit itself, so other radios will still hear it.';
  ask({
    title: `Stun ${name}?`, verb: `Stun ${name}`, danger: true,
    body: [
      h('p', {}, `${effect} until it is revived. `, device.id.startsWith('radio/') && order),
      h('p', {}, 'Whoever holds it may be unable to call for help.'), h('p.dim', {}, device.id),
    ],
    submit: () => send('POST', url`/devices/${device.id}/stun`),
  });
}
