// The installer's page.

import { get, send, url } from '../data/api.js';
import { alarms, groupName, links, may } from '../data/live.js';
import { Source } from '../data/source.js';
import { ask } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { actions, badge, button, heading } from '../ui/parts.js';
import { ago, count, sentence, systemName } from '../ui/words.js';

/** In dBFS. */
const silence = -96;
const meterFloor = -60;

const inspections = new Source(/** @type {Map<string, Inspection>} */ (new Map()), async () => {
  const all = new Map();
  // One at a time, so that an emergency's request never queues behind these.
  for (const { name } of links.value) all.set(name, await get(url`/status/links/${name}`));
  return all;
});

/** @param {string} name @param {boolean | undefined} lit */
const lamp = (name, lit) => lit !== undefined && h('span.lamp', { class: lit && 'lit' }, `${lit ? '●' : '○'} ${name} ${lit ? 'on' : 'off'}`);

/** @param {string} name @param {number} level */
const meter = (name, level) => h('label.level', {}, h('span', {}, name),
  h('meter', { min: meterFloor, max: 0, high: -3, optimum: -20, value: level }), h('span', {}, level <= silence ? 'silent' : `${level.toFixed(0)} dBFS`));

/** @param {Link} link @param {'receive' | 'transmit'} way */
function muteButton({ name, muted }, way) {
  const change = () => send('PATCH', url`/links/${name}/mute`, { [way]: !muted[way] });
  const effect = way === 'receive' ? 'Nobody will hear its radios, except in an emergency.' : 'Its radios will hear nothing, not even an emergency.';
  if (muted[way]) return button(`Unmute ${way}`, change, { class: 'caution' });
  return button(`Mute ${way}…`, () => ask({ title: `Mute ${way} on ${name}?`, body: h('p', {}, effect), verb: 'Mute', danger: true, submit: change }));
}

/** @param {Alarm} alarm */
const alarmView = (alarm) => h('p.alarm', { key: alarm.alarm },
  h('strong', {}, `⚠ ${sentence(alarm.alarm.replaceAll('_', ' '))}: `), `${alarm.detail} (${ago(alarm.since)})`);

/** @param {Link} link */
function linkView(link) {
  const seen = inspections.value.get(link.name) ?? {};
  const { audio } = seen;
  return h('section.panel.link', { key: link.name, 'aria-label': link.name },
    h('h2', {}, link.name, link.up ? badge('✓ Up', 'good') : badge('✕ Down', 'bad')),
    h('p.dim', {}, systemName(link.system), link.kind !== link.system && ` (${link.kind})`, link.groups.length > 0 && `, on ${link.groups.map(groupName).join(', ')}`),
    alarms.value.filter((alarm) => alarm.link === link.name).map(alarmView),
    seen.concealed ? h('p.dim', {}, 'Its activity is not yours to see.')
      : h('div.lamps', {}, lamp('PTT', seen.ptt ?? link.transmitting), lamp('COR', seen.cor ?? link.receiving)),
    !seen.concealed && (seen.ptt === undefined || seen.cor === undefined) && h('small', {}, 'A lamp with no wire behind it shows what the link is doing.'),
    audio && [meter('Level', audio.level), meter('Peak', audio.peak), h('small', {}, `${count(audio.clipped, 'sample')} clipped`)],
    (seen.identity || seen.registration) && h('p', {}, [seen.identity, seen.registration].filter(Boolean).join('; ')),
    seen.recent && h('pre', { tabindex: 0, 'aria-label': 'Last messages, newest first' }, seen.recent.toReversed().join('\n')),
    may('control') && actions(muteButton(link, 'receive'), muteButton(link, 'transmit')));
}

const view = () => [
  heading('Links'),
  alarms.value.filter((alarm) => !alarm.link).map(alarmView),
  h('div.link-list', {}, links.value.map(linkView)),
  links.loaded && links.value.length === 0 && h('p.empty', {}, 'There is no radio link that you may see.'),
];

/** @type {import('../shell/navigation.js').Page} */
export const linksPage = { title: 'Links', view, sources: [links, inspections], every: 250 };
