import { request } from '../data/api.js';
import { h, redraw } from '../ui/dom.js';
import { field, input, textOf } from '../ui/parts.js';
import { reasonOf } from '../ui/words.js';

export const signIn = {
  message: '',
  /** Set from a session's unasked end until someone touches the page. */
  unnoticed: false,
};

let singleSignOn = '';

async function readOptions() {
  const response = await fetch('signin/options').catch(() => undefined);
  singleSignOn = response?.ok ? (await response.json()).single_sign_on ?? '' : '';
  redraw();
}

/** @param {FormData} data */
function basicCredential(data) {
  const bytes = new TextEncoder().encode(`${textOf(data, 'name')}:${data.get('password')}`);
  return `Basic ${btoa(String.fromCharCode(...bytes))}`;
}

/** @param {() => Promise<void>} enter */
export function signInView(enter) {
  /** @param {SubmitEvent & {target: HTMLFormElement}} event */
  const onsubmit = async (event) => {
    event.preventDefault();
    try {
      await request('/session', { method: 'POST', headers: { Authorization: basicCredential(new FormData(event.target)) } });
      await enter();
    } catch (error) {
      signIn.message = reasonOf(error);
    }
    redraw();
  };
  const noticed = () => {
    signIn.unnoticed = false;
    redraw();
  };
  return h('main.sign-in', { onpointerdown: noticed, onkeydown: noticed },
    h('form', { onsubmit, mount: readOptions },
      h('h1', {}, h('img', { src: 'icon.svg', alt: '' }), 'Crosspatch'),
      signIn.message && h('p.failure', { role: 'alert' }, signIn.message),
      field('Name', input('name', { required: true, autocomplete: 'username', autocapitalize: 'none', mount: (box) => box.focus() })),
      field('Password', input('password', { type: 'password', required: true, autocomplete: 'current-password' })),
      h('button.primary', {}, 'Sign in'),
      singleSignOn && h('a.button', { href: singleSignOn }, 'Sign in with single sign-on')));
}
