import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { messageOf, UserError } from '../base/errors.js';
import { Signal } from '../base/signal.js';
import type { Sharing, VrdeSettings } from '../machine/settings.js';
import { announce, type Opening } from './announcement.js';
import { Client } from './client.js';
import type { Destination, Extension, Farewell } from './contract.js';
import type { Pass } from './gatekeeper.js';
import { chooseAddresses, listen } from './listener.js';
import { type Permissions, permissionsOf } from './permissions.js';
import { ADDRESS_PROPERTY, DEFAULT_PORTS, PORTS_PROPERTY, REDIRECT_PROPERTY } from './properties.js';
import type { Endpoint, VrdeStatus } from './status.js';
import { type NewHome, reachableAddress, type Traveller } from './travel.js';
import { Venue, type VenueParts } from './venue.js';

const REDIRECT_MS = 60_000;
/** NLA needs some name. */
const NAMELESS_USER = 'viewer';

export interface ServerParts extends VenueParts {
  /** Called only while the server is on. */
  loadExtensions(): Promise<Extension[]>;
}

interface Plan extends Omit<Opening, 'listener'> {
  readonly ports: string;
  readonly addresses: readonly string[];
  /** The option that sets the ports, for errors. */
  readonly option: string;
  /** While this stays the same, so does the listener. */
  readonly request: string;
}

type Binding = Plan & Opening;

/** A machine's remote display: its extensions, their listeners, and everyone connected. */
export class VrdeServer {
  /** Settings have changed, and the viewers have been told. */
  readonly reconfigured = new Signal();
  readonly #venue: Venue;
  readonly #clients = new Map<Duplex, Client>();
  #bindings: Binding[] = [];
  #lastClientId = 0;

  constructor(private readonly parts: ServerParts) {
    this.#venue = new Venue(parts);
  }

  /** The settings in force, which the command line may have set apart from the stored ones. */
  get settings(): VrdeSettings {
    return structuredClone(this.#venue.settings);
  }

  /** Puts settings in force, one call at a time. If that fails, the old ones stay. */
  async configure(settings: VrdeSettings): Promise<void> {
    const previous = this.#venue.settings;
    try {
      await this.#apply(settings);
    } catch (error) {
      await this.#apply(previous);
      throw error;
    }
    if (!settings.enabled) await this.close({ reason: 'disconnected', message: 'the remote display was turned off' });
    await this.#applyToClients();
  }

  async share(change: Partial<Sharing>): Promise<void> {
    this.#venue.sharing = { ...this.#venue.sharing, ...change };
    await this.#applyToClients();
  }

  async close(farewell: Farewell): Promise<void> {
    this.#unbind(this.#bindings);
    for (const client of this.#clients.values()) client.end(farewell);
    await this.emptied();
  }

  /** The guest has been teleported. This stops listening, and resolves once every viewer has followed it. */
  async handOver(home: NewHome): Promise<void> {
    this.#unbind(this.#bindings);
    await Promise.all([...this.#clients.values()].map((client) => client.follow(home)));
  }

  /** Settles when everyone who is connected now has gone. */
  async emptied(): Promise<void> {
    await Promise.all([...this.#clients.values()].map((client) => client.closed));
  }

  /** Says where a viewer of a teleport's source can log in here, if it can be expected to get through. */
  invite(traveller: Traveller, dialled: string): Destination | undefined {
    const endpoint = this.endpoints().find(({ extension }) => extension === traveller.extension);
    const host =
      endpoint && (this.#venue.property(REDIRECT_PROPERTY) ?? reachableAddress(endpoint, traveller, dialled));
    if (!endpoint || host === undefined || host === 'none') return undefined;
    const user = traveller.client.user || NAMELESS_USER;
    const token = this.#venue.invitations.issue({ means: 'teleport', user, viewOnly: traveller.viewOnly }, REDIRECT_MS);
    return { host, port: endpoint.port, isSamePort: endpoint.port === traveller.port, user, token };
  }

  /** Gives a token that lets one viewer in. If its link drops, that viewer comes back with a ticket like any other. */
  issueLink(viewOnly: boolean, lifetimeMs: number): string {
    const pass: Pass = { means: 'link', viewOnly, renew: () => Promise.resolve(pass) };
    return this.#venue.invitations.issue(pass, lifetimeMs);
  }

  /** Who the admitted viewer on a socket is, and what it may do. */
  standingOf(socket: Duplex): { readonly user: string | undefined; readonly allowed: Permissions } {
    const { client, viewOnly = true } = this.#clients.get(socket)?.status() ?? {};
    const { settings, sharing } = this.#venue;
    return { user: client?.user, allowed: permissionsOf(settings.properties, sharing, viewOnly) };
  }

  /** Also for a viewer that a teleport's source relays. */
  accept(socket: Socket, extension: Extension, traveller?: Traveller): void {
    const client = new Client(socket, ++this.#lastClientId, extension, this.#venue, traveller);
    this.#clients.set(socket, client);
    void client.closed.then(() => this.#clients.delete(socket));
  }

  disconnect(id: number): void {
    const viewer = this.#venue.audience.find(id);
    if (!viewer) throw new UserError(`No viewer has the ID ${id}; 'vrdeclients' lists them`);
    viewer.end({ reason: 'disconnected', message: 'an administrator disconnected this viewer' });
  }

  async status(): Promise<VrdeStatus> {
    const { certificates, audience, refusedLogins } = this.#venue;
    return {
      endpoints: this.endpoints(),
      refusedLogins,
      fingerprint: await certificates.fingerprint(),
      ...audience.status(),
    };
  }

  async announcement(): Promise<string[]> {
    const { certificates, gatekeeper, property } = this.#venue;
    return announce(this.#bindings, {
      addressIsSet: property(ADDRESS_PROPERTY) !== undefined,
      fingerprint: await certificates.fingerprint(),
      logins: this.#bindings.length === 0 ? [] : await gatekeeper.describe(),
    });
  }

  endpoints(): Endpoint[] {
    return this.#bindings.map(({ extension, listener: { port, addresses } }) => ({
      extension: extension.name,
      port,
      addresses,
    }));
  }

  async #applyToClients(): Promise<void> {
    await Promise.all([...this.#clients.values()].map((client) => client.applyProperties()));
    this.reconfigured.fire();
  }

  async #apply(settings: VrdeSettings): Promise<void> {
    this.#venue.settings = settings;
    if (!settings.enabled) return this.#unbind(this.#bindings);

    const plans: Plan[] = [];
    for (const extension of await this.parts.loadExtensions())
      plans.push(await this.#plan(extension, plans.length === 0));
    this.#unbind(this.#bindings.filter((binding) => !plans.some(({ request }) => request === binding.request)));
    for (const [index, plan] of plans.entries()) {
      const kept = this.#bindings.find(({ request }) => request === plan.request);
      if (kept) Object.assign(kept, plan);
      else this.#bindings.splice(index, 0, await this.#bind(plan));
    }
  }

  async #plan(extension: Extension, isFirst: boolean): Promise<Plan> {
    const { property } = this.#venue;
    const host = this.#venue.hostFor(extension);
    const warnings: string[] = [];
    try {
      await extension.prepare?.(host, (warning) => warnings.push(warning));
    } catch (error) {
      throw startFailure(extension, messageOf(error));
    }
    const portsProperty = isFirst ? PORTS_PROPERTY : `${extension.name}/Ports`;
    const ports = property(portsProperty) ?? (isFirst ? DEFAULT_PORTS : extension.defaultPorts);
    const authenticates = 0 < host.loginMethods().length;
    const addresses = await chooseAddresses(property(ADDRESS_PROPERTY), authenticates);
    const option = isFirst ? '--vrdeport' : `--vrdeproperty ${portsProperty}=PORTS`;
    const request = `${extension.name} ${ports} ${addresses.join()}`;
    return { extension, authenticates, warnings, ports, addresses, option, request };
  }

  async #bind(plan: Plan): Promise<Binding> {
    const { extension, ports, addresses, option } = plan;
    const { log } = this.parts;
    try {
      const listener = await listen(ports, addresses, {
        accept: (socket) => this.accept(socket, extension),
        error: (error) => log.warn({ err: error }, 'cannot accept a connection'),
      });
      log.info({ extension: extension.name, port: listener.port, addresses }, 'listening');
      return { ...plan, listener };
    } catch (error) {
      throw startFailure(extension, `${messageOf(error)}; check ${option} and --vrdeaddress`);
    }
  }

  #unbind(bindings: readonly Binding[]): void {
    for (const { listener } of bindings) listener.close();
    this.#bindings = this.#bindings.filter((binding) => !bindings.includes(binding));
  }
}

function startFailure({ name }: Extension, why: string): UserError {
  return new UserError(`VRDE server failed to start (${name}): ${why}`);
}
