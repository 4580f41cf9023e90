import type { Extension } from '../vrde/contract.js';
import { agreeOnSecurity, agreeOnVersion } from './handshake.js';
import { Session } from './session.js';

export const vnc: Extension = {
  name: 'VNC',
  defaultPorts: '5900',

  // Brackets would be a pattern to the shell.
  clientCommands: (host, port) => [
    host.startsWith('[') ? `vncviewer '${host}::${port}'` : `vncviewer ${host}::${port}`,
  ],

  async serve(connection, host) {
    const { stream } = connection;
    const version = await agreeOnVersion(stream);
    await agreeOnSecurity(stream, version);
    const console = await connection.admit(
      { version, encryption: 'none' },
      { changed: () => session.changed(), ended: (farewell) => session.ended(farewell) },
    );
    const session = new Session(stream, console, host.machineName);
    await session.run();
  },
};
