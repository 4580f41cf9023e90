import { type Deferred, deferred } from '../../base/async.js';
import { PendingCalls } from '../../base/pending-calls.js';
import { DescriptorSocket } from '../descriptor-socket.js';
import { encodeMessage, type Message, MessageAssembler, MessageType } from './message.js';

const READ_BYTES = 256 * 1024;

export type Call = Required<Pick<Message, 'path' | 'interface' | 'member'>> & Pick<Message, 'signature' | 'body'>;
export type Reply = Pick<Message, 'signature' | 'body'>;

/** QEMU 10 asks which optional interfaces a listener has, and complains if it cannot tell. */
const NO_OPTIONAL_INTERFACES: Reply = { signature: 'a{sv}', body: [[['Interfaces', { signature: 'as', value: [] }]]] };

export interface Peer {
  onCall?(call: Message): Reply | undefined;
  onSignal?(signal: Message): void;
  /** Follows each read. Half a message means that more is on its way. */
  afterRead?(isMidMessage: boolean): void;
}

/** A peer-to-peer D-Bus connection to QEMU, with no bus daemon between. */
export class DbusConnection {
  /** Gives the error that closed the connection, if one did. */
  readonly closed: Promise<Error | undefined>;
  readonly #socket: DescriptorSocket;
  readonly #pending = new PendingCalls<readonly unknown[]>();
  readonly #assembler = new MessageAssembler((message) => this.#receive(message));
  #greeting: { text: string; line: Deferred<string> } | undefined;
  #lastSerial = 0;

  constructor(
    descriptor: number,
    private readonly peer: Peer,
  ) {
    const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
    const callback = (length: number): boolean => {
      try {
        this.#read(buffer.subarray(0, length));
      } catch (error) {
        this.#socket.destroy(error as Error);
      }
      return true;
    };
    this.#socket = new DescriptorSocket(descriptor, { buffer, callback });
    let failure: Error | undefined;
    this.#socket.on('error', (error) => (failure = error));
    this.closed = new Promise((resolve) =>
      this.#socket.once('close', () => {
        const reason = failure ?? new Error("QEMU's display connection closed");
        this.#greeting?.line.reject(reason);
        this.#pending.failAll(reason);
        resolve(failure);
      }),
    );
  }

  get unansweredCalls(): number {
    return this.#pending.size;
  }

  /** D-Bus specification, "Authentication Protocol". QEMU is the server on every connection. */
  async authenticate(): Promise<void> {
    const user = Buffer.from(String(process.geteuid?.())).toString('hex');
    await this.#exchange(`\0AUTH EXTERNAL ${user}`, 'OK');
    await this.#exchange('NEGOTIATE_UNIX_FD', 'AGREE_UNIX_FD');
    this.#greeting = undefined;
    this.#socket.write('BEGIN\r\n');
  }

  call(call: Call): Promise<readonly unknown[]> {
    const serial = this.#nextSerial();
    this.#socket.write(encodeMessage({ ...call, type: MessageType.call, serial }));
    return this.#pending.expect(serial);
  }

  /** Calls a method whose one parameter is a socket, on which QEMU then calls `listener`. */
  async registerListener(call: Omit<Call, 'body'>, listener: Peer): Promise<DbusConnection> {
    const serial = this.#nextSerial();
    // QEMU 7.2 files a listener under its caller's name. With none it crashes, or mistakes a new listener for the last.
    const sender = `:runner.p${process.pid}.s${serial}`;
    // QEMU answers before it starts to talk on the new socket; a refusal shows there, as a close.
    const descriptor = await this.#socket.sendWithNewSocket(
      encodeMessage({ ...call, type: MessageType.call, serial, sender, signature: 'h', body: [0], descriptorCount: 1 }),
    );
    const connection = new DbusConnection(descriptor, listener);
    await connection.authenticate();
    return connection;
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #nextSerial(): number {
    return (this.#lastSerial = (this.#lastSerial + 1) >>> 0 || 1);
  }

  async #exchange(command: string, expected: string): Promise<void> {
    this.#greeting = { text: '', line: deferred() };
    this.#socket.write(`${command}\r\n`);
    const line = await this.#greeting.line.promise;
    if (!line.startsWith(expected)) throw new Error(`QEMU's display refused the connection: ${line}`);
  }

  #read(chunk: Buffer): void {
    if (this.#greeting) {
      this.#greeting.text += chunk.toString();
      if (this.#greeting.text.endsWith('\r\n')) this.#greeting.line.resolve(this.#greeting.text.trim());
    } else if (this.#socket.writable) {
      this.#assembler.push(chunk);
      this.peer.afterRead?.(this.#assembler.isMidMessage);
    }
  }

  #receive(message: Message): void {
    const { type, serial, replySerial = 0, body } = message;
    if (type === MessageType.call) {
      const reply =
        message.member === 'GetAll' ? NO_OPTIONAL_INTERFACES : (this.peer.onCall?.(message) ?? { body: [] });
      const header = { type: MessageType.reply, serial: this.#nextSerial(), replySerial: serial };
      this.#socket.write(encodeMessage({ ...reply, ...header }));
    } else if (type === MessageType.signal) {
      this.peer.onSignal?.(message);
    } else {
      this.#pending.settle(replySerial, type === MessageType.error ? new Error(String(body[0])) : body);
    }
  }
}
