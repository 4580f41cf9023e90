import { timingSafeEqual } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { deferred } from '../base/async.js';
import { bytesOf } from '../codec/image.js';
import { SoundBacklog } from '../sound/backlog.js';
import { waveThrough } from '../vnc/serve.js';
import { Session } from '../vnc/session.js';
import { hostToDial } from '../vrde/announcement.js';
import type { Connection, Destination, Farewell, Host, Viewer } from '../vrde/contract.js';
import { directUrl } from './address.js';
import type { Backstage } from './backstage.js';
import { type Login, parseRequest, type Refusal, type Request } from './messages.js';
import { Reporter } from './reporter.js';
import type { Tunnel } from './tunnel.js';

export interface Caller {
  /** Its stream is the tunnel's. */
  readonly connection: Connection;
  readonly tunnel: Tunnel;
  /** As it was accepted. */
  readonly socket: Duplex;
  readonly encryption: string;
  readonly isPublished: boolean;
}

/** Our own page on a WebSocket: a login, then RFB for the picture and input, and notices for all that RFB lacks. */
export class PageSession implements Viewer {
  readonly #login = deferred<Login>();
  readonly #left = deferred();
  readonly #backlog = new SoundBacklog();
  #wantsSound = false;
  #session: Session | undefined;
  #reporter: Reporter | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly host: Host,
    private readonly backstage: Backstage,
  ) {
    caller.tunnel.texts.listen((text) => this.#onRequest(parseRequest(text)));
  }

  /** Resolves if the user has left on purpose, which voids the ticket. */
  async run(): Promise<void> {
    const { connection, tunnel, socket, encryption } = this.caller;
    const needsLogin = 0 < this.host.loginMethods().length;
    void tunnel.tell({ kind: 'hello', name: this.host.machineName, needsLogin });
    const login = await Promise.race([this.#login.promise, tunnel.failed]);
    const what = await this.#findFault(login, needsLogin);
    if (what) return tunnel.tell({ kind: 'refused', what });

    const console = await connection.admit({ name: 'browser', encryption }, this, { monitor: login.monitor });
    const ticket = connection.issueTicket();
    void tunnel.tell({ kind: 'admitted', ticket: ticket && { id: ticket.id, secret: ticket.secret.toString('hex') } });
    const reporter = (this.#reporter = new Reporter(tunnel, console, this.backstage, socket));
    try {
      await waveThrough(connection);
      this.#session = new Session(connection.stream, console, this.host.machineName);
      await Promise.race([this.#left.promise, this.#session.run(), reporter.failed]);
    } finally {
      reporter.close();
    }
  }

  changed(): void {
    this.#session?.changed();
    this.#reporter?.consoleChanged();
  }

  heard(samples: Int16Array): void {
    if (!this.#wantsSound || samples.length === 0 || this.#backlog.isFull) return;
    this.#backlog.add(samples, this.caller.tunnel.tell({ kind: 'sound' }, bytesOf(samples)));
  }

  /** The page stays, relayed: the browser might stop at the target's certificate, and lose a console that works. */
  moved({ host, port, token }: Destination): boolean {
    const url = this.caller.isPublished ? undefined : directUrl(hostToDial([host]), port);
    void this.caller.tunnel.tell({ kind: 'moved', url, token });
    return false;
  }

  ended(farewell: Farewell): void {
    void this.caller.tunnel.tell({ kind: 'ended', ...farewell });
    this.caller.tunnel.close();
  }

  /** Tries what the page has, and names what failed. A link that is spent says so even where no login is needed. */
  async #findFault({ ticket, token, account }: Login, needsLogin: boolean): Promise<Refusal | undefined> {
    const { connection } = this.caller;
    const matches = (secret: Buffer): boolean => {
      const given = Buffer.from(ticket?.secret ?? '', 'hex');
      return given.length === secret.length && timingSafeEqual(given, secret);
    };
    if (ticket && (await connection.authenticate({ kind: 'ticket', id: ticket.id, matches }))) return undefined;
    if (token !== undefined && (await connection.authenticate({ kind: 'invitation', token }))) return undefined;
    if (token !== undefined && !account) return 'token';
    if (!needsLogin) return undefined;
    if (!account) return 'nothing';
    return (await connection.authenticate({ kind: 'password', ...account })) ? undefined : 'account';
  }

  #onRequest(request: Request): void {
    if (request.kind === 'login') this.#login.resolve(request);
    else if (request.kind === 'sound') this.#wantsSound = request.isWanted;
    else this.#left.resolve(undefined);
  }
}
