// One dialog at a time. It covers only the page, so the emergency banner and the talk button go on working.

import { h, redraw } from './dom.js';
import { reasonOf } from './words.js';

/** @typedef {{title: string, body: import('./dom.js').View, verb: string, danger?: boolean, wide?: boolean, submit: (data: FormData) => unknown}} Dialog */

/** @type {(Dialog & {id: number, opener: Element | null, busy?: boolean, failure?: string}) | undefined} */
let open;
let lastID = 0;

/** It stays open, with the reason, if submit fails. @param {Dialog} dialog */
export function ask(dialog) {
  open = { ...dialog, id: ++lastID, opener: document.activeElement };
  redraw();
}

export const dialogIsOpen = () => open !== undefined;

export function closeDialog() {
  const opener = open?.opener;
  open = undefined;
  redraw();
  queueMicrotask(() => opener instanceof HTMLElement && opener.focus());
}

/** @param {SubmitEvent & {target: HTMLFormElement}} event */
async function onsubmit(event) {
  event.preventDefault();
  const dialog = open;
  if (!dialog || dialog.busy) return;
  dialog.busy = true;
  redraw();
  try {
    await dialog.submit(new FormData(event.target));
    if (open === dialog) closeDialog();
  } catch (error) {
    Object.assign(dialog, { busy: false, failure: reasonOf(error) });
    redraw();
  }
}

/** A dialog with nothing to fill in starts on Back, so that a stray Enter stuns nobody. @param {HTMLElement} form */
const focusFirst = (form) => /** @type {HTMLElement} */ (form.querySelector('input, select, textarea, button')).focus();

export function dialogView() {
  if (!open) return null;
  return h('div.veil', { key: `dialog ${open.id}` },
    h('form.dialog', { class: open.wide && 'wide', role: 'dialog', 'aria-labelledby': 'dialog-title', onsubmit, mount: focusFirst },
      h('h2', { id: 'dialog-title' }, open.title),
      h('div.dialog-body', {}, open.body),
      open.failure && h('p.failure', { role: 'alert' }, open.failure),
      h('div.actions', {},
        h('button', { type: 'button', onclick: closeDialog }, 'Back'),
        h('button', { class: open.danger ? 'danger' : 'primary', 'aria-busy': Boolean(open.busy) }, open.verb))));
}

addEventListener('keydown', (event) => event.key === 'Escape' && open && closeDialog());
