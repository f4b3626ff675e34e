// The log of what has happened since the page was opened.

import { chime } from '../audio/speaker.js';
import { toast } from '../ui/toasts.js';
import { nameOf, sentence, shortID } from '../ui/words.js';
import { devices, follow, groupName, groupOf, live, originName } from './live.js';

const mostEntries = 150;
const kinds = /** @type {Record<string, string>} */ ({ emergency: 'emergency', peril: 'imminent peril', alert: 'emergency alert' });

/** Newest first. @type {{id: number, time: string, text: string, tone: string}[]} */
export const activity = [];

/** Emergencies that stand on no group, and so would be missed. They stay until dismissed. @type {Map<string, string>} */
export const strayEmergencies = new Map();

/** @type {Map<string, {name: string, time: string}>} */
export const lastTalkers = new Map();

let lastID = 0;

/** @param {string} id */
export function addresseeName(id) {
  const party = devices.value.flatMap((device) => device.users).find((user) => user.id === id);
  return id === live.me?.id ? 'you' : groupOf(id)?.alias ?? nameOf(party ?? { id });
}

/** @param {StreamEvent} event */
function describeMessage({ user, message }) {
  if (!message) return '';
  if (message.delivery) return `Message ${message.delivery}${message.text ? `: ${message.text}` : ''} (${nameOf(user)})`;
  if (message.order) return `${nameOf(user)} ${message.reply ? 'answered' : `sent ${addresseeName(message.to)}`} ${message.order.replace('-', ' ')}`;
  const status = message.status === undefined ? '' : `status ${message.status} `;
  return `${nameOf(user)} to ${addresseeName(message.to)}: ${status}${message.text ?? ''}`;
}

/** @param {StreamEvent} event @returns {[string, string] | undefined} Its words and its tone. */
function describe(event) {
  const { type, active, user, by } = event;
  const group = groupName(event.group ?? '');
  switch (type) {
    case 'talker':
      return active ? [`${nameOf(user)} on ${group}${event.link ? ` (${originName(`link/${event.link}`)})` : ''}`, ''] : undefined;
    case 'emergency': case 'peril': case 'alert': {
      const what = event.zone ? `alert in hazard zone ${event.zone}` : kinds[type];
      return active ? [`${what.toUpperCase()}: ${nameOf(user ?? by)} on ${group}`, 'bad'] : [`${sentence(what)} on ${group} cancelled by ${nameOf(by)}`, 'good'];
    }
    case 'acknowledged':
      return [`${nameOf(by)} acknowledged the ${kinds[event.reason ?? '']} of ${nameOf(user)}`, 'warn'];
    case 'regroup':
      return [`${nameOf(by)} ${active ? 'made' : 'ended'} ${event.regroup?.alias ?? group}`, 'info'];
    case 'advice':
      return [`${sentence(event.reason ?? '')} on ${group}`, 'bad'];
    case 'message':
      return [describeMessage(event), event.message?.delivery === 'failed' ? 'warn' : 'info'];
    case 'link':
      return [`Link ${event.link} is ${active ? 'up' : 'down'}`, active ? 'good' : 'warn'];
    case 'alarm':
      return event.alarm?.alarm === 'link_down' ? undefined : [describeAlarm(event), 'warn'];
    case 'device':
      return by && [`${nameOf(event.device?.users[0] ?? { id: shortID(event.device?.id ?? '') })} ${event.device?.state} by ${nameOf(by)}`, 'warn'];
    case 'reset':
      return ['Some events were missed while the connection was lost', 'warn'];
    default:
      return undefined;
  }
}

/** @param {StreamEvent} event */
function describeAlarm({ alarm, active, time }) {
  if (!alarm) return '';
  // A fault that is over at once is told of as it is found, and never as active.
  const ended = !active && Date.parse(time) - Date.parse(alarm.since) > 100;
  return `${ended ? 'Over: ' : ''}${sentence(alarm.alarm.replaceAll('_', ' '))}${alarm.link && ` on ${alarm.link}`}: ${alarm.detail}`;
}

follow((event) => {
  const [text, tone] = describe(event) ?? [];
  // An alert is told of again when its position follows it.
  if (!text || (event.type === 'alert' && activity.slice(0, 4).some((entry) => entry.text === text && Date.parse(event.time) - Date.parse(entry.time) < 3000))) return;
  activity.unshift({ id: ++lastID, time: event.time, text, tone: tone ?? '' });
  activity.splice(mostEntries);
  if (event.type === 'talker') lastTalkers.set(event.group ?? '', { name: nameOf(event.user), time: event.time });
  if (event.type === 'advice' || event.alarm?.alarm === 'unmapped_emergency') strayEmergencies.set(text, event.time);
  if (event.message?.delivery === 'failed') toast(text, true);
  if (event.message && !event.message.delivery && event.user?.id !== live.me?.id) {
    toast(text);
    chime('message');
  }
});
