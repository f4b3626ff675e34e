// The banner of emergencies, imminent perils and alerts. It is on every page.

import { selectedGroup } from '../audio/talk.js';
import { strayEmergencies } from '../data/activity.js';
import { query, send, url } from '../data/api.js';
import { connection, groupName, groupOf, live, may, standing } from '../data/live.js';
import { prefer } from '../data/preferences.js';
import { ask } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { actions, button } from '../ui/parts.js';
import { attempt } from '../ui/toasts.js';
import { ago, clock, coordinates, nameOf } from '../ui/words.js';

/** Those that were silenced here, by someone who cannot acknowledge. @type {Set<string>} */
const silenced = new Set();

/** @param {Standing} s */
const keyOf = (s) => [s.kind, s.user.id, s.zone, s.since].join(' ');

/** @param {Standing} s */
const isNew = (s) => !s.acknowledged && !silenced.has(keyOf(s));

export const needsAttention = () => standing.value.some(isNew) || strayEmergencies.size > 0;

/** One press of a radio's button can be an emergency and an alert, which a dispatcher takes as one incident. */
function incidents() {
  /** @type {Map<string, Standing[]>} */
  const found = new Map();
  for (const s of standing.value) {
    const key = [s.user.id, s.group, s.zone].join(' ');
    found.set(key, [...found.get(key) ?? [], s]);
  }
  return [...found].sort(([, a], [, b]) => Number(b.some(isNew)) - Number(a.some(isNew)) || Date.parse(a[0].since) - Date.parse(b[0].since));
}

/** @param {Standing} s */
function titleOf(s) {
  return s.zone ? `In hazard zone ${s.zone}` : { emergency: 'Emergency', peril: 'Imminent peril', alert: 'Emergency alert' }[s.kind];
}

/** @param {Standing[]} signals */
async function acknowledge(signals) {
  await Promise.all(signals.map(({ kind, user, zone, since }) => send('POST', '/acknowledgements', { kind, user: user.id, zone, since })));
  await standing.refresh();
}

/** The core ends all of a group's emergencies together. @param {Standing[]} signals */
const alsoEnded = (signals) => standing.value.filter((other) =>
  other.kind !== 'alert' && signals.some((s) => s.kind === other.kind && s.user.id !== other.user.id && callOf(s) === callOf(other)));

/** @param {Standing} s */
const callOf = (s) => groupOf(s.group)?.patch ?? s.group;

/** It may have ended meanwhile, and then a newer one must not be cancelled in its place. @param {Standing} signal */
async function cancel(signal) {
  const current = standing.value.find((s) => keyOf(s) === keyOf(signal));
  if (!current) return;
  const { kind, group, user, zone } = current;
  await send('DELETE', kind === 'alert' ? url`/alerts/${group}` + query({ user: user.id, zone }) : url`/emergencies/${group}` + query({ peril: kind === 'peril' }));
  await standing.refresh();
}

/** @param {Standing[]} signals */
function askToCancel(signals) {
  const [first] = signals;
  const others = may('cancel') ? alsoEnded(signals) : [];
  ask({
    title: `Cancel the ${first.zone ? 'hazard zone alert' : titleOf(first).toLowerCase()} of ${nameOf(first.user)}?`, verb: 'Cancel it for everyone', danger: true,
    body: [
      h('p', {}, `${first.zone ? 'Whoever was alerted' : `Everyone on ${groupName(first.group)}`} is told that it is over.`),
      others.length > 0 && h('p.failure', {}, `This may also end that of ${others.map((s) => nameOf(s.user)).join(', ')}.`),
    ],
    submit: async () => {
      await standing.refresh();
      if (may('cancel') && alsoEnded(signals).some((s) => !others.some((known) => keyOf(known) === keyOf(s)))) {
        throw new Error('someone else has just raised one on this group too. Go back and look');
      }
      for (const s of signals) await cancel(s);
    },
  });
}

/** @param {Standing} s */
function whereView({ user, located }) {
  if (!user.location) return 'Position unknown';
  return [h('a', { href: url`#map/${user.id}` }, `Map: ${coordinates(user.location)}`), ` (${located ? ago(located) : 'age unknown'})`];
}

/** @param {[string, Standing[]]} incident */
function incidentView([key, signals]) {
  const [first] = signals;
  const fresh = signals.some(isNew);
  const taken = signals.every((s) => s.acknowledged) && first.acknowledged;
  const shared = may('cancel') && connection() === 'live';
  // The next incident moves up under the pointer, where a double click must not acknowledge it unseen.
  const onclick = (/** @type {MouseEvent} */ { detail }) => detail > 1 ? undefined : attempt(() => acknowledge(signals));
  return h('div.incident', { key, class: fresh ? 'fresh' : 'taken' },
    h('strong.what', { role: 'alert' }, `⚠ ${titleOf(first).toUpperCase()}`, h('span.who', {}, ` ${nameOf(first.user)}`), first.unverified && ' (unverified)'),
    h('div.facts', {},
      h('span', {}, first.user.agency && `${first.user.agency}, `, `on ${groupName(first.group)}, at ${clock(first.since)} (${ago(first.since)})`),
      h('span', {}, whereView(first)),
      taken && h('span', {}, `✓ Acknowledged by ${nameOf(taken.by)} at ${clock(taken.time)}`)),
    actions(
      !taken && shared && h('button.primary', { onclick }, 'Acknowledge'),
      fresh && !shared && button('Silence', () => signals.forEach((s) => silenced.add(keyOf(s))), { class: 'primary' }),
      groupOf(first.group)?.member && selectedGroup()?.id !== first.group && button('Select group', () => prefer({ selected: first.group })),
      (may('cancel') || first.zone || first.user.id === live.me?.id) && button('Cancel…', () => askToCancel(signals))));
}

export function emergenciesView() {
  const all = incidents();
  return h('section.emergencies', { 'aria-label': 'Emergencies' },
    all.length > 2 && h('div.tally', {}, `${all.length} incidents, ${all.filter(([, signals]) => signals.some(isNew)).length} not acknowledged`),
    [...strayEmergencies].map(([text, time]) => h('div.incident.fresh', { key: text },
      h('strong.what', { role: 'alert' }, '⚠ EMERGENCY NOT CARRIED'), h('div.facts', {}, `${text}, at ${clock(time)}`),
      actions(button('Dismiss', () => strayEmergencies.delete(text), { class: 'primary' })))),
    all.map(incidentView));
}
