/** What an extension is, and all that it is given. This file is public: see docs/extensions.md. */
import type { Log } from '../base/log.js';
import type { ClipboardOffer } from '../clipboard/offer.js';
import type { Image, Rect } from '../codec/image.js';
import type { Changes } from '../display/changes.js';
import type { Cursor } from '../display/cursor.js';
import type { Button, Locks, Scancode, WheelDirection } from '../input/devices.js';
import type { UsbDevice } from '../usb/device.js';
import type { ByteStream } from '../wire/byte-stream.js';

/** A remote display protocol. A third party's module has one as its default export. */
export interface Extension {
  /** Letters and digits. It names the `<name>/Ports` property. */
  readonly name: string;
  /** Where it listens when it is not the machine's first extension and `<name>/Ports` is not set. */
  readonly defaultPorts: string;
  /** A property that holds one password for everyone, for a protocol that has no user names. */
  readonly passwordProperty?: string;
  /** Commands that a user can paste to connect. An IPv6 `host` comes in brackets. */
  clientCommands?(host: string, port: number): string[];
  /** Runs at the start and when a property changes. Throwing refuses that; `warn` tells the user and goes on. */
  prepare?(host: Host, warn: (message: string) => void): void | Promise<void>;
  /** Serves one connection, which is closed when this settles. A rejection costs that connection alone. */
  serve(connection: Connection, host: Host): Promise<void>;
}

export interface Host {
  readonly machineName: string;
  readonly log: Log;
  /** A VRDE property's value at this moment. */
  property(name: string): string | undefined;
  /** The ways in which a client can log in at this moment. With none, it needs no login. */
  loginMethods(): LoginMethod[];
  /** Checks the certificate that `startTls` presents, or generates one. For `prepare`. */
  prepareTls(): Promise<void>;
}

/** More methods may be added. */
export type LoginMethod = 'password' | 'nt-hash' | 'shared-password';

/** With `matches`, a client answers a challenge: it is given the secret, and tells whether the answer fits. */
export type Credentials =
  | { readonly kind: 'password'; readonly user: string; readonly password: string; readonly domain?: string }
  | { readonly kind: 'shared-password'; matches(password: string): boolean }
  | { readonly kind: 'invitation'; readonly token: string }
  | { readonly kind: 'ticket'; readonly id: number; matches(secret: Buffer): boolean };

export interface Ticket {
  readonly id: number;
  /** 16 bytes. */
  readonly secret: Buffer;
}

export interface Connection {
  readonly stream: ByteStream;
  readonly log: Log;
  /** Tells whether the credentials are right, which `admit` then remembers. Failures are logged and slowed. */
  authenticate(credentials: Credentials): Promise<boolean>;
  /** Checks an NTLM answer, and is logged and slowed likewise. It admits nobody: the password has to follow. */
  checkNtHash(user: string, matches: (ntHash: Buffer) => boolean): Promise<boolean>;
  /**
   * The only way to the machine. Call it once. If the client is refused, `viewer.ended` says why and this rejects.
   */
  admit(client: ClientInfo, viewer: Viewer, options?: AdmitOptions): Promise<Console>;
  /** Something to log in with if this link drops. There is none before the login, or if the library allows none. */
  issueTicket(): Ticket | undefined;
}

export interface AdmitOptions {
  /** A client that has not logged in gets a console that shows a login screen until it has. */
  readonly loginScreen?: boolean;
  /** One of the machine's monitors, counted from 0, or all of them as one screen. The first by default. */
  readonly monitor?: number | 'all';
}

/** What the client says of itself, for `showvminfo` and the log. */
export interface ClientInfo {
  readonly user?: string;
  readonly domain?: string;
  readonly name?: string;
  readonly version?: number;
  readonly encryption?: string;
  /** Windows' identifier for the client's keyboard layout, such as 0x407 for German. */
  readonly keyboardLayout?: number;
}

/** The extension's side of an admitted connection. */
export interface Viewer {
  /** The console has damage, or something else in it has changed. It is not called before `admit` resolves. */
  changed(): void;
  /** The guest plays these: signed 16 bits, left then right, 44100 a second. There are none when it stops. */
  heard?(samples: Int16Array): void;
  /**
   * The guest has been teleported. Give `true` if the client has been sent there, which ends this connection. Otherwise
   * it goes on as before, relayed.
   */
  moved?(destination: Destination): boolean;
  /** The server is about to close the connection. What is written now still goes out. */
  ended(farewell: Farewell): void;
}

/** Where the same extension listens on a teleport's target. */
export interface Destination {
  /** An IP address. */
  readonly host: string;
  readonly port: number;
  /** Whether that is the port which the client came to here. */
  readonly isSamePort: boolean;
  readonly user: string;
  /** Works there once, within a minute, as a password or as an invitation. */
  readonly token: string;
}

export interface Farewell {
  /** More reasons may be added. */
  readonly reason:
    'poweroff' | 'aborted' | 'disconnected' | 'displaced' | 'busy' | 'denied' | 'timeout' | 'saved' | 'teleported';
  readonly message: string;
}

export interface Clipboard {
  /** What was last copied in the guest, if this viewer may have it. It is replaced, so `!==` tells a change. */
  readonly offer: ClipboardOffer | undefined;
  /** The client has copied something, or has nothing any more. Whether the guest gets it is not the caller's concern. */
  put(offer: ClipboardOffer | undefined): void;
}

export interface Sound {
  /** Whether `Viewer.heard` may be called. */
  readonly isPlayable: boolean;
  /** Whether the guest listens to this viewer now. Have the client's microphone on for no longer. */
  readonly isRecording: boolean;
  /** Takes samples in the form of `Viewer.heard`. */
  record(samples: Int16Array): void;
}

export interface Usb {
  /** Whether the machine takes this viewer's devices. Do not ask the client for any before it does. */
  readonly isAllowed: boolean;
  /** The machine's filters decide whether the guest gets it. Gives the function that unplugs it. */
  plug(device: UsbDevice): () => void;
}

/** One viewer's hold on the machine. `screen`, `cursor` and `locks` are replaced, so `!==` tells a change. */
export interface Console {
  /** Pixels are 0x??RRGGBB and change in place; a new size brings a new image. Never write to it. */
  readonly screen: Image;
  /** Where the monitors lie within the screen, the main one first. */
  readonly monitors: readonly Rect[];
  /** While this and `screen` stay the same, so do the pixels, for every viewer; what was encoded can be used again. */
  readonly revision: number;
  /** The areas that move like a film now. `changed` is called when they come to rest. None if all has to be exact. */
  readonly video: readonly Rect[];
  /** From 10 to 100, for a protocol whose clients do not choose it. */
  readonly videoQuality: number;
  readonly cursor: Cursor;
  readonly locks: Locks;
  readonly clipboard: Clipboard;
  readonly sound: Sound;
  readonly usb: Usb;

  /** What has changed since the last call. That is all of a new screen. */
  takeDamage(): Rect[];
  /** The same, for a client that can copy. Read the pixels before anything is awaited: the next move builds on them. */
  takeChanges(): Changes;
  /** Counts an area as damaged, for a client that has lost it. */
  invalidate(rect: Rect): void;
  /** Asks the guest to fit the client's monitors, the main one first. Tells whether it was asked; it need not follow. */
  resize(monitors: readonly Rect[]): boolean;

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
