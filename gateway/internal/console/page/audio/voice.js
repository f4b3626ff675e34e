// The WebSocket on which this browser is a device.

import { root } from '../data/api.js';
import { doubtConnection, groupOf, live } from '../data/live.js';
import { prefer, preferences } from '../data/preferences.js';
import { redraw } from '../ui/dom.js';
import { toast } from '../ui/toasts.js';
import { reasonOf } from '../ui/words.js';
import { play } from './speaker.js';

const frameLength = 320;
const urgentFlag = 1;
/** The gateway repeats the state each second. These are ticks of half a second. */
const silenceLimit = 8;
const retryTicks = 2;

export const voice = {
  /** It is undefined while there is no connection. @type {VoiceState | undefined} */
  state: undefined,
  /** Why the last connection ended, until there is another. */
  problem: '',
  /** Called when the state changes or is lost. */
  onchange: () => {},
};

/** @type {WebSocket | undefined} */
let socket;
let silentTicks = 0;
const decoder = new TextDecoder();

/** @param {Record<string, unknown> | Int16Array<ArrayBuffer>} message */
export function transmit(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(message instanceof Int16Array ? message : JSON.stringify(message));
}

/** @param {string} group */
export const ownGroup = (group) => voice.state?.groups.find((own) => own.id === group);

/** @param {string} group */
export const volumeOf = (group) => preferences.volume[group] ?? 80;

/** @param {string} group @param {boolean} on */
export function listen(group, on) {
  prefer({ listening: { ...preferences.listening, [group]: on } });
  askForGroups();
}

function askForGroups() {
  const own = voice.state?.groups ?? [];
  const wanted = own.filter((group) => preferences.listening[group.id] ?? group.listening);
  if (own.some((group) => group.listening !== wanted.includes(group))) transmit({ type: 'listen', groups: wanted.map((group) => group.id) });
}

/** An emergency is heard whatever the volume. @param {ArrayBuffer} frame */
function hear(frame) {
  const trailer = new Uint8Array(frame, 2 * frameLength);
  const group = decoder.decode(trailer.subarray(1));
  const chosen = preferences.muted[group] ? 0 : volumeOf(group);
  const volume = trailer[0] & urgentFlag ? Math.max(chosen, 80) : chosen;
  if (volume > 0) play(group, Float32Array.from(new Int16Array(frame, 0, frameLength), (sample) => sample / 32768), (volume / 80) ** 2);
}

/** @param {MessageEvent<string | ArrayBuffer>} event */
function onmessage({ data }) {
  silentTicks = 0;
  if (typeof data !== 'string') {
    hear(data);
    return;
  }
  const message = JSON.parse(data);
  if (message.type === 'closed') hangUp(message.text);
  if (message.type === 'remark') toast(reasonOf(message.text) + (groupOf(message.group) ? ` (${groupOf(message.group)?.alias})` : ''));
  if (message.type !== 'state') return;
  const first = !voice.state;
  Object.assign(voice, { state: message, problem: '' });
  transmit({ type: 'alive' });
  if (first) askForGroups();
  voice.onchange();
  redraw();
}

/** @param {string} problem */
function hangUp(problem) {
  if (socket) Object.assign(socket, { onmessage: null, onclose: null }).close();
  socket = undefined;
  silentTicks = 0;
  Object.assign(voice, { state: undefined, problem });
  voice.onchange();
  redraw();
}

export function startVoice() {
  if (socket) return;
  socket = new WebSocket(new URL(`${root}/voice`, location.href).href.replace(/^http/, 'ws'));
  silentTicks = 0;
  Object.assign(socket, { binaryType: 'arraybuffer', onmessage, onclose: () => hangUp('the connection was lost') });
}

setInterval(() => {
  silentTicks++;
  if (voice.state && silentTicks > silenceLimit) doubtConnection();
  if (socket && (!live.me || silentTicks > silenceLimit)) hangUp('the gateway does not answer');
  else if (live.me && silentTicks >= retryTicks) startVoice();
}, 500);
