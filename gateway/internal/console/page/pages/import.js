// Radios and talkgroups from a spreadsheet: a preview, and then all or nothing.

import { download, query, readLines, request } from '../data/api.js';
import { links } from '../data/live.js';
import { h, redraw } from '../ui/dom.js';
import { actions, button, field, heading, input, select, table, textOf } from '../ui/parts.js';
import { attempt } from '../ui/toasts.js';
import { count, sentence } from '../ui/words.js';

/** @type {{stage: string, rows: number} | undefined} */
let progress;
/** @type {ImportResult | undefined} */
let result;
/** The form as it was previewed. @type {FormData | undefined} */
let previewed;

/** @param {FormData} data @param {string} [plan] That of the preview. Without it, nothing is changed. */
async function upload(data, plan) {
  const file = data.get('file');
  if (!(file instanceof File) || !file.name) return;
  const options = query({ preview: !plan, plan, system: textOf(data, 'system'), link: textOf(data, 'link'), encoding: textOf(data, 'encoding') });
  previewed = data;
  result = undefined;
  progress = { stage: 'sending', rows: 0 };
  redraw();
  try {
    const body = await file.arrayBuffer().catch(() => Promise.reject(new Error('the file has changed or gone; choose it again')));
    const response = await request(`/fleet/import${options}`, { method: 'POST', body, signal: null, headers: { Accept: 'application/x-ndjson' } });
    await readLines(response, (line) => {
      const message = JSON.parse(line);
      if (message.stage) progress = message;
      else result = message;
      redraw();
    });
    if (!result) throw new Error('the connection broke before the answer came; preview the file again to see where it stands');
  } finally {
    progress = undefined;
  }
}

/** @param {ImportResult} outcome */
function resultView(outcome) {
  const { problems, changes, added, changed, applied, plan } = outcome;
  const sound = outcome.status === 200;
  const effect = `${count(outcome.rows, 'row')}: ${added.toLocaleString()} ${applied ? 'added' : 'to add'}, ${changed.toLocaleString()} ${applied ? 'changed' : 'to change'}.`;
  return [
    h('div.verdict', { role: 'status', class: sound ? 'sound' : 'failure' },
      h('strong', {}, !sound ? `✕ ${sentence(outcome.detail)}` : applied ? `✓ Imported. ${effect}` : `Preview only. ${effect}`),
      sound && !applied && added + changed > 0 && button('Import', () => previewed && upload(previewed, plan), { class: 'primary' })),
    h('ul', {}, outcome.notes.map((note) => h('li', {}, sentence(note)))),
    problems.length > 0
      ? table(['Sheet', 'Row', 'Column', 'Value', 'Mistake'], problems, (problem) => `${problem.row} ${problem.column}`,
        (problem) => [problem.sheet, problem.row, [problem.column, problem.heading && ` (${problem.heading})`], problem.value, problem.message], '', 1000)
      : sound && table(['Sheet', 'Row', 'Does', 'To', 'Detail'], changes, (change) => change.target,
        (change) => [change.sheet, change.row, change.action, change.target, change.detail], 'The site already matches the file.'),
  ];
}

/** @param {{currentTarget: HTMLFormElement}} event */
function preview({ currentTarget }) {
  const data = new FormData(currentTarget);
  void attempt(() => upload(data));
}

/** Choosing the same file again, after mending it, must count as a change. @param {{target: HTMLInputElement}} event */
function forgetFile({ target }) {
  target.value = '';
}

const view = () => [
  heading('Import and export', ['fleet.xlsx', 'radios.csv', 'talkgroups.csv'].map((file) => button(`Export ${file}`, () => download(`/fleet/export${query({ file })}`)))),
  h('p.dim', {}, 'A sheet needs a Radio ID or a Talkgroup ID column. An import adds and changes, and never removes. You see a preview first.'),
  h('form', { onchange: preview, onsubmit: (event) => event.preventDefault() }, h('fieldset.filters', { disabled: Boolean(progress) },
    field('CSV or XLSX file', input('file', { type: 'file', accept: '.csv,.tsv,.txt,.xlsx', onclick: forgetFile })),
    field('Radios’ system', select('system', [['', 'As the file says'], ['p25', 'P25'], ['tetra', 'TETRA'], ['analog', 'Analog']])),
    field('Talkgroups’ link', select('link', [['', 'As the file says'], ...links.value.map((link) => [link.name])])),
    field('Code page', input('encoding', { placeholder: 'Found by itself' })))),
  progress && actions(h('progress'), h('span', { role: 'status' }, sentence(progress.stage), progress.rows > 0 && `: ${count(progress.rows, 'row')}`)),
  !progress && result && h('div.outcome', {}, ...resultView(result)),
];

/** @type {import('../shell/navigation.js').Page} */
export const importPage = { title: 'Import', view, open: () => (result = undefined) };
