// This browser's microphone, speaker and foot switch.

import { microphone, openMicrophone } from '../audio/microphone.js';
import { chime } from '../audio/speaker.js';
import { footSwitch } from '../audio/talk-controls.js';
import { send } from '../data/api.js';
import { live } from '../data/live.js';
import { prefer, preferences } from '../data/preferences.js';
import { Source } from '../data/source.js';
import { ask } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { actions, button, field, heading, select } from '../ui/parts.js';

const inputs = new Source(/** @type {MediaDeviceInfo[]} */ ([]), async () =>
  (await navigator.mediaDevices?.enumerateDevices() ?? []).filter((device) => device.kind === 'audioinput' && device.label), 100);

/** @param {{target: HTMLSelectElement}} event */
function chooseMicrophone({ target }) {
  prefer({ microphone: target.value });
  void openMicrophone();
}

const signOut = () => ask({
  title: 'Sign out?', body: h('p', {}, 'This console will no longer hear calls or show emergencies.'), verb: 'Sign out',
  submit: async () => {
    await send('DELETE', '/session');
    live.me = undefined;
    location.reload();
  },
});

const view = () => [
  heading('Settings', h('span.dim', {}, 'They are kept in this browser.')),
  h('section.panel', {}, h('h2', {}, [live.me?.alias, live.me?.agency].filter(Boolean).join(', ')),
    h('p.dim', {}, `${live.me?.id}, with the rights: ${live.me?.rights.join(', ') || 'none'}`), actions(button('Sign out…', signOut))),
  h('section.panel', {}, h('h2', {}, 'Microphone'),
    field('Device', select('microphone', [['', 'The computer’s own choice'], ...inputs.value.map((device) => [device.deviceId, device.label])], preferences.microphone, { onchange: chooseMicrophone })),
    microphone.problem ? h('p.failure', {}, microphone.problem) : field('Level', h('meter', { value: microphone.level, high: 0.98 }), 'Speak to test it. Nothing is sent.')),
  h('section.panel', {}, h('h2', {}, 'Speaker'), actions(button('Test the emergency sound', () => chime('emergency')))),
  h('section.panel', {}, h('h2', {}, 'Foot switch'),
    h('p', { role: 'status' }, footSwitch.learning ? 'Press the foot switch now, or Escape.' : preferences.footSwitch ? `It is ${preferences.footSwitch}.` : 'None is set. Use one that acts as a key or a game controller.'),
    actions(button('Set the foot switch', () => (footSwitch.learning = true)), preferences.footSwitch && button('Forget it', () => prefer({ footSwitch: '' })))),
];

/** @type {import('../shell/navigation.js').Page} */
export const settingsPage = { title: 'Settings', view, open: () => (footSwitch.learning = false), sources: [inputs], every: 150 };
