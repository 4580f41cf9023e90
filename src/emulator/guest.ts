import { UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { waitForExit } from '../base/processes.js';
import { Signal } from '../base/signal.js';
import { type Machine, readMachine } from '../machine/registry.js';
import { guestProcessId } from '../machine/state.js';
import type { ConsoleSource, UsbPorts } from '../vrde/source.js';
import { AGENT_SOCKET, GRAPHICS_ID, headCountOf } from './arguments/desktop.js';
import type { DiskShapes } from './arguments/storage.js';
import { takesUsbDevices } from './arguments/usb.js';
import { QemuConsole } from './console.js';
import { Devices } from './devices.js';
import { Disks } from './disks.js';
import type { Held } from './input.js';
import { Migration } from './migration.js';
import { Mirrors } from './mirrors.js';
import { removeMacvtaps } from './network/taps.js';
import { connectToQemu, startQemu, terminateQemu } from './process.js';
import type { Qmp, QmpEvent } from './qmp.js';
import { QemuUsb } from './usb.js';

export type Ending = 'poweroff' | 'aborted' | 'saved' | 'teleported';

/** One running QEMU. */
export class Guest {
  /** Settles when QEMU has exited and its disks are free. */
  readonly ended: Promise<Ending>;
  readonly pauseChanged = new Signal();
  readonly devices: Devices;
  readonly disks: Disks;
  readonly migration: Migration;
  readonly mirrors: Mirrors;
  /** None if the machine has no controller for devices. */
  usb: UsbPorts | undefined;
  #console: QemuConsole | undefined;
  #isPaused = true;
  #hasBooted = false;
  #ending: Ending = 'aborted';
  #isDetached = false;

  private constructor(
    readonly machine: Machine,
    private readonly qmp: Qmp,
    private readonly log: Log,
  ) {
    const pid = guestProcessId(machine);
    this.devices = new Devices(qmp);
    this.disks = new Disks(machine, qmp);
    this.migration = new Migration(qmp);
    this.mirrors = new Mirrors(qmp);
    qmp.events.listen((event) => this.#onEvent(event));
    this.ended = qmp.closed.then(async () => {
      this.#console?.close();
      if (this.#isDetached) return this.#ending;
      if (pid !== undefined) await waitForExit(pid);
      await removeMacvtaps(machine.settings);
      return this.#ending;
    });
  }

  /**
   * Attaches to the machine's QEMU if it has outlived an earlier runner, and otherwise starts one, paused.
   * @param incoming the disks of a guest that is to be loaded in place of booting one
   */
  static async open(machine: Machine, log: Log, incoming?: DiskShapes): Promise<Guest> {
    const hasEnded = (): boolean => guestProcessId(machine) === undefined;
    const qmp = hasEnded() ? await startQemu(machine, log, incoming) : await connectToQemu(machine, hasEnded);
    const guest = new Guest(machine, qmp, log);
    try {
      await guest.#attach();
    } catch (error) {
      await guest.abandon();
      throw error;
    }
    return guest;
  }

  /** None if the machine has no graphics controller. */
  get console(): ConsoleSource | undefined {
    return this.#console;
  }

  get isPaused(): boolean {
    return this.#isPaused;
  }

  /** Whether the guest has run at all, under this runner or an earlier one. */
  get hasBooted(): boolean {
    return this.#hasBooted;
  }

  async pause(): Promise<void> {
    await this.qmp.execute('stop');
  }

  async resume(): Promise<void> {
    const isFirst = !this.#hasBooted;
    await this.disks.reclaim();
    await this.qmp.execute('cont');
    // Not before, since a teleported guest is standing still until then.
    if (isFirst)
      this.devices
        .apply(readMachine(this.machine.paths.settings).settings)
        .catch((err: unknown) => this.log.warn({ err }, 'cannot set up a device'));
  }

  /** If `work` fails, the guest stays paused. */
  async whilePaused(work: () => Promise<void>): Promise<void> {
    const wasRunning = !this.#isPaused;
    await this.pause();
    await work();
    if (wasRunning) await this.qmp.execute('cont');
  }

  /** QEMU does not migrate a guest twice unless it has run in between, so one that was left paused runs for an instant. */
  async prepareToMigrate(): Promise<void> {
    if ((await this.#status()) !== 'postmigrate') return;
    await this.resume();
    await this.pause();
  }

  /** What the paused guest believes to be held down. */
  get held(): Held {
    return this.#console?.input.held ?? [];
  }

  release(held: Held): void {
    this.#console?.input.release(held);
  }

  async reset(): Promise<void> {
    await this.qmp.execute('system_reset');
  }

  async pressPowerButton(): Promise<void> {
    if (!this.machine.settings.acpi)
      throw new UserError('The machine has ACPI off, and so no power button; use poweroff');
    await this.qmp.execute('system_powerdown');
  }

  async saveScreenshot(filename: string, head: number): Promise<void> {
    if (!this.#console || headCountOf(this.machine.settings) <= head) {
      throw new UserError(`The machine has no screen ${head}; check --monitorcount and --graphicscontroller`);
    }
    await this.qmp.execute('screendump', { filename, format: 'png', device: GRAPHICS_ID, head });
  }

  async powerOff(ending: Ending = 'poweroff'): Promise<void> {
    this.#ending = ending;
    await terminateQemu(this.machine);
    await this.ended;
  }

  /** For a start that failed. A guest that has run is left running, since its memory may hold work. */
  async abandon(): Promise<void> {
    if (!this.#hasBooted) return this.powerOff();
    this.#isDetached = true;
    this.qmp.close();
  }

  async #attach(): Promise<void> {
    this.#hasBooted = true; // Until QEMU says otherwise.
    const status = await this.#status();
    this.#hasBooted = status !== 'prelaunch' && status !== 'inmigrate';
    this.#isPaused = status !== 'running';
    if (takesUsbDevices(this.machine.settings)) this.usb = await QemuUsb.open(this.qmp, this.machine.settings);
    if (this.machine.settings.graphicsController === 'none') return;

    this.#console = await QemuConsole.connect(this.machine, this.qmp, this.log);
    this.#console.input.setPaused(this.#isPaused);
    await this.#console.start();
  }

  async #status(): Promise<string> {
    return (await this.qmp.execute<{ status: string }>('query-status')).status;
  }

  #onEvent({ name, data }: QmpEvent): void {
    if (name === 'STOP' || name === 'RESUME') {
      this.#isPaused = name === 'STOP';
      this.#hasBooted = true;
      this.#console?.input.setPaused(this.#isPaused);
      this.pauseChanged.fire();
    } else if (name === 'SHUTDOWN') {
      this.log.info(data, 'QEMU is shutting down');
      if (data.reason === 'guest-shutdown') this.#ending = 'poweroff';
    } else if (name === 'RESET') {
      this.#console?.reset();
    } else if (name === 'VSERPORT_CHANGE' && data.id === AGENT_SOCKET) {
      this.#console?.agent.onPortChange(data.open === true);
    } else if (name === 'BLOCK_IO_ERROR' && data.action === 'stop') {
      this.log.error(data, 'a disk failed and the guest is paused; free some space, then resume it');
    }
  }
}
