// All that the console sounds. Speech is scheduled as buffers, since a worklet would not run on a page of plain HTTP.

import { redraw } from '../ui/dom.js';

export const sampleRate = 16000;

/** In seconds: how far ahead speech is scheduled, and how far behind it may fall before frames are skipped. */
const leastDelay = 0.08;
const mostDelay = 1;

/** Tones as pairs of Hz and seconds. 0 Hz is a rest. */
const tunes = {
  emergency: [[960, 0.22], [720, 0.22], [960, 0.22], [720, 0.22], [0, 1.4]],
  lost: [[440, 0.3], [330, 0.5], [0, 4]],
  ringing: [[660, 0.12], [830, 0.12], [660, 0.12], [830, 0.12], [0, 2.2]],
  granted: [[1200, 0.05]],
  refused: [[300, 0.4]],
  message: [[880, 0.08], [1320, 0.12]],
};

/** @typedef {keyof typeof tunes} Tune */

const context = new AudioContext({ sampleRate, latencyHint: 'interactive' });
const speech = new GainNode(context);
speech.connect(new DynamicsCompressorNode(context, { threshold: -6, knee: 3 })).connect(context.destination);
context.onstatechange = redraw;

/** A browser keeps a page silent until it is touched. */
export const soundIsOn = () => context.state === 'running';
for (const type of ['pointerdown', 'pointerup', 'keydown']) addEventListener(type, () => soundIsOn() || context.resume(), true);

/** @type {Map<string, {gain: GainNode, next: number}>} */
const channels = new Map();

/** @param {string} group @param {Float32Array<ArrayBuffer>} samples @param {number} volume From 0 to 1. */
export function play(group, samples, volume) {
  if (!soundIsOn()) return;
  const time = context.currentTime;
  for (const [other, { gain, next }] of channels) {
    if (next < time - 5 && channels.delete(other)) gain.disconnect();
  }
  const channel = channels.get(group) ?? { gain: new GainNode(context, { gain: volume }), next: 0 };
  channels.set(group, channel);
  channel.gain.connect(speech);
  channel.gain.gain.setTargetAtTime(volume, time, 0.01);
  if (channel.next < time + 0.005) channel.next = Math.ceil((time + leastDelay) * sampleRate) / sampleRate;
  if (channel.next > time + mostDelay) return;
  const source = sourceOf(samples);
  source.connect(channel.gain);
  source.start(channel.next);
  channel.next += samples.length / sampleRate;
}

/** Keeps other groups' speech out of an open microphone. @param {boolean} talking */
export function duck(talking) {
  speech.gain.value = talking ? 0.25 : 1;
}

/** @param {Float32Array<ArrayBuffer>} samples */
function sourceOf(samples) {
  const buffer = new AudioBuffer({ length: samples.length, sampleRate });
  buffer.copyToChannel(samples, 0);
  return new AudioBufferSourceNode(context, { buffer });
}

/** @param {Tune} tune @param {boolean} loop */
function sound(tune, loop) {
  const level = tune === 'emergency' ? 0.5 : 0.2;
  const source = sourceOf(Float32Array.from(tunes[tune].flatMap(([pitch, seconds]) => {
    const length = Math.round(seconds * sampleRate);
    return Array.from({ length }, (_, i) => level * Math.min(1, i / 80, (length - i) / 80) * Math.sin(2 * Math.PI * pitch * i / sampleRate));
  })));
  source.loop = loop;
  source.connect(context.destination);
  source.start();
  return source;
}

/** @param {Tune} tune */
export function chime(tune) {
  if (soundIsOn()) sound(tune, false);
}

/** @type {{tune: Tune, source: AudioBufferSourceNode} | undefined} */
let alarm;

/** It loops in the audio thread, so a hidden tab's slowed timers do not matter. @param {Tune | undefined} tune */
export function setAlarm(tune) {
  if (tune === alarm?.tune) return;
  alarm?.source.stop();
  alarm = tune && { tune, source: sound(tune, true) };
}
