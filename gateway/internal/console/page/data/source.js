import { redraw } from '../ui/dom.js';
import { reasonOf } from '../ui/words.js';

/**
 * Something that is read from the gateway. A burst of calls to refresh costs one more reading, and none is lost.
 * @template T
 */
export class Source {
  /** @type {T} */
  value;
  /** Why the last reading failed. The value is then an old one. */
  failure = '';
  loaded = false;
  #reading = false;
  /** @type {(() => void)[]} */
  #waiting = [];

  /** @param {T} value @param {() => Promise<NoInfer<T>>} read @param {number} [rest] The least time between readings, in ms. */
  constructor(value, read, rest = 0) {
    this.value = value;
    this.read = read;
    this.rest = rest;
  }

  /** @returns {Promise<void>} It is kept when a reading that began after this call has ended. */
  refresh() {
    return new Promise((done) => {
      this.#waiting.push(done);
      if (!this.#reading) void this.#readWhileWanted();
    });
  }

  async #readWhileWanted() {
    this.#reading = true;
    while (this.#waiting.length > 0) {
      const served = this.#waiting.splice(0);
      try {
        this.value = await this.read();
        this.failure = '';
        this.loaded = true;
      } catch (error) {
        this.failure = reasonOf(error);
      }
      served.forEach((done) => done());
      redraw();
      if (this.rest) await new Promise((rested) => setTimeout(rested, this.rest));
    }
    this.#reading = false;
  }
}
