// The microphone stays open, so that no word waits for it. Its frames leave the page only while the floor is held.

import { preferences } from '../data/preferences.js';
import { redraw } from '../ui/dom.js';

export const microphone = {
  /** Why it cannot be used, or empty. */
  problem: 'Waiting for leave to use the microphone.',
  /** The recent peak, from 0 to 1. */
  level: 0,
  /** @type {(frame: Int16Array<ArrayBuffer>) => void} */
  onframe: () => {},
};

const problems = /** @type {Record<string, string>} */ ({
  NotAllowedError: 'The browser has blocked the microphone. Allow it beside the address bar.',
  NotFoundError: 'No microphone is connected.',
  NotReadableError: 'Another program has the microphone.',
});

let close = () => {};
let openings = 0;

export function closeMicrophone() {
  openings++;
  close();
  close = () => {};
  microphone.problem = 'The microphone is being opened.';
}

export async function openMicrophone() {
  closeMicrophone();
  const opening = openings;
  let problem = '';
  try {
    if (!isSecureContext) throw new Error('Browsers give the microphone only to a page on HTTPS or localhost, and this one is on neither.');
    microphone.problem = 'Allow the browser to use the microphone.';
    const stop = await capture();
    if (opening !== openings) stop();
    else close = stop;
  } catch (error) {
    problem = error instanceof Error ? problems[error.name] ?? error.message : String(error);
  }
  if (opening === openings) microphone.problem = problem;
  redraw();
}

async function capture() {
  const audio = { deviceId: preferences.microphone || undefined, channelCount: 1, echoCancellation: false, noiseSuppression: false, autoGainControl: true };
  const mediaStream = await navigator.mediaDevices.getUserMedia({ audio });
  const [track] = mediaStream.getAudioTracks();
  const context = new AudioContext();
  await context.audioWorklet.addModule(new URL('capture-worklet.js', import.meta.url));
  const worklet = new AudioWorkletNode(context, 'capture', { numberOfOutputs: 0, channelCount: 1, channelCountMode: 'explicit' });
  new MediaStreamAudioSourceNode(context, { mediaStream }).connect(worklet);
  worklet.port.onmessage = (/** @type {MessageEvent<Int16Array<ArrayBuffer>>} */ { data }) => {
    microphone.level = data.reduce((peak, sample) => Math.max(peak, Math.abs(sample) / 32768), microphone.level * 0.9);
    microphone.onframe(data);
  };
  track.onended = openMicrophone;
  const wake = () => context.state === 'suspended' && context.resume();
  const touches = ['pointerdown', 'keydown'];
  touches.forEach((type) => addEventListener(type, wake, true));
  return () => {
    touches.forEach((type) => removeEventListener(type, wake, true));
    track.stop();
    void context.close();
  };
}

navigator.mediaDevices?.addEventListener('devicechange', () => openings > 0 && microphone.problem === problems.NotFoundError && openMicrophone());
