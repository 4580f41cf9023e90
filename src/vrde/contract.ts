/** What an extension is, and all that it is given. This file is public: see docs/extensions.md. */
import type { Log } from '../base/log.js';
import type { Image, Rect } from '../codec/image.js';
import type { Cursor } from '../display/cursor.js';
import type { Button, Locks, Scancode, WheelDirection } from '../input/devices.js';
import type { ByteStream } from '../wire/byte-stream.js';

/** A remote display protocol. A third party's module has one as its default export. */
export interface Extension {
  /** Letters and digits. It names the `<name>/Ports` property. */
  readonly name: string;
  /** Where it listens when it is not the machine's first extension and `<name>/Ports` is not set. */
  readonly defaultPorts: string;
  /** Commands that a user can paste to connect. An IPv6 `host` comes in brackets. */
  clientCommands?(host: string, port: number): string[];
  /** Runs before the extension's port is opened. Throwing fails the start with that error's message. */
  prepare?(host: Host): void | Promise<void>;
  /** Serves one connection, which is closed when this settles. A rejection costs that connection alone. */
  serve(connection: Connection, host: Host): Promise<void>;
}

export interface Host {
  readonly machineName: string;
  readonly log: Log;
  /** A VRDE property's value at this moment. */
  property(name: string): string | undefined;
  /** The certificate that `startTls` presents. It is generated on first use. */
  certificate(): Promise<ServerCertificate>;
}

export interface ServerCertificate {
  /** SHA-256, as pairs of hexadecimal digits with colons between. */
  readonly fingerprint: string;
}

export interface Connection {
  readonly stream: ByteStream;
  readonly log: Log;
  /** The only way to the machine. Call it once; `viewer` hears nothing before it has resolved. */
  admit(client: ClientInfo, viewer: Viewer): Promise<Console>;
}

/** What the client says of itself, for `showvminfo` and the log. */
export interface ClientInfo {
  readonly user?: string;
  readonly domain?: string;
  readonly name?: string;
  readonly version?: number;
  readonly encryption?: string;
}

/** The extension's side of an admitted connection. */
export interface Viewer {
  /** The console has damage, or a new `screen`, `cursor` or `locks`. Look when the link has room. */
  changed(): void;
  /** The server is about to close the connection. What is written now still goes out. */
  ended(farewell: Farewell): void;
}

export interface Farewell {
  /** More reasons may be added. */
  readonly reason: 'poweroff' | 'aborted' | 'disconnected';
  readonly message: string;
}

/** One viewer's hold on the machine. `screen`, `cursor` and `locks` are replaced, so `!==` tells a change. */
export interface Console {
  /** Pixels are 0x??RRGGBB and change in place; a new size brings a new image. Never write to it. */
  readonly screen: Image;
  readonly cursor: Cursor;
  readonly locks: Locks;

  /** What has changed since the last call. That is all of a new screen. */
  takeDamage(): Rect[];
  /** Counts an area as damaged, for a client that has lost it. */
  invalidate(rect: Rect): void;

  key(scancode: Scancode, down: boolean): void;
  /** For clients that send what a key means, as an X11 keysym, and not where it is. */
  keysym(keysym: number, down: boolean): void;
  /** Presses lock keys as needed to bring the guest in step with the client. */
  setLocks(locks: Partial<Locks>): void;
  movePointer(x: number, y: number): void;
  button(button: Button, down: boolean): void;
  /** Turns the wheel by one notch. */
  wheel(direction: WheelDirection): void;
  /** Lets go of this viewer's keys and buttons. It happens by itself when the viewer goes. */
  releaseAll(): void;
}
