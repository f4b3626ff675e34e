// Requests to the gateway's API.

import { toast } from '../ui/toasts.js';

export const root = 'api/v1';

export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** It sends `ended` when the gateway no longer knows this browser. */
export const session = new EventTarget();

/** Escapes each value of a path or a query. @param {TemplateStringsArray} parts @param {(string | number)[]} values */
export const url = (parts, ...values) => String.raw({ raw: parts }, ...values.map(encodeURIComponent));

/** @param {Record<string, string | number | boolean | undefined>} values Empty ones are left out. */
export const query = (values) => `?${new URLSearchParams(Object.entries(values).filter(([, value]) => value).map(([name, value]) => [name, String(value)]))}`;

/** @param {string} path @param {RequestInit} [options] */
export async function request(path, options = {}) {
  let response;
  try {
    response = await fetch(root + path, { signal: AbortSignal.timeout(15000), ...options, headers: { 'X-Requested-With': 'console', ...options.headers } });
  } catch {
    throw new Refusal(0, 'the gateway does not answer');
  }
  if (response.ok) return response;
  if (response.status === 401) session.dispatchEvent(new Event('ended'));
  /** @type {{detail?: string, errors?: {location?: string, message: string}[]}} */
  const { detail = `the gateway answered ${response.status}`, errors = [] } = await response.json().catch(() => ({}));
  const lines = errors.map(({ location = '', message }) => (message.includes(location.split('.').at(-1) ?? '') ? message : `${location}: ${message}`));
  throw new Refusal(response.status, lines.join('\n') || detail);
}

/** @param {string} path @returns {Promise<any>} */
export const get = async (path) => (await request(path)).json();

/** @param {string} method @param {string} path @param {unknown} [body] @param {string} [etag] Refuses the change if another came first. */
export async function send(method, path, body, etag) {
  const headers = { 'Content-Type': 'application/json', ...(etag && { 'If-Match': `"${etag}"` }) };
  const answer = await (await request(path, { method, headers, body: JSON.stringify(body) })).json();
  if (answer.warning) toast(answer.warning);
}

/** Saves a file under the name that the gateway gives it. @param {string} path */
export async function download(path) {
  const response = await request(path, { signal: null });
  const link = document.createElement('a');
  link.download = /filename="(.*)"/.exec(response.headers.get('Content-Disposition') ?? '')?.[1] ?? '';
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** @param {Response} response @param {(line: string) => void} each */
export async function readLines(response, each) {
  const reader = /** @type {ReadableStream<Uint8Array<ArrayBuffer>>} */ (response.body).pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop() ?? '';
    lines.forEach(each);
  }
}
