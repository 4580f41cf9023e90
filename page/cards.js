/** What the page says in words. Whatever comes from the server is set as text. */
export const byId = (id) => document.getElementById(id);

/** For each state of the machine and each reason to be without it: the badge, its tone, and a card's title. */
const WORDS = {
  running: ['Running', 'good'],
  paused: ['Paused', 'wary'],
  teleporting: ['Teleporting', 'wary'],
  teleported: ['Teleported', 'good', 'The machine has moved'],
  saving: ['Saving', 'wary'],
  saved: ['Saved', '', 'The machine is saved'],
  poweroff: ['Powered off', '', 'The machine is off'],
  aborted: ['Aborted', '', 'The machine has stopped'],
  busy: ['Busy', 'wary', 'The console is not free'],
  denied: ['Refused', '', 'You were refused'],
  lost: ['Reconnecting', 'wary', 'The connection was lost'],
  unreachable: ['Connecting', 'wary', 'The console does not answer'],
  login: ['Locked', ''],
};
const OTHERWISE = ['Disconnected', '', 'Disconnected'];
const PROXY_ADVICE = 'a proxy in between has to pass WebSockets on, and the property Web/URL has to name this address';
const REFUSALS = {
  nothing: '',
  account: 'The user name or the password is wrong.',
  token: 'This link has been used already, or is too old.',
};

function sentence(clause) {
  return clause ? `${clause[0].toUpperCase()}${clause.slice(1)}.` : '';
}

export function showName(name) {
  byId('name').textContent = byId('login-name').textContent = name;
  document.title = `${name} – headbox`;
}

export function showState(state) {
  const [label, tone] = WORDS[state] ?? OTHERWISE;
  if (byId('state').textContent !== label) byId('state').textContent = label;
  byId('state').dataset.tone = tone;
}

/** Shows the card with this ID, or with none the console. */
export function showCard(id) {
  for (const card of ['login', 'notice']) byId(card).hidden = card !== id;
  byId('tools').hidden = id !== undefined;
  if (id === undefined) return;
  byId('moved').hidden = byId('view-only').hidden = true;
  document.querySelector(':popover-open')?.hidePopover();
}

function showNotice(title, text) {
  if (byId('notice-text').textContent !== text) byId('notice-text').textContent = text;
  if (byId('notice-title').textContent !== title) byId('notice-title').textContent = title;
  showCard('notice');
  byId('retry').focus();
}

export function showEnding({ reason, message }, willRetry) {
  const why = sentence(reason === 'unreachable' ? PROXY_ADVICE : message);
  showState(reason);
  showNotice((WORDS[reason] ?? OTHERWISE)[2], `${why} ${willRetry ? 'This page keeps trying.' : ''}`.trim());
}

export function showRefusal(what, needsLogin) {
  showState(needsLogin ? 'login' : 'denied');
  if (!needsLogin) return showNotice('You were refused', REFUSALS[what]);
  const { user, password } = byId('login').elements;
  byId('login-problem').textContent = REFUSALS[what];
  byId('login').querySelector('button').disabled = false;
  showCard('login');
  (user.value ? password : user).focus();
}
