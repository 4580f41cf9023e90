/** The process that looks after one running machine. */
import type { Logger } from 'pino';
import { UserError } from '../base/errors.js';
import type { FileLock } from '../base/lock.js';
import { version } from '../base/version.js';
import { type Ending, Guest } from '../emulator/guest.js';
import { findMachine, type Machine, withSettingsLock } from '../machine/registry.js';
import { lockSession, type MachineState, recordState } from '../machine/state.js';
import type { Endpoint } from '../vrde/status.js';
import { UsbHub } from '../vrde/usb-hub.js';
import { type Commands, ControlServer, type RunnerStatus, type VrdeChange } from './control.js';
import { openLog } from './log-file.js';
import { RemoteDisplay } from './remote-display.js';

const FAREWELLS: Record<Ending, string> = {
  poweroff: 'the machine was powered off',
  aborted: 'the machine was aborted',
};

export interface RunnerOptions {
  readonly vrde?: VrdeChange;
  readonly startPaused?: boolean;
}

export interface StartReport {
  readonly endpoints: readonly Endpoint[];
  /** For the user: how to connect. */
  readonly announcement: readonly string[];
}

interface Parts {
  readonly machine: Machine;
  readonly session: FileLock;
  readonly log: Logger;
  readonly guest: Guest;
  readonly display: RemoteDisplay;
  /** None without a USB controller. */
  readonly usb: UsbHub | undefined;
}

export class Runner {
  /** Settles when the machine has ended, and whoever asked for that has been told. */
  readonly finished: Promise<Ending>;
  readonly #released: Promise<Ending>;
  readonly #control: ControlServer;
  #isStopping = false;

  private constructor(private readonly parts: Parts) {
    this.#control = new ControlServer(parts.machine, this.#commands());
    parts.guest.onPauseChange = () => this.#record(this.#guestState());
    this.#record(this.#guestState());
    this.#released = parts.guest.ended.then((ending) => this.#release(ending));
    this.finished = this.#released.finally(() => this.#control.answered());
  }

  /** Starts the machine, or takes over a guest whose runner has died. */
  static async start(nameOrUuid: string, options: RunnerOptions = {}): Promise<Runner> {
    const { machine, session } = await withSettingsLock(async (registry) => {
      const found = findMachine(nameOrUuid, registry);
      return { machine: found, session: await lockSession(found) };
    });
    let log: Logger | undefined;
    let guest: Guest | undefined;
    try {
      log = openLog(machine.paths.logs);
      log.info({ name: machine.settings.name, uuid: machine.settings.uuid, version: version() }, 'starting');
      guest = await Guest.open(machine, log);
      const usb = guest.usb && new UsbHub(guest.usb, machine, log);
      const display = await RemoteDisplay.start(machine, guest.console, usb, options.vrde ?? {}, log);
      if (!guest.hasBooted && !options.startPaused) await guest.resume();
      return new Runner({ machine, session, log, guest, display, usb });
    } catch (error) {
      log?.error({ err: error }, 'the machine did not start');
      await guest?.abandon();
      session.release();
      throw error;
    }
  }

  get machine(): Machine {
    return this.parts.machine;
  }

  get log(): Logger {
    return this.parts.log;
  }

  async report(): Promise<StartReport> {
    const { server } = this.parts.display;
    return { endpoints: (await server.status()).endpoints, announcement: await server.announcement() };
  }

  /** Settles once the machine can be changed or started again. */
  async powerOff(): Promise<void> {
    this.#isStopping = true;
    await this.parts.guest.powerOff();
    await this.#released;
  }

  #commands(): Commands {
    const { guest, display } = this.parts;
    const whenRunning = async (action: () => Promise<void>): Promise<void> => {
      if (guest.isPaused) throw new UserError('The machine is paused; resume it first');
      await action();
    };
    return {
      status: () => this.#status(),
      pause: async () => {
        if (guest.isPaused) throw new UserError('Already paused');
        await guest.pause();
      },
      resume: async () => {
        if (!guest.isPaused) throw new UserError('The machine is not paused');
        await guest.resume();
      },
      reset: () => whenRunning(() => guest.reset()),
      powerOff: () => this.powerOff(),
      pressPowerButton: () => whenRunning(() => guest.pressPowerButton()),
      putScancodes: (bytes) => whenRunning(() => display.seat.typist.putScancodes(bytes)),
      putText: (text) => whenRunning(() => display.seat.typist.putText(text)),
      saveScreenshot: (path, screen = 0) => guest.saveScreenshot(path, screen),
      hintMode: (hint) => display.seat.monitors.hint(hint),
      changeSharing: (change) => display.share(change),
      attachUsb: (name, captureFile) => this.#usb().attach(name, captureFile ?? undefined),
      detachUsb: (name) => this.#usb().detach(name),
      reviewUsb: () => this.parts.usb?.review(),
      disconnectViewer: (id) => display.server.disconnect(id),
      changeVrde: (change) => display.change(change),
    };
  }

  #usb(): UsbHub {
    if (this.parts.usb) return this.parts.usb;
    throw new UserError('The machine has no USB controller; stop it, and set --usbxhci on');
  }

  #guestState(): MachineState {
    return this.parts.guest.isPaused ? 'paused' : 'running';
  }

  async #status(): Promise<RunnerStatus> {
    const { server } = this.parts.display;
    const { enabled, properties } = server.settings;
    return {
      pid: process.pid,
      state: this.#isStopping ? 'stopping' : this.#guestState(),
      vrdeSettings: { enabled, properties: [...properties] },
      vrde: await server.status(),
      usb: this.parts.usb?.list() ?? [],
    };
  }

  #record(state: MachineState): void {
    this.log.info({ state }, 'state changed');
    try {
      recordState(this.machine, state);
    } catch (err) {
      // A full disk is a common reason for a guest to pause, and no reason to lose its console.
      this.log.error({ err }, 'cannot record the state');
    }
  }

  async #release(ending: Ending): Promise<Ending> {
    this.#isStopping = true;
    this.parts.usb?.close();
    await this.parts.display.server.close({ reason: ending, message: FAREWELLS[ending] });
    this.#record(ending);
    this.#control.close();
    this.parts.session.release();
    return ending;
  }
}
