import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { messageOf } from '../base/errors.js';
import { StreamClosed } from '../wire/byte-stream.js';
import { SocketStream } from '../wire/socket-stream.js';
import type { Audience, Member } from './audience.js';
import type { CertificateStore } from './certificate-store.js';
import type { ClientInfo, Connection, Console, Extension, Farewell, Host, Viewer } from './contract.js';
import type { ViewerStatus } from './status.js';
import { type Seat, ViewerConsole } from './viewer-console.js';

/** Long enough for a person to answer a client's question about the certificate. */
const HANDSHAKE_MS = 120_000;
/** How long last words may take to leave. */
const LINGER_MS = 2000;

/** The parts of the server that a connection needs. */
export interface Venue {
  readonly host: Host;
  readonly log: Logger;
  readonly audience: Audience;
  readonly certificates: CertificateStore;
  seat(): Seat;
}

interface Admission {
  readonly id: number;
  readonly client: ClientInfo;
  readonly startedAt: number;
  readonly console: ViewerConsole;
}

/** One connection from accept to close. Whatever its extension does wrong ends here. */
export class Client implements Member {
  /** Settles when the socket has closed. */
  readonly closed: Promise<void>;
  readonly #address: string;
  readonly #log: Logger;
  readonly #stream: SocketStream;
  #deadline: NodeJS.Timeout;
  #admission: Admission | undefined;
  #viewer: Viewer | undefined;
  #finished = false;

  constructor(
    private readonly socket: Socket,
    private readonly extension: Extension,
    private readonly venue: Venue,
  ) {
    this.#address = socket.remoteAddress ?? '';
    this.#log = venue.log.child({ extension: extension.name, address: this.#address });
    this.#stream = new SocketStream(socket, async () => (await venue.certificates.current()).context);
    this.#deadline = setTimeout(() => this.#finish('the handshake took too long'), HANDSHAKE_MS);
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
    void this.#serve();
  }

  status(): ViewerStatus {
    const { id = 0, client = {}, startedAt = 0 } = this.#admission ?? {};
    const { bytesWritten: bytesSent, bytesRead: bytesReceived } = this.socket;
    return { id, extension: this.extension.name, address: this.#address, client, startedAt, bytesSent, bytesReceived };
  }

  end(farewell: Farewell): void {
    this.#tell((viewer) => viewer.ended(farewell));
    this.#finish(farewell.message);
  }

  async #serve(): Promise<void> {
    const connection: Connection = {
      stream: this.#stream,
      log: this.#log,
      admit: (client, viewer) => this.#admit(client, viewer),
    };
    try {
      await this.extension.serve(connection, this.venue.host);
      this.#finish('the client left');
    } catch (error) {
      this.#fail(error);
    }
  }

  async #admit(client: ClientInfo, viewer: Viewer): Promise<Console> {
    if (this.#finished) throw new StreamClosed();
    if (this.#admission) throw new Error('a connection is admitted only once');
    const console = new ViewerConsole(this.venue.seat(), () => this.#tell((admitted) => admitted.changed()));
    this.#admission = { id: this.venue.audience.join(this), client, startedAt: Date.now(), console };
    clearTimeout(this.#deadline);
    this.#log.info({ id: this.#admission.id, user: client.user }, 'login');
    await console.open();
    // The extension must have its console in hand before it hears of it.
    setImmediate(() => {
      this.#viewer = viewer;
      this.#tell((admitted) => admitted.changed());
    });
    return console;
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

  #finish(reason: string): void {
    if (this.#finished) return;
    this.#finished = true;
    if (this.#admission) {
      this.#admission.console.close();
      this.venue.audience.leave(this);
      this.#log.info({ id: this.#admission.id, user: this.#admission.client.user, reason }, 'logout');
    } else {
      this.#log.info({ reason }, 'closed before login');
    }
    this.#stream.end();
    clearTimeout(this.#deadline);
    this.#deadline = setTimeout(() => this.socket.destroy(), LINGER_MS);
  }
}
