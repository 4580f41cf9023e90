import { UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Machine } from '../machine/registry.js';
import { guestProcessId } from '../machine/state.js';
import type { ConsoleSource, UsbPorts } from '../vrde/source.js';
import { GRAPHICS_ID, headCountOf } from './arguments/desktop.js';
import { takesUsbDevices } from './arguments/usb.js';
import { QemuConsole } from './console.js';
import { connectToQemu, startQemu, terminateQemu, waitForExit } from './process.js';
import type { Qmp } from './qmp.js';
import { QemuUsb } from './usb.js';

export type Ending = 'poweroff' | 'aborted';

/** One running QEMU. */
export class Guest {
  /** Settles when QEMU has exited and its disks are free. */
  readonly ended: Promise<Ending>;
  onPauseChange: (() => void) | undefined;
  /** None if the machine has no controller for devices. */
  usb: UsbPorts | undefined;
  #console: QemuConsole | undefined;
  #isPaused = true;
  #hasBooted = false;
  #ending: Ending = 'aborted';
  #isDetached = false;

  private constructor(
    private readonly machine: Machine,
    private readonly qmp: Qmp,
    private readonly log: Log,
  ) {
    const pid = guestProcessId(machine);
    qmp.onEvent = (name, data) => this.#onEvent(name, data);
    this.ended = qmp.closed.then(async () => {
      this.#console?.close();
      if (pid !== undefined && !this.#isDetached) await waitForExit(pid);
      return this.#ending;
    });
  }

  /** Attaches to the machine's QEMU if it has outlived an earlier runner, and otherwise starts one, paused. */
  static async open(machine: Machine, log: Log): Promise<Guest> {
    const hasEnded = (): boolean => guestProcessId(machine) === undefined;
    const qmp = hasEnded() ? await startQemu(machine, log) : await connectToQemu(machine, hasEnded);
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
    await this.qmp.execute('cont');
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

  async powerOff(): Promise<void> {
    this.#ending = 'poweroff';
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
    const { status, running } = await this.qmp.execute<{ status: string; running: boolean }>('query-status');
    this.#hasBooted = status !== 'prelaunch';
    this.#isPaused = !running;
    if (takesUsbDevices(this.machine.settings)) this.usb = await QemuUsb.open(this.qmp, this.machine.settings);
    if (this.machine.settings.graphicsController === 'none') return;

    this.#console = await QemuConsole.connect(this.machine, this.qmp, this.log);
    this.#console.input.setPaused(this.#isPaused);
    await this.#console.start();
  }

  #onEvent(name: string, data: Record<string, unknown>): void {
    if (name === 'STOP' || name === 'RESUME') {
      this.#isPaused = name === 'STOP';
      this.#hasBooted = true;
      this.#console?.input.setPaused(this.#isPaused);
      this.onPauseChange?.();
    } else if (name === 'SHUTDOWN') {
      this.log.info(data, 'QEMU is shutting down');
      if (data.reason === 'guest-shutdown') this.#ending = 'poweroff';
    } else if (name === 'RESET') {
      this.#console?.reset();
    } else if (name === 'VSERPORT_CHANGE') {
      this.#console?.agent.onPortChange(data.open === true);
    } else if (name === 'BLOCK_IO_ERROR' && data.action === 'stop') {
      this.log.error(data, 'a disk failed and the guest is paused; free some space, then resume it');
    }
  }
}
