import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { SocketDirectory } from '../../base/files.js';
import type { Log } from '../../base/log.js';
import { MAX_CLIPBOARD_BYTES } from '../../clipboard/offer.js';
import type { Rect } from '../../codec/image.js';
import { ProtocolError, type Reader } from '../../wire/reader.js';
import { SocketStream } from '../../wire/socket-stream.js';
import { Writer } from '../../wire/writer.js';
import { AGENT_SOCKET } from '../arguments/desktop.js';
import { AgentClipboard } from './clipboard.js';
import { AgentMessages, encodeAgentMessage, MessageType } from './messages.js';

/** Bits of the first word of capabilities. */
const Capability = {
  monitorsConfig: 1 << 1,
  reply: 1 << 2,
  clipboardByDemand: 1 << 5,
  sparseMonitors: 1 << 7,
  crLf: 1 << 9,
  maxClipboard: 1 << 10,
} as const;
const OUR_CAPABILITIES = Capability.monitorsConfig | Capability.reply | Capability.clipboardByDemand;
const USE_POSITIONS = 1;
const DEPTH = 32;
const TYPE_BYTES = 4;
/** Keeps a guest that sends nonsense from making the runner spin. */
const RECONNECT_MS = 1000;

/** Talks to `spice-vdagent` in the guest, which may come and go at any time or never run at all. */
export class GuestAgent {
  readonly clipboard = new AgentClipboard();
  #port: { readonly socket: Socket; readonly stream: SocketStream; readonly messages: AgentMessages } | undefined;
  #capabilities = 0;
  #monitors: readonly Rect[] | undefined;
  #isClosed = false;

  constructor(
    private readonly runDirectory: string,
    private readonly log: Log,
  ) {}

  start(): void {
    this.#serve().catch((error: unknown) => {
      if (error instanceof ProtocolError)
        this.log.warn({ reason: error.message }, "the guest's agent broke its protocol");
      this.#port?.socket.destroy();
      this.#port = undefined;
      this.#attach(0);
      setTimeout(() => this.#isClosed || this.start(), RECONNECT_MS).unref();
    });
  }

  /** The guest has opened or closed its end. Half a message either way would be read as the start of the next agent's. */
  onPortChange(isOpen: boolean): void {
    const port = this.#port;
    if (isOpen) return this.#announce(true);
    this.#attach(0);
    if (port && (port.messages.isMidMessage || 0 < port.socket.writableLength)) port.socket.destroy();
  }

  /** One of no size is unplugged. */
  arrangeMonitors(monitors: readonly Rect[]): void {
    this.#monitors = monitors;
    if (!(this.#capabilities & Capability.monitorsConfig)) return;
    const listed = monitors.filter(({ width }) => 0 < width || this.#capabilities & Capability.sparseMonitors);
    const body = new Writer().u32le(listed.length).u32le(USE_POSITIONS);
    for (const { x, y, width, height } of listed) body.u32le(height).u32le(width).u32le(DEPTH).u32le(x).u32le(y);
    this.#send(MessageType.monitorsConfig, body);
  }

  close(): void {
    this.#isClosed = true;
    this.#port?.socket.destroy();
  }

  async #serve(): Promise<never> {
    const directory = new SocketDirectory(this.runDirectory);
    const socket = connect(directory.pathOf(AGENT_SOCKET));
    const stream = new SocketStream(socket);
    const messages = new AgentMessages(stream, TYPE_BYTES + MAX_CLIPBOARD_BYTES);
    this.#port = { socket, stream, messages };
    await once(socket, 'connect').finally(() => directory.close());
    this.#announce(true);
    while (true) {
      const { type, body } = await messages.next();
      if (type === MessageType.announceCapabilities && body) this.#onCapabilities(body);
      else await this.clipboard.onMessage(type, body);
      // A guest that asks and never reads gets no further.
      if (type === MessageType.clipboardRequest) await stream.flushed();
    }
  }

  #onCapabilities(body: Reader): void {
    if (body.u32le() !== 0) this.#announce(false);
    this.#attach(body.u32le());
    if (this.#capabilities & Capability.maxClipboard)
      this.#send(MessageType.maxClipboard, new Writer().u32le(MAX_CLIPBOARD_BYTES));
    if (this.#monitors) this.arrangeMonitors(this.#monitors);
  }

  #attach(capabilities: number): void {
    if (!this.#capabilities !== !capabilities) this.log.info({ running: capabilities !== 0 }, "the guest's agent");
    this.#capabilities = capabilities;
    const link = { endsLinesWithCrLf: (capabilities & Capability.crLf) !== 0, send: this.#send };
    this.clipboard.attach(capabilities & Capability.clipboardByDemand ? link : undefined);
  }

  #announce(wantsAnswer: boolean): void {
    this.#send(MessageType.announceCapabilities, new Writer().u32le(Number(wantsAnswer)).u32le(OUR_CAPABILITIES));
  }

  readonly #send = (type: number, body: Writer): void =>
    this.#port?.stream.write(encodeAgentMessage(type, body.finish()));
}
