import type { Extension } from '../vrde/contract.js';
import { PASSWORD_BYTES } from './security.js';
import { serveRfb } from './serve.js';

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

  serve: (connection, host) => serveRfb(connection, host),
};
