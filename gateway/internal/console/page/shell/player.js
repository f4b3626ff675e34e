// Replays recordings, on whichever page the dispatcher goes to.

import { isPressed } from '../audio/talk.js';
import { get, query, request } from '../data/api.js';
import { h } from '../ui/dom.js';
import { actions, button } from '../ui/parts.js';
import { attempt, toast } from '../ui/toasts.js';
import { clock, nameOf, shortID } from '../ui/words.js';

/** The list is oldest first. @type {{list: Recording[], index: number, address: string} | undefined} */
let playing;
let requests = 0;

export const playingID = () => playing?.list[playing.index].id;

/** @param {Recording} recording */
export const whereSaid = (recording) => recording.group_alias ?? (recording.group ? shortID(recording.group) : `Private, to ${shortID(recording.callee ?? '')}`);

function stop() {
  requests++;
  if (playing) URL.revokeObjectURL(playing.address);
  playing = undefined;
}

/** @param {Recording[]} list @param {number} index */
export async function replay(list, index) {
  const mine = ++requests;
  const audio = await (await request(`/recordings/${list[index].id}/audio`)).blob();
  if (mine !== requests) return;
  stop();
  playing = { list, index, address: URL.createObjectURL(audio) };
}

/** Plays the last thing said on a group, from which the rest of its call can be reached. @param {string} group */
export async function recall(group) {
  /** @type {Recording[]} */
  const newestFirst = await get(`/recordings/last${query({ group })}`);
  const list = newestFirst.filter((recording) => !recording.encrypted).reverse();
  if (list.length > 0) await replay(list, list.length - 1);
  else toast(newestFirst.length > 0 ? 'The last call was encrypted.' : 'There is no recording to recall.');
}

export function playerView() {
  if (!playing) return null;
  const { list, index, address } = playing;
  const recording = list[index];
  const more = index + 1 < list.length;
  if (isPressed()) document.querySelector('audio')?.pause(); // or it would go out again through the microphone
  return h('section.player', { 'aria-label': 'Replay' },
    h('span', {}, h('strong', {}, 'Replay: '), `${nameOf(recording.talker)}, ${whereSaid(recording)}, ${clock(recording.started)}`, list.length > 1 && ` (${index + 1} of ${list.length})`),
    h('audio', { key: address, src: address, controls: true, autoplay: true, controlslist: 'nodownload', onended: () => more && attempt(() => replay(list, index + 1)) }),
    actions(
      list.length > 1 && [button('Earlier', () => replay(list, index - 1), { disabled: index === 0 }), button('Later', () => replay(list, index + 1), { disabled: !more })],
      button('Close', stop)));
}
