/** Wires the page's controls to the visit. */
import { byId, showCard, showEnding, showName, showRefusal, showState } from './cards.js';
import { download, rdpFile } from './downloads.js';
import { Keys } from './keys.js';
import { Screen } from './screen.js';
import { Speaker } from './speaker.js';
import { Visit } from './visit.js';

const FUNCTION_KEYS = 12;
/** Less is over before the notice could be read. */
const LONG_TEXT = 20;

const all = (selector) => [...document.querySelectorAll(selector)];
const screen = new Screen(byId('screen'));
const speaker = new Speaker();
const keys = new Keys(all('[data-holds]'), (left) => {
  if (left === 0 || LONG_TEXT < left) byId('typing').hidden = left === 0;
});
let machine = {};

function showMonitors(count) {
  byId('monitor-picker').hidden = count === 1;
  if (byId('monitor').length !== count + 1) {
    const each = Array.from({ length: count }, (_, index) => new Option(`Monitor ${index + 1}`, index));
    byId('monitor').replaceChildren(...each, new Option('All monitors', 'all'));
  }
  byId('monitor').value = visit.monitor;
}

function takeClipboard({ detail: { text } }) {
  byId('text').value = text;
  // Where the browser does not allow this, the text is in the panel.
  navigator.clipboard?.writeText(text).catch(() => {});
}

function detach() {
  keys.attach(undefined);
  screen.detach();
}

const visit = new Visit({
  named(name) {
    machine = { name };
    showName(name);
  },
  refused(what, needsLogin) {
    detach();
    showRefusal(what, needsLogin);
  },
  admitted(link) {
    showCard(undefined);
    byId('moved').hidden = true;
    screen.attach(link);
    screen.rfb.addEventListener('clipboard', takeClipboard);
    keys.attach(screen.rfb);
    visit.request({ kind: 'sound', isWanted: speaker.isOn });
  },
  status(status) {
    Object.assign(machine, status);
    showState(status.state);
    showMonitors(status.monitorCount);
    screen.follow(status);
    byId('view-only').hidden = status.mayWork;
    for (const control of all('[data-needs]')) control.hidden = !status[control.dataset.needs];
  },
  sound: (samples) => speaker.play(samples),
  moved: (canFollow) => (byId('moved').hidden = !canFollow),
  closed(ending, willRetry) {
    detach();
    showEnding(ending, willRetry);
  },
});

/** A control after which the guest has the keyboard again. */
function onUse(id, action) {
  byId(id).onclick = () => {
    byId(id).closest('[popover]')?.hidePopover();
    screen.focus();
    action();
  };
}

byId('login').onsubmit = (event) => {
  event.preventDefault();
  const { user, password } = event.target.elements;
  visit.logIn({ user: user.value, password: password.value });
  password.value = '';
  event.target.querySelector('button').disabled = true;
};
byId('retry').onclick = () => visit.connect();
onUse('follow', () => visit.follow());
onUse('leave', () => visit.leave());

for (let number = 1; number <= FUNCTION_KEYS; number++) {
  const button = byId('function-keys').appendChild(document.createElement('button'));
  button.textContent = button.dataset.keys = `F${number}`;
}
for (const button of all('[data-keys]')) button.onclick = () => keys.chord(button.dataset.keys.split(' '));
// A click on these leaves the keyboard with the guest.
for (const id of ['tools', 'keys']) byId(id).onmousedown = (event) => event.preventDefault();
keys.listenTo(byId('soft-keys'));
byId('open-keyboard').onclick = () => byId('soft-keys').focus();
onUse('paste', () => screen.rfb.clipboardPasteFrom(byId('text').value));
onUse('type', () => keys.type(byId('text').value));
onUse('stop-typing', () => keys.stopTyping());

onUse('sound', () => {
  speaker.toggle();
  byId('sound').ariaPressed = String(speaker.isOn);
  visit.request({ kind: 'sound', isWanted: speaker.isOn });
});

for (const choice of all('[name=scaling]')) choice.checked = choice.value === screen.scaling;
byId('scaling').onchange = ({ target }) => (screen.scaling = target.value);
byId('monitor').onchange = ({ target: { value } }) => visit.showMonitor(value === 'all' ? value : Number(value));
byId('full-screen').hidden = !document.fullscreenEnabled;
onUse('full-screen', () => screen.toggleFullScreen());

onUse('screenshot', () => screen.rfb.toBlob((blob) => download(`${machine.name}.png`, blob)));
onUse('rdp-file', () => download(`${machine.name}.rdp`, rdpFile(location.hostname, machine.rdpPort, machine.user)));

// The guest gets Tab, so the keyboard needs another way out.
byId('screen').addEventListener(
  'keydown',
  (event) => {
    if (!(event.ctrlKey && event.altKey && event.shiftKey && event.code === 'KeyM')) return;
    event.preventDefault();
    event.stopPropagation();
    all('nav button')
      .find((button) => button.offsetParent)
      ?.focus();
  },
  { capture: true },
);
byId('screen').addEventListener('keyup', () => keys.releaseModifiers(), { capture: true });

addEventListener('hashchange', () => visit.start());
visit.start();
