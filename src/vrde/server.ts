import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { messageOf, UserError } from '../base/errors.js';
import type { Machine } from '../machine/registry.js';
import type { VrdeSettings } from '../machine/settings.js';
import { announce, type Opening } from './announcement.js';
import { Audience } from './audience.js';
import { CertificateStore } from './certificate-store.js';
import { Client, type Venue } from './client.js';
import type { Extension, Farewell } from './contract.js';
import { chooseAddresses, listen } from './listener.js';
import { ADDRESS_PROPERTY, DEFAULT_PORTS, PORTS_PROPERTY } from './properties.js';
import type { VrdeStatus } from './status.js';
import type { Seat } from './viewer-console.js';

export interface ServerParts {
  readonly machine: Machine;
  readonly log: Logger;
  /** These two are called only while the server is on, and throw if it cannot be. */
  seat(): Seat;
  loadExtensions(): Promise<Extension[]>;
}

interface Binding extends Opening {
  /** The ports and addresses that were asked for. While they stay the same, so does the listener. */
  readonly request: string;
}

/** A machine's remote display: its extensions, their listeners, and everyone connected. */
export class VrdeServer {
  readonly #venue: Venue;
  readonly #clients = new Set<Client>();
  #settings: VrdeSettings;
  #bindings: Binding[] = [];

  constructor(private readonly parts: ServerParts) {
    const { machine, log } = parts;
    const certificates = new CertificateStore(machine.paths);
    this.#settings = { ...machine.settings.vrde, enabled: false };
    this.#venue = {
      seat: () => parts.seat(),
      log,
      certificates,
      audience: new Audience(),
      host: {
        machineName: machine.settings.name,
        log,
        property: (name) => this.#settings.properties.get(name),
        certificate: async () => ({ fingerprint: (await certificates.current()).fingerprint }),
      },
    };
  }

  /** The settings in force, which the command line may have set apart from the stored ones. */
  get settings(): VrdeSettings {
    return structuredClone(this.#settings);
  }

  /** Puts settings in force, one call at a time. If that fails, the old ones stay. */
  async configure(settings: VrdeSettings): Promise<void> {
    const previous = this.#settings;
    try {
      await this.#apply(settings);
    } catch (error) {
      await this.#apply(previous);
      throw error;
    }
    if (!settings.enabled) await this.close({ reason: 'disconnected', message: 'the remote display was turned off' });
  }

  async close(farewell: Farewell): Promise<void> {
    this.#unbind(this.#bindings);
    const clients = [...this.#clients];
    for (const client of clients) client.end(farewell);
    await Promise.all(clients.map((client) => client.closed));
  }

  status(): VrdeStatus {
    const endpoints = this.#bindings.map(({ extension, listener: { port, addresses } }) => ({
      extension: extension.name,
      port,
      addresses,
    }));
    return { endpoints, ...this.#venue.audience.status() };
  }

  announcement(): string[] {
    return announce(this.#bindings, { addressIsSet: this.#settings.properties.has(ADDRESS_PROPERTY) });
  }

  async #apply(settings: VrdeSettings): Promise<void> {
    this.#settings = settings;
    if (!settings.enabled) {
      this.#unbind(this.#bindings);
      return;
    }
    if (settings.authType !== 'null') {
      throw new UserError('This version cannot authenticate viewers; set --vrdeauthtype null or --vrde off');
    }

    this.parts.seat();
    const addresses = await chooseAddresses(settings.properties.get(ADDRESS_PROPERTY), false);
    const wanted = (await this.parts.loadExtensions()).map((extension, index) => {
      const property = index === 0 ? PORTS_PROPERTY : `${extension.name}/Ports`;
      const ports = settings.properties.get(property) ?? (index === 0 ? DEFAULT_PORTS : extension.defaultPorts);
      return { extension, property, ports, request: `${extension.name} ${ports} ${addresses.join()}` };
    });
    this.#unbind(this.#bindings.filter((binding) => !wanted.some(({ request }) => request === binding.request)));

    for (const [index, { extension, property, ports, request }] of wanted.entries()) {
      const failed = (error: unknown, hint = ''): never => {
        throw new UserError(`VRDE server failed to start (${extension.name}): ${messageOf(error)}${hint}`);
      };
      await (async () => extension.prepare?.(this.#venue.host))().catch(failed);
      if (this.#bindings.some((binding) => binding.request === request)) continue;
      const portOption = index === 0 ? '--vrdeport' : `--vrdeproperty ${property}=PORTS`;
      const listener = await listen(ports, addresses, {
        accept: (socket) => this.#accept(socket, extension),
        error: (error) => this.parts.log.warn({ err: error }, 'cannot accept a connection'),
      }).catch((error: unknown) => failed(error, `; check ${portOption} and --vrdeaddress`));
      this.#bindings.splice(index, 0, { extension, listener, request });
      this.parts.log.info({ extension: extension.name, port: listener.port, addresses }, 'listening');
    }
  }

  #unbind(bindings: readonly Binding[]): void {
    for (const { listener } of bindings) listener.close();
    this.#bindings = this.#bindings.filter((binding) => !bindings.includes(binding));
  }

  #accept(socket: Socket, extension: Extension): void {
    const client = new Client(socket, extension, this.#venue);
    this.#clients.add(client);
    void client.closed.then(() => this.#clients.delete(client));
  }
}
