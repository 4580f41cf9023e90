import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { ignore } from '../base/async.js';
import { messageOf } from '../base/errors.js';
import { limitUnsentBytes } from '../base/libc.js';
import { StreamClosed } from '../wire/byte-stream.js';
import { SocketStream } from '../wire/socket-stream.js';
import type { Member } from './audience.js';
import type { AdmitOptions, ClientInfo, Connection, Console, Extension, Farewell, Ticket, Viewer } from './contract.js';
import { Identity } from './identity.js';
import { isLoopback } from './listener.js';
import type { Waiting } from './lobby.js';
import type { MonitorChoice } from './monitors.js';
import { permissionsOf } from './permissions.js';
import { ADDRESS_PROPERTY } from './properties.js';
import type { ViewerStatus } from './status.js';
import type { NewHome, Traveller } from './travel.js';
import type { Venue } from './venue.js';
import { ViewerConsole } from './viewer-console.js';

/** Long enough for a person to answer a client's question about the certificate, and again to type a password. */
const HANDSHAKE_MS = 120_000;
/** How long last words may take to leave. */
const LINGER_MS = 2000;

/** Left alone, the kernel would queue megabytes of stale picture for a slow client that sends no receipts. */
const MAX_QUEUED_BYTES = 32 * 1024;

const DENIED: Farewell = { reason: 'denied', message: 'the login failed' };
const BUSY: Farewell = { reason: 'busy', message: 'another viewer is connected, and the machine allows only one' };
const WAITING: Farewell = { reason: 'busy', message: 'the machine is waiting for a teleport' };
const TELEPORTED: Farewell = { reason: 'teleported', message: 'the machine was teleported' };
const ROOM_FOR_ALL = { multiConnection: true, reuseConnection: false };

/** One connection from accept to close. Whatever its extension does wrong ends here. */
export class Client implements Member, Waiting {
  /** Settles when the socket has closed. */
  readonly closed: Promise<void>;
  readonly address: string;
  readonly #log: Logger;
  readonly #stream: SocketStream;
  readonly #identity: Identity;
  readonly #console: ViewerConsole;
  #monitor: MonitorChoice = 0;
  #deadline: NodeJS.Timeout;
  #info: ClientInfo = {};
  #viewer: Viewer | undefined;
  #isListening = false;
  #admittedAt: number | undefined;
  #viewOnly = false;
  #finished = false;

  /** @param traveller one who was admitted by a teleport's source, and is relayed over `socket` */
  constructor(
    private readonly socket: Socket,
    private readonly id: number,
    private readonly extension: Extension,
    private readonly venue: Venue,
    private readonly traveller?: Traveller,
  ) {
    const address = (this.address = traveller?.address ?? socket.remoteAddress ?? '');
    this.#log = venue.parts.log.child({ extension: extension.name, address, id });
    this.#console = new ViewerConsole({
      log: this.#log,
      changed: () => this.#isListening && this.#tell((viewer) => viewer.changed()),
      heard: (samples) => this.#isListening && this.#tell((viewer) => viewer.heard?.(samples)),
    });
    limitUnsentBytes(socket, MAX_QUEUED_BYTES);
    this.#stream = new SocketStream(socket, () => venue.certificates.current());
    const applicant = { address, clientId: id, extension, isPresent: () => !this.#finished };
    this.#identity = new Identity(applicant, venue, this.#log);
    if (traveller)
      this.#identity.hold({ means: 'teleport', user: traveller.client.user, viewOnly: traveller.viewOnly });
    this.#deadline = setTimeout(
      () => this.end({ reason: 'timeout', message: 'the login took too long' }),
      HANDSHAKE_MS,
    );
    this.closed = new Promise((resolve) =>
      socket.once('close', () => {
        // The extension may have a better reason to give than this, once its read has failed.
        setImmediate(() => {
          this.#finish(new StreamClosed().message);
          clearTimeout(this.#deadline);
          resolve();
        });
      }),
    );
    venue.handshakes.enter(this);
    void this.#serve();
  }

  status(): ViewerStatus {
    const { id, address } = this;
    const { bytesWritten: bytesSent, bytesRead: bytesReceived } = this.socket;
    const seat = { client: this.#info, startedAt: this.#admittedAt ?? 0, viewOnly: this.#viewOnly };
    return { id, extension: this.extension.name, address, ...seat, bytesSent, bytesReceived };
  }

  end(farewell: Farewell): void {
    this.venue.tickets.revoke(this.id);
    this.#tell((viewer) => viewer.ended(farewell));
    this.#finish(farewell.message);
  }

  evict(): void {
    this.#finish('too many connections are waiting to log in', 'debug');
    this.socket.destroy();
  }

  /** Gives the viewer as much of the machine as the properties allow now. */
  async applyProperties(): Promise<void> {
    const { parts, settings, sharing } = this.venue;
    const seat = parts.seat();
    if (!seat || this.#admittedAt === undefined || this.#finished) return;
    await this.#console.takeSeat(seat, this.#monitor, permissionsOf(settings.properties, sharing, this.#viewOnly));
  }

  /** Sends the viewer after the guest, or else relays the guest to it. */
  async follow(home: NewHome): Promise<void> {
    if (this.#admittedAt === undefined) return this.end(TELEPORTED);
    const { extension, address, client, viewOnly } = this.status();
    const traveller = {
      extension,
      address,
      client,
      viewOnly,
      port: this.socket.localPort ?? 0,
      monitor: this.#monitor,
      isAlone: this.venue.audience.status().viewers.length === 1,
    };
    try {
      const destination = this.#viewer?.moved && (await home.invite(traveller).catch(ignore));
      if (destination && !this.#finished && this.#viewer?.moved?.(destination)) this.#finish('sent to the target');
      if (this.#finished) return;
      const seat = await home.relay(traveller);
      void this.closed.then(() => seat.close());
      void seat.ended.then((farewell) => this.end(farewell));
      await this.#console.takeRemoteSeat(seat);
    } catch (error) {
      this.#log.warn({ reason: messageOf(error) }, 'the viewer cannot follow the guest');
      this.end(TELEPORTED);
    }
  }

  async #serve(): Promise<void> {
    const connection: Connection = {
      stream: this.#stream,
      log: this.#log,
      authenticate: (credentials) => this.#identity.authenticate(credentials),
      checkNtHash: (user, matches) => this.#identity.checkNtHash(user, matches),
      admit: (client, viewer, options) => this.#admit(client, viewer, options ?? {}),
      issueTicket: () => this.#issueTicket(),
    };
    try {
      await this.extension.serve(connection, this.venue.hostFor(this.extension));
      this.venue.tickets.revoke(this.id);
      this.#finish('the client left');
    } catch (error) {
      this.#fail(error);
    }
  }

  async #admit(client: ClientInfo, viewer: Viewer, { loginScreen, monitor = 0 }: AdmitOptions): Promise<Console> {
    if (this.#viewer) throw new Error('a connection is admitted only once');
    [this.#info, this.#viewer, this.#monitor] = [client, viewer, monitor];
    await (loginScreen && !this.#isTrusted() ? this.#showLoginScreen() : this.#enter());
    if (this.#finished) throw new StreamClosed();
    // The extension must have its console in hand before it hears of it.
    setImmediate(() => {
      this.#isListening = true;
      this.#tell((admitted) => admitted.changed());
    });
    return this.#console;
  }

  /** A stranger may have connected while there was a password, which has been unset since. */
  #isTrusted(): boolean {
    if (this.#identity.pass) return true;
    const isReachable = isLoopback(this.address) || this.venue.property(ADDRESS_PROPERTY) !== undefined;
    return isReachable && this.venue.gatekeeper.methods(this.extension).length === 0;
  }

  async #showLoginScreen(): Promise<void> {
    const { openLoginScreen } = await import('./login/screen.js');
    const screen = await openLoginScreen(this.venue.parts, this.#info, {
      check: (user, password) => this.#identity.authenticate({ kind: 'password', user, password }),
      done: () => void this.#enter().catch((error: unknown) => this.#fail(error)),
    });
    if (this.#finished) return;
    this.venue.handshakes.leave(this);
    this.venue.loginScreens.enter(this);
    this.#deadline.refresh();
    await this.#console.show(screen, screen);
  }

  /** As in VirtualBox the login comes first, so that a failed one displaces nobody. */
  async #enter(): Promise<void> {
    if (this.#finished) return;
    const { pass } = this.#identity;
    if (!this.#isTrusted()) return this.#refuse(DENIED);
    this.#info = { ...this.#info, user: pass?.user ?? this.#info.user };
    const count = this.venue.parts.seat()?.monitors.count;
    if (count === undefined) return this.#refuse(WAITING);
    if (this.#monitor !== 'all' && !(Number.isInteger(this.#monitor) && 0 <= this.#monitor && this.#monitor < count)) {
      return this.#refuse({ reason: 'denied', message: `the machine has no monitor ${this.#monitor + 1}` });
    }
    if (!this.venue.audience.join(this, this.traveller ? ROOM_FOR_ALL : this.venue.settings)) return this.#refuse(BUSY);
    this.#admittedAt = Date.now();
    this.#viewOnly = pass?.viewOnly ?? false;
    this.#stopWaiting();
    this.#log.info({ user: this.#info.user, reason: pass?.means ?? 'no authentication is set' }, 'login');
    await this.applyProperties();
  }

  #refuse(farewell: Farewell): void {
    if (farewell !== DENIED) this.#identity.logRefusal(this.#info.user, farewell.message);
    else if (!this.#identity.wasRefused) this.#identity.logRefusal(this.#info.user, 'no credentials were given');
    this.end(farewell);
  }

  #issueTicket(): Ticket | undefined {
    const { pass } = this.#identity;
    if (this.#admittedAt === undefined || this.#finished || (pass && !pass.renew)) return undefined;
    return this.venue.tickets.issue(this.id, { member: this, pass });
  }

  #tell(message: (viewer: Viewer) => void): void {
    try {
      if (this.#viewer && !this.#finished) message(this.#viewer);
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    const isFault = [TypeError, RangeError, ReferenceError].some((kind) => error instanceof kind);
    if (isFault) this.#log.error({ err: error }, 'the extension failed');
    this.#finish(messageOf(error));
  }

  #stopWaiting(): void {
    clearTimeout(this.#deadline);
    this.venue.handshakes.leave(this);
    this.venue.loginScreens.leave(this);
  }

  /** Port scans and floods are logged at `debug`, so that they do not push the logins out of the log. */
  #finish(reason: string, level: 'info' | 'debug' = this.socket.bytesRead === 0 ? 'debug' : 'info'): void {
    if (this.#finished) return;
    this.#finished = true;
    this.#stopWaiting();
    this.#console.close();
    this.#identity.release();
    this.venue.audience.leave(this);
    this.venue.tickets.startGrace(this.id);
    if (this.#admittedAt !== undefined) this.#log.info({ user: this.#info.user, reason }, 'logout');
    else if (!this.#identity.wasRefused) this.#log[level]({ reason }, 'closed before login');
    this.#stream.end();
    this.#deadline = setTimeout(() => this.socket.destroy(), LINGER_MS);
  }
}
