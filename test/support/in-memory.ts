/** Runs an extension on bytes in memory, against a console that only records. */
import type { X509Certificate } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createImage, type Rect } from '../../src/codec/image.ts';
import type { Move } from '../../src/display/changes.ts';
import { locksFromBits } from '../../src/input/devices.ts';
import type { Connection, Extension, Host, LoginMethod } from '../../src/vrde/contract.ts';
import { videoChannelOf } from '../../src/vrde/properties.ts';
import type { DisplaySource, Watcher } from '../../src/vrde/source.ts';
import { ViewerConsole } from '../../src/vrde/viewer-console.ts';
import { type ByteStream, StreamClosed } from '../../src/wire/byte-stream.ts';

export interface Setting {
  methods?: LoginMethod[];
  properties?: Record<string, string>;
  certificate?: X509Certificate;
  connection?: Partial<Connection>;
  /** In place of those in memory. */
  stream?: ByteStream;
  display?: DisplaySource;
}

/** TLS is passed over: what follows `startTls` is taken as it is. */
class MemoryStream implements ByteStream {
  written: Buffer[] = [];
  largestRead = 0;
  #unread = Buffer.alloc(0);
  #isEnded = false;
  #wake = () => {};

  constructor(private readonly certificate?: X509Certificate) {}

  feed(bytes: Buffer) {
    this.#unread = Buffer.concat([this.#unread, bytes]);
    this.#wake();
  }

  async read(length: number) {
    this.largestRead = Math.max(this.largestRead, length);
    while (this.#unread.length < length) {
      if (this.#isEnded) throw new StreamClosed();
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    const bytes = this.#unread.subarray(0, length);
    this.#unread = this.#unread.subarray(length);
    return bytes;
  }

  write(bytes: Buffer) {
    this.written.push(Buffer.from(bytes));
  }

  async flushed() {}

  async startTls(last: Buffer) {
    this.write(last);
    return this.certificate!;
  }

  end() {
    this.#isEnded = true;
    this.#wake();
  }
}

export class InMemory {
  readonly stream: MemoryStream;
  /** What the extension asked of its connection and did to the console, in order. */
  readonly calls: unknown[][] = [];
  readonly display = {
    screen: createImage(100, 70),
    revision: 0,
    video: [],
    cursor: 'default',
    watch: async (watcher: Watcher) => void (this.#watcher = watcher),
    unwatch() {},
  };
  readonly hands = { locks: locksFromBits(0) };
  /** Gives the error that ended the connection, if one did. */
  readonly outcome: Promise<Error | undefined>;
  console!: ViewerConsole;
  #watcher?: Watcher;

  constructor(extension: Extension, setting: Setting = {}) {
    const { methods = [], properties = {}, certificate, connection, stream, display = this.display } = setting;
    this.stream = new MemoryStream(certificate);
    for (const name of ['set', 'keysym', 'setLocks', 'movePointer', 'wheel', 'releaseAll']) {
      this.hands[name] = (...values: unknown[]) => void this.calls.push([name, ...values]);
    }
    const log = { debug() {}, info() {}, warn() {}, error() {} };
    const host: Host = {
      machineName: 'vm',
      log,
      property: (name) => properties[name],
      loginMethods: () => methods,
      async prepareTls() {},
    };
    const defaults: Connection = {
      stream: stream ?? this.stream,
      log,
      authenticate: async ({ kind, user, password }) => 0 < this.calls.push(['authenticate', kind, user, password]),
      checkNtHash: async (_user, matches) => matches(Buffer.alloc(16)),
      issueTicket: () => undefined,
      admit: async (client, viewer) => {
        this.calls.push(['admit', client]);
        let isOpen = false;
        const console = new ViewerConsole({
          log,
          changed: () => isOpen && viewer.changed(),
          heard: (samples) => viewer.heard?.(samples),
        });
        this.console = console;
        console.setVideoChannel(videoChannelOf(new Map(Object.entries(properties))));
        await console.show(display, this.hands);
        setImmediate(() => (isOpen = true));
        return console;
      },
    };
    this.outcome = extension.serve({ ...defaults, ...connection }, host).then(
      () => undefined,
      (error) => error,
    );
  }

  announce(damage: Rect[], move?: Move) {
    this.display.revision++;
    this.#watcher?.record({ damage, move });
    this.#watcher?.wake();
  }

  /** Gives all that the server has written by the time it waits for more. */
  async send(...messages: Buffer[]) {
    for (const message of messages) {
      this.stream.feed(message);
      await nextTurn();
    }
    await nextTurn();
    return Buffer.concat(this.stream.written.splice(0));
  }

  end() {
    this.stream.end();
    return this.outcome;
  }
}
