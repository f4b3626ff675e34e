// Turns the microphone, at whatever rate it has, into frames of 20 ms at 16 kHz.

const outputRate = 16000;
const frameLength = 320;
const step = sampleRate / outputRate;
/** The low-pass filter's edge as a fraction of the input's rate, and half its length in input samples. */
const edge = 0.45 / Math.max(step, 1);
const reach = Math.ceil(12 * Math.max(step, 1));
const phases = 64;

/** A windowed sinc for each fraction of an input sample at which an output sample can fall. */
const filters = Array.from({ length: phases }, (_, phase) => Float32Array.from({ length: 2 * reach }, (__, tap) => {
  const distance = tap - reach + 1 - phase / phases;
  const sinc = distance === 0 ? 2 * edge : Math.sin(2 * Math.PI * edge * distance) / (Math.PI * distance);
  return sinc * (0.5 + 0.5 * Math.cos(Math.PI * distance / reach));
}));

class Capture extends AudioWorkletProcessor {
  input = new Float32Array(4096);
  held = 0;
  position = 0;
  frame = new Int16Array(frameLength);
  filled = 0;

  /** @param {Float32Array[][]} inputs */
  process([[block]]) {
    if (!block) return true;
    this.input.set(block, this.held);
    this.held += block.length;
    for (; this.position + 2 * reach <= this.held; this.position += step) this.emit();
    const used = Math.floor(this.position);
    this.input.copyWithin(0, used, this.held);
    this.held -= used;
    this.position -= used;
    return true;
  }

  emit() {
    const first = Math.floor(this.position);
    const filter = filters[Math.floor((this.position - first) * phases)];
    let sum = 0;
    for (let tap = 0; tap < filter.length; tap++) sum += filter[tap] * this.input[first + tap];
    this.frame[this.filled++] = Math.round(32767 * Math.max(-1, Math.min(1, sum)));
    if (this.filled === frameLength) {
      this.port.postMessage(this.frame);
      this.filled = 0;
    }
  }
}

registerProcessor('capture', Capture);
