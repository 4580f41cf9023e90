import type { Logger } from 'pino';
import { ignore, TaskQueue } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { frameCounts } from '../display/frame-counts.js';
import { loadLayout } from '../emulator/keymaps.js';
import { guestKeyboard } from '../input/keyboards.js';
import { SharedInput } from '../input/shared-input.js';
import { Typist } from '../input/typist.js';
import { updateMachine } from '../machine/lifecycle.js';
import { findOsType } from '../machine/os-types.js';
import { type Machine, readMachine, readRegistry } from '../machine/registry.js';
import type { Settings, Sharing, VrdeSettings } from '../machine/settings.js';
import { Recorder } from '../recording/recorder.js';
import { chosenExtensions } from '../vrde/extension-list.js';
import { Monitors } from '../vrde/monitors.js';
import { setProperty } from '../vrde/properties.js';
import { VrdeServer } from '../vrde/server.js';
import type { ConsoleSource } from '../vrde/source.js';
import type { UsbHub } from '../vrde/usb-hub.js';
import type { Seat } from '../vrde/venue.js';
import { pageUrl } from '../web/address.js';
import type { DisplayStatus, LinkRequest, VrdeChange } from './display-commands.js';
import { loadExtensions } from './extensions.js';

function applyChange(
  settings: VrdeSettings,
  { enabled = settings.enabled, properties = [] }: VrdeChange,
): VrdeSettings {
  settings.enabled = enabled;
  for (const [name, value] of properties) setProperty(settings.properties, name, value);
  return settings;
}

async function seatAt(
  { heads, clipboard, sound, ...source }: ConsoleSource,
  settings: Settings,
  usb: UsbHub | undefined,
): Promise<Seat> {
  const layout = await loadLayout(
    guestKeyboard(settings.keyboardLayout, findOsType(settings.osType)?.family === 'Windows'),
  );
  const input = new SharedInput(source.input);
  return { monitors: new Monitors(heads), input, layout, typist: new Typist(input, layout), clipboard, sound, usb };
}

function noConsole(): UserError {
  return new UserError('A machine with --graphicscontroller none has no console; give it one, or set --vrde off');
}

/** Puts a guest's console at the service of viewers, of scripts that type, and of the recorder. */
export class RemoteDisplay {
  readonly server: VrdeServer;
  readonly recorder: Recorder;
  readonly #queue = new TaskQueue();
  #seat: Seat | undefined;

  constructor(
    private readonly machine: Machine,
    log: Logger,
  ) {
    const specifiers = chosenExtensions(machine.settings.vrde, readRegistry());
    this.recorder = new Recorder(log);
    this.server = new VrdeServer({
      machine,
      log,
      loadLayout,
      seat: () => this.#seat,
      loadExtensions: () => {
        if (machine.settings.graphicsController === 'none') throw noConsole();
        return loadExtensions(specifiers, { machine, server: this.server });
      },
    });
  }

  /** @param overrides hold for this run only */
  async listen(overrides: VrdeChange): Promise<void> {
    await this.server.configure(applyChange(structuredClone(this.machine.settings.vrde), overrides));
  }

  /** Until this, viewers are turned away. */
  async show(source: ConsoleSource | undefined, usb: UsbHub | undefined): Promise<void> {
    this.#seat = source && (await seatAt(source, this.machine.settings, usb));
    // The recorder reports its own failure, which must not cost a guest its start or its teleport.
    if (this.#seat && this.machine.settings.recording.enabled)
      this.recorder.start(this.machine, this.#seat).catch(ignore);
  }

  /** The guest has ended or left. */
  async hide(): Promise<void> {
    await this.#queue.run(() => void (this.#seat = undefined));
    await this.recorder.stop();
  }

  /** The settings are read anew, since they may be changed between recordings. */
  async record(isOn: boolean): Promise<string[]> {
    await (isOn ? this.recorder.start(readMachine(this.machine.paths.settings), this.seat) : this.recorder.stop());
    return this.recorder.describe();
  }

  async status(): Promise<DisplayStatus> {
    const { enabled, properties } = this.server.settings;
    return {
      vrdeSettings: { enabled, properties: [...properties] },
      vrde: await this.server.status(),
      frames: frameCounts,
      recording: this.recorder.status,
    };
  }

  get seat(): Seat {
    if (!this.#seat) throw noConsole();
    return this.#seat;
  }

  /** A URL that lets one browser in. */
  link({ viewOnly, lifetimeMs }: LinkRequest): string {
    const url = pageUrl(this.server.endpoints(), this.server.settings.properties);
    if (url === undefined) {
      throw new UserError('A link needs the Web extension; stop the machine, and set --vrde on --vrdeextpack RDP,Web');
    }
    return `${url}#link=${this.server.issueLink(viewOnly, lifetimeMs)}`;
  }

  share(change: Partial<Sharing>): Promise<void> {
    return this.#queue.run(async () => {
      await this.server.share(change);
      await updateMachine(this.machine.settings.uuid, ({ sharing }) => Object.assign(sharing, change));
    });
  }

  /** As in VirtualBox the change is stored too, but only once it has worked. */
  change(change: VrdeChange): Promise<string[]> {
    return this.#queue.run(async () => {
      const before = await this.server.announcement();
      await this.server.configure(applyChange(this.server.settings, change));
      await updateMachine(this.machine.settings.uuid, ({ vrde }) => applyChange(vrde, change));
      const after = await this.server.announcement();
      return before.join() === after.join() ? [] : after;
    });
  }
}
