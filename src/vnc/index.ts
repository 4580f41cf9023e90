import type { Extension } from '../vrde/contract.js';
import { agreeOnVersion } from './handshake.js';
import { PASSWORD_BYTES, SecurityHandshake } from './security.js';
import { Session } from './session.js';

const PASSWORD_PROPERTY = 'VNCPassword';

export const vnc: Extension = {
  name: 'VNC',
  defaultPorts: '5900',
  passwordProperty: PASSWORD_PROPERTY,

  // Brackets would be a pattern to the shell.
  clientCommands: (host, port) => [
    host.startsWith('[') ? `vncviewer '${host}::${port}'` : `vncviewer ${host}::${port}`,
  ],

  async prepare(host, warn) {
    await host.prepareTls();
    if (host.property(PASSWORD_PROPERTY) === undefined) return;
    warn(
      `only the first ${PASSWORD_BYTES} characters of ${PASSWORD_PROPERTY} count, and older viewers use it without TLS`,
    );
  },

  async serve(connection, host) {
    const { stream } = connection;
    const version = await agreeOnVersion(stream);
    const security = new SecurityHandshake(connection, version);
    await security.run(host.loginMethods());

    let session: Session | undefined = undefined;
    const console = await connection.admit(
      { version, encryption: security.encryption },
      {
        changed: () => session?.changed(),
        heard: (samples) => session?.heard(samples),
        ended: (farewell) => (session ? session.ended(farewell) : security.refuse(farewell.message)),
      },
      { monitor: 'all' },
    );
    await security.accept();
    session = new Session(stream, console, host.machineName);
    await session.run();
  },
};
