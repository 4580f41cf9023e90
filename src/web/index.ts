import type { Extension } from '../vrde/contract.js';
import { parseWebUrls, WEB_URL_PROPERTY } from '../vrde/properties.js';
import { directUrl, EXTENSION_NAME } from './address.js';
import type { Backstage } from './backstage.js';

export function createWeb(backstage: Backstage): Extension {
  return {
    name: EXTENSION_NAME,
    defaultPorts: '6080',

    clientCommands: (host, port) => [directUrl(host, port)],

    async prepare(host, warn) {
      await host.prepareTls();
      const [published] = parseWebUrls(host.property(WEB_URL_PROPERTY));
      if (published && host.loginMethods().length === 0) {
        warn(`no authentication is set, so anyone who can open ${published.href} controls the guest`);
      }
    },

    // A machine that no browser visits is spared the memory for HTTP and WebSockets.
    serve: async (connection, host) => (await import('./serve.js')).serveBrowser(connection, host, backstage),
  };
}
