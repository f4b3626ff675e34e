// The service as it is now. Events say what to read again, so the console never works out a state of its own.

import { redraw } from '../ui/dom.js';
import { now, setClock, shortID, systemName } from '../ui/words.js';
import { get, readLines, request } from './api.js';
import { Source } from './source.js';

/** Two heartbeats and a little, in seconds. */
const silenceLimit = 12;

export const live = {
  /** @type {Profile | undefined} */
  me: undefined,
  streaming: false,
  /** When the gateway was last heard, or 0. */
  heardAt: 0,
  failed: false,
};

/** @param {string[]} rights Any one will do. */
export const may = (...rights) => rights.some((right) => live.me?.rights.includes(right));
export const seesLinks = () => may('control', 'observe', 'admin');

export const groups = new Source(/** @type {Group[]} */ ([]), () => get('/status/groups'), 100);
export const standing = new Source(/** @type {Standing[]} */ ([]), async () => (await Promise.all([get('/emergencies'), get('/alerts')])).flat());
export const links = new Source(/** @type {Link[]} */ ([]), async () => (seesLinks() ? get('/status/links') : []), 200);
export const alarms = new Source(/** @type {Alarm[]} */ ([]), async () => (seesLinks() ? get('/alarms') : []), 200);
export const devices = new Source(/** @type {Device[]} */ ([]), () => get('/devices'), 1000);
const profile = new Source(undefined, async () => {
  const me = await get('/me');
  if (live.me && live.me.id !== me.id) location.reload(); // another tab has signed someone else in
  live.me &&= me;
  return undefined;
});
const essential = [standing, groups, links, alarms];

/** @returns {'connecting' | 'live' | 'lost'} */
export function connection() {
  if (live.failed || essential.some((source) => source.failure)) return 'lost';
  return live.streaming && essential.every((source) => source.loaded) ? 'live' : 'connecting';
}

/** @param {string | undefined} id */
export const groupOf = (id) => groups.value.find((group) => group.id === id);

/** @param {string} id */
export const isPrivate = (id) => id.startsWith('private/');

/** @param {string} id */
export const groupName = (id) => (isPrivate(id) ? 'a private call' : groupOf(id)?.alias ?? shortID(id));

/** @param {string | undefined} from A talk path's start: link/NAME, console or device. */
export function originName(from = '') {
  if (!from.startsWith('link/')) return { console: 'Console', device: 'MCPTT phone' }[from] ?? '';
  const name = from.slice('link/'.length);
  const link = links.value.find((other) => other.name === name);
  if (!link) return `Radio on ${name}`;
  return `${systemName(link.system)} radio${name.toLowerCase() === link.system ? '' : ` on ${name}`}`;
}

/** Many links cannot address one radio. Where that is not known, it is worth trying. @param {Device} device @param {keyof Link['sends']} what */
export const canSend = (device, what) => links.value.find((link) => link.name === device.link)?.sends[what] ?? true;

/** @type {((event: StreamEvent) => void)[]} */
const followers = [];

/** @param {(event: StreamEvent) => void} follower */
export const follow = (follower) => followers.push(follower);

/** @param {string} type */
function touchedBy(type) {
  switch (type) {
    case 'ready': case 'reset': case 'profile': case 'directory': return [profile, ...essential];
    case 'heartbeat': return essential;
    case 'emergency': case 'peril': case 'alert': case 'acknowledged': case 'regroup': case 'call_started': case 'call_ended': return [standing, groups];
    case 'talker': case 'group_changed': return [groups];
    case 'location': return standing.value.length > 0 ? [standing] : [];
    case 'link': case 'alarm': return [links, alarms];
    default: return [];
  }
}

let stream = new AbortController();
let silentSeconds = 0;
let lastEventID = '';

/** @param {string} line */
function heard(line) {
  if (line.startsWith('id: ')) lastEventID = line.slice('id: '.length);
  if (!line.startsWith('data: ')) return;
  /** @type {StreamEvent} */
  const event = JSON.parse(line.slice('data: '.length));
  if (['ready', 'reset', 'heartbeat'].includes(event.type)) setClock(event.time);
  silentSeconds = 0;
  Object.assign(live, { streaming: true, heardAt: now() });
  const refreshed = Promise.all(touchedBy(event.type).map((source) => source.refresh()));
  if (live.failed && ['ready', 'reset', 'heartbeat'].includes(event.type)) void refreshed.then(() => (live.failed = !live.streaming)).then(redraw);
  followers.forEach((follower) => follower(event));
  redraw();
}

/** Starts the stream afresh, which shows at once whether the gateway can be reached. */
export const doubtConnection = () => stream.abort();

let following = false;

/** Follows the gateway for as long as someone is signed in. */
export async function startLive() {
  if (following) return;
  following = true;
  while (live.me) {
    stream = new AbortController();
    silentSeconds = 0;
    await request('/events', { signal: stream.signal, headers: { 'Last-Event-ID': lastEventID } })
      .then((response) => readLines(response, heard))
      .catch(() => {}); // however it ends, it is shown as lost
    stream.abort();
    Object.assign(live, { streaming: false, failed: true });
    redraw();
    await new Promise((waited) => setTimeout(waited, 1000));
  }
  following = false;
}

// Counting ticks, and not time, keeps a page that was only busy from blaming the network.
setInterval(() => {
  if (++silentSeconds > silenceLimit || !live.me) stream.abort();
  if (live.streaming) essential.filter((source) => source.failure).forEach((source) => source.refresh());
}, 1000);
