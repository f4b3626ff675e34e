// How times, places and people are written.

let clockError = 0;

/** Ages go by the gateway's clock, since an offline site's computers drift apart. @param {string} time */
export function setClock(time) {
  clockError = Date.parse(time) - Date.now();
}

export const now = () => Date.now() + clockError;

const clockFormat = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });
const dateFormat = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });

/** @param {string | number} time */
export const clock = (time) => clockFormat.format(new Date(time));

/** @param {string} time */
export const dateAndClock = (time) => `${dateFormat.format(new Date(time))} ${clock(time)}`;

/** @param {string | number} time */
export function ago(time) {
  const seconds = Math.max(0, Math.floor((now() - new Date(time).getTime()) / 1000));
  if (seconds < 120) return `${seconds} s ago`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min ago`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h ago` : `${Math.floor(seconds / 86400)} days ago`;
}

/** @param {string} id */
export const shortID = (id) => id.replace(/^sip:([^@]*)@.*$/, '$1');

/** @param {Party | undefined} party */
export const nameOf = (party) => (party ? party.alias || shortID(party.id) : 'the gateway');

/** @param {Point} point */
export const coordinates = (point) => `${point.latitude.toFixed(5)}, ${point.longitude.toFixed(5)}`;

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {string} system */
export const systemName = (system) => (system === 'analog' ? 'Analog' : system.toUpperCase());

/** @param {number} number @param {string} noun */
export const count = (number, noun) => `${number.toLocaleString()} ${noun}${number === 1 ? '' : 's'}`;

/** The gateway says no more of a radio that no link can address than of one that does not exist. @param {unknown} error */
export function reasonOf(error) {
  const reason = error instanceof Error ? error.message : String(error);
  return reason === 'user unknown' ? 'There is no such user, or their radio’s link cannot address one radio' : sentence(reason);
}

/** @param {string} search @param {unknown[]} values */
export const matches = (search, ...values) => values.join(' ').toLowerCase().includes(search.trim().toLowerCase());
