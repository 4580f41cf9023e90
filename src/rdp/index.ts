import type { Extension } from '../vrde/contract.js';
import { greet } from './connect/sequence.js';
import { Session } from './session.js';

export const rdp: Extension = {
  name: 'RDP',
  defaultPorts: '3389',

  clientCommands: (host, port) => [`xfreerdp /v:${host}:${port} /cert:tofu`, `mstsc /v:${host}:${port}`],

  async prepare(host) {
    await host.certificate();
  },

  async serve(connection) {
    const greeting = await greet(connection.stream);
    const { user, domain } = greeting.logon;
    const { name, version } = greeting.settings;
    const console = await connection.admit(
      { user, domain, name, version, encryption: 'TLS' },
      { changed: () => session.changed(), ended: (farewell) => session.ended(farewell) },
    );
    const session = new Session(greeting, console);
    await session.run();
  },
};
