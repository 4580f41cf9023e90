import type { Connection, Extension } from '../vrde/contract.js';
import { greet, type Greeting } from './connect/sequence.js';
import { sayFarewell } from './farewell.js';
import { redirect } from './redirection.js';
import { allowedMethods } from './security/method.js';
import { Session } from './session.js';

const ENCRYPTION_NAMES = { nla: 'NLA', tls: 'TLS', rdp: 'RDP' };
const WEAKNESS = 'Standard RDP Security (RC4) does not protect against anyone on the path';
/** As in VirtualBox, a domain that ends in `@2` picks the second screen. */
const SCREEN_IN_DOMAIN = /^(.*)@(\d{1,3})$/;

/** Tries what the client has sent. Tells whether it may go on to a login screen: not after a wrong password. */
async function logIn(
  connection: Connection,
  { login, cookie, method }: Greeting,
  isRequired: boolean,
): Promise<boolean> {
  if ((cookie && (await connection.authenticate(cookie))) || !isRequired) return true;
  if (login.password === '' && method !== 'nla') return true;
  return connection.authenticate({ kind: 'password', ...login });
}

export const rdp: Extension = {
  name: 'RDP',
  defaultPorts: '3389',

  // Brackets would be a pattern to the shell.
  clientCommands: (host, port) => [
    `xfreerdp ${host.startsWith('[') ? `'/v:${host}:${port}'` : `/v:${host}:${port}`} /cert:tofu`,
    `mstsc /v:${host}:${port}`,
  ],

  async prepare(host, warn) {
    if (allowedMethods(host)[0] === 'rdp') warn(WEAKNESS);
    else await host.prepareTls();
  },

  async serve(connection, host) {
    const received = await greet(connection, allowedMethods(host));
    const [, domain = received.login.domain, screenNumber] = SCREEN_IN_DOMAIN.exec(received.login.domain) ?? [];
    const greeting = { ...received, login: { ...received.login, domain } };
    const { login, settings, method } = greeting;
    const monitor = screenNumber ? Number(screenNumber) - 1 : 1 < settings.monitors.length ? 'all' : 0;
    if (method === 'rdp') connection.log.warn({}, WEAKNESS);
    const loginScreen = await logIn(connection, greeting, 0 < host.loginMethods().length);
    const { name, version, keyboardLayout } = settings;
    const console = await connection.admit(
      { user: login.user, domain: login.domain, name, version, keyboardLayout, encryption: ENCRYPTION_NAMES[method] },
      {
        changed: () => session.changed(),
        heard: (samples) => session.heard(samples),
        moved: (destination) => redirect(greeting, destination),
        ended: (farewell) => sayFarewell(greeting, farewell),
      },
      { loginScreen, monitor },
    );
    const session = new Session(greeting, console, connection);
    await session.run();
  },
};
