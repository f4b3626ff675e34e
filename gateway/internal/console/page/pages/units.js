// The phones and consoles that are signed in, and the radios that have been heard.

import { send, url } from '../data/api.js';
import { canSend, devices, live, may, originName } from '../data/live.js';
import { h } from '../ui/dom.js';
import { actions, badge, button, heading, searchBox, table } from '../ui/parts.js';
import { toast } from '../ui/toasts.js';
import { coordinates, matches, nameOf, shortID } from '../ui/words.js';
import { askToStun, askToText, call } from './dispatch.js';

const byName = new Intl.Collator(undefined, { numeric: true });
let search = '';

/** @param {Device} device */
const isRadio = (device) => device.id.startsWith('radio/');

/** @param {Device} device */
function kindOf(device) {
  if (isRadio(device)) return device.link ? originName(`link/${device.link}`) : 'Radio';
  return originName(device.id.startsWith('console/') ? 'console' : 'device');
}

/** @param {Device} device */
function stateView(device) {
  if (device.state !== 'enabled') return badge(`✕ ${device.state === 'killed' ? 'Killed' : 'Stunned'}`, 'warn');
  if (device.emergency) return badge('⚠ In emergency', 'bad');
  return device.online ? badge('● Signed in', 'good') : badge(isRadio(device) ? 'Heard' : '○ Signed out');
}

/** @param {Party} user */
async function radioCheck(user) {
  await send('POST', '/messages', { to: user.id, order: 'radio-check', ref: 'radio-check' });
  toast(`A radio check is on its way to ${nameOf(user)}.`);
}

/** @param {Device} device */
function cells(device) {
  const user = device.users.at(0) ?? { id: device.id };
  const reachable = device.state === 'enabled' && user.id !== live.me?.id;
  return [
    h('strong', {}, device.users.map(nameOf).join(', ')), shortID(user.id), user.agency, kindOf(device), stateView(device),
    user.location && h('a', { href: url`#map/${user.id}` }, coordinates(user.location)),
    actions(
      reachable && may('private') && canSend(device, 'calls') && button('Call', () => call(user.id)),
      reachable && canSend(device, 'texts') && button('Text…', () => askToText(user.id, nameOf(user))),
      reachable && isRadio(device) && canSend(device, 'orders') && button('Check', () => radioCheck(user), { title: 'Ask the radio whether it is on' }),
      reachable && may('control') && button('Stun…', () => askToStun(device)),
      device.state === 'stunned' && may('control') && button('Revive', () => send('POST', url`/devices/${device.id}/revive`))),
  ];
}

function view() {
  const found = devices.value.filter((device) => matches(search, device.link, device.state, ...device.users.flatMap((user) => [user.alias, user.id, user.agency])));
  found.sort((a, b) => byName.compare(nameOf(a.users[0]), nameOf(b.users[0])));
  return [
    heading('Units', searchBox('Find a unit', search, (text) => (search = text))),
    table(['Name', 'ID', 'Agency', 'Kind', 'State', 'Position', 'Actions'], found, (device) => device.id, cells, 'None. A radio is listed once it has been heard.'),
  ];
}

/** @type {import('../shell/navigation.js').Page} */
export const unitsPage = { title: 'Units', view, sources: [devices], events: ['device', 'location', 'talker', 'heartbeat'] };
