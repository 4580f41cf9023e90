import type { Logger } from 'pino';
import { ignore } from '../base/async.js';
import type { Keymap } from '../input/keyboards.js';
import type { Layout } from '../input/layout.js';
import type { SharedInput } from '../input/shared-input.js';
import type { Typist } from '../input/typist.js';
import type { Machine } from '../machine/registry.js';
import type { Sharing, VrdeSettings } from '../machine/settings.js';
import { Audience } from './audience.js';
import { CertificateStore } from './certificate-store.js';
import type { Extension, Host } from './contract.js';
import { Gatekeeper } from './gatekeeper.js';
import { Invitations } from './invitations.js';
import { Lobby } from './lobby.js';
import type { Monitors } from './monitors.js';
import type { GuestClipboard, GuestSound } from './source.js';
import { Tickets } from './tickets.js';
import type { UsbHub } from './usb-hub.js';

/** What every viewer of one machine shares. */
export interface Seat {
  readonly monitors: Monitors;
  readonly input: SharedInput;
  readonly layout: Layout;
  readonly typist: Typist;
  readonly clipboard: GuestClipboard;
  readonly sound: GuestSound | undefined;
  readonly usb: UsbHub | undefined;
}

export interface VenueParts {
  readonly machine: Machine;
  readonly log: Logger;
  /** None while the machine waits for a teleport. */
  seat(): Seat | undefined;
  loadLayout(keymap: Keymap): Promise<Layout>;
}

/** All that the connections to one machine have in common. */
export class Venue {
  readonly audience = new Audience();
  readonly handshakes = new Lobby({ total: 256, perOrigin: 64 });
  /** Each of these has a picture in memory. */
  readonly loginScreens = new Lobby({ total: 16, perOrigin: 4 });
  readonly tickets = new Tickets();
  readonly invitations = new Invitations();
  readonly certificates: CertificateStore;
  readonly gatekeeper: Gatekeeper;
  /** Those in force, which the command line may have set apart from the stored ones. */
  settings: VrdeSettings;
  sharing: Sharing;
  refusedLogins = 0;

  constructor(readonly parts: VenueParts) {
    this.settings = { ...parts.machine.settings.vrde, enabled: false };
    this.sharing = parts.machine.settings.sharing;
    this.certificates = new CertificateStore(parts.machine.paths, this.property, parts.log);
    this.gatekeeper = new Gatekeeper(parts.machine, this.property);
  }

  readonly property = (name: string): string | undefined => this.settings.properties.get(name);

  hostFor(extension: Extension): Host {
    return {
      machineName: this.parts.machine.settings.name,
      log: this.parts.log,
      property: this.property,
      loginMethods: () => this.gatekeeper.methods(extension),
      prepareTls: () => this.certificates.load().then(ignore),
    };
  }
}
