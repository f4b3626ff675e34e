// Starts the console, and draws the whole of it.

import { closeMicrophone, openMicrophone } from './audio/microphone.js';
import { setAlarm } from './audio/speaker.js';
import { release } from './audio/talk.js';
import { startVoice } from './audio/voice.js';
import { Refusal, get, session } from './data/api.js';
import { connection, devices, live, startLive } from './data/live.js';
import { loadPreferences } from './data/preferences.js';
import { callsView, isRinging } from './shell/calls.js';
import { emergenciesView, needsAttention } from './shell/emergencies.js';
import { headerView, pageTitle, pageView, startPages } from './shell/navigation.js';
import { playerView } from './shell/player.js';
import { signIn, signInView } from './shell/sign-in.js';
import { talkBarView } from './shell/talk-bar.js';
import { lossNeedsAttention, warningsView } from './shell/warnings.js';
import { closeDialog, dialogIsOpen, dialogView } from './ui/dialog.js';
import { drawWith, h, redraw, render } from './ui/dom.js';
import { toastsView } from './ui/toasts.js';

/** Whose data the page holds. */
let owner = '';

async function enter() {
  /** @type {Profile} */
  const me = await get('/me');
  if (owner && owner !== me.id) {
    location.reload();
    return;
  }
  owner = me.id;
  Object.assign(live, { me, failed: false });
  signIn.unnoticed = false;
  loadPreferences(me.id);
  void startLive();
  void devices.refresh();
  void openMicrophone();
  startVoice();
  startPages();
}

session.addEventListener('ended', () => {
  if (!live.me) return;
  release();
  closeMicrophone();
  closeDialog();
  live.me = undefined;
  Object.assign(signIn, { unnoticed: true, message: 'You have been signed out. No calls or emergencies reach you until you sign in again.' });
});

function consoleView() {
  return h('div.console', { class: connection() },
    headerView(), warningsView(), emergenciesView(), callsView(),
    h('div.stage', {}, h('main', { inert: dialogIsOpen() }, pageView()), dialogView(), toastsView()),
    playerView(), talkBarView());
}

/** @returns {[import('./audio/speaker.js').Tune | undefined, string]} What to sound, and the tab's title. */
function signals() {
  if (!live.me) return [signIn.unnoticed ? 'lost' : undefined, 'Sign in'];
  if (needsAttention()) return ['emergency', '⚠ EMERGENCY'];
  if (lossNeedsAttention()) return ['lost', '⚠ NO CONNECTION'];
  return isRinging() ? ['ringing', 'Incoming call'] : [undefined, pageTitle()];
}

try {
  await enter();
} catch (error) {
  if (!(error instanceof Refusal) || error.status !== 401) signIn.message = 'The gateway does not answer.';
}

drawWith(() => {
  const [tune, title] = signals();
  setAlarm(tune);
  document.title = `${title} · Crosspatch`;
  render(/** @type {Element} */ (document.getElementById('console')), [live.me ? consoleView() : signInView(enter)]);
});
setInterval(redraw, 1000);
