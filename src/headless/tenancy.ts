/** A guest in a runner's care: what may be done to it when, and its ways out. */
import type { Logger } from 'pino';
import { ignore, withDeadline } from '../base/async.js';
import { hasCode, messageOf, UserError } from '../base/errors.js';
import type { Guest } from '../emulator/guest.js';
import { noteInterruption, putBack, saveState } from '../emulator/suspension.js';
import { updateMachine } from '../machine/lifecycle.js';
import { guestProcessId, markTransit, readTransit } from '../machine/state.js';
import type { Departure, TeleportRequest } from '../teleport/departure.js';
import type { VrdeServer } from '../vrde/server.js';
import { UsbHub } from '../vrde/usb-hub.js';
import type { Activity, TeleportReport } from './control.js';

/** How long a viewer may keep the machine from being free. */
const HANDOVER_MS = 15_000;
const UNDECIDED =
  'A teleport broke off at its very end, so this copy of the guest is paused. Look at the other host. ' +
  "If the guest runs there, or has run there since, end this copy with 'controlvm poweroff'. " +
  "If not, make sure that it is powered off there, then 'controlvm resume' here.";

export class Tenancy {
  /** None without a USB controller. */
  readonly usb: UsbHub | undefined;
  /** The state has changed for more than a moment. */
  onSettled: () => void = ignore;
  #busy: { readonly activity: Activity; readonly done: Promise<unknown> } | undefined;
  #departure: Departure | undefined;
  #cancellation = new AbortController();

  constructor(
    readonly guest: Guest,
    private readonly log: Logger,
  ) {
    this.usb = guest.usb && new UsbHub(guest.usb, guest.machine, log);
    guest.pauseChanged.listen(() => this.#busy ?? this.onSettled());
  }

  get activity(): Activity | undefined {
    return this.#busy?.activity;
  }

  get progress(): number | undefined {
    return this.#departure?.progress;
  }

  get notice(): string | undefined {
    return !this.#busy && this.#isUndecided() ? UNDECIDED : undefined;
  }

  async whenIdle(): Promise<void> {
    await this.#busy?.done.catch(ignore);
  }

  checkIsIdle(): void {
    if (this.#busy) throw new UserError(`The machine is busy (${this.#busy.activity}); try again when that is over`);
  }

  /** This is also how the user decides for this host. */
  async resume(): Promise<void> {
    this.checkIsIdle();
    if (!this.guest.isPaused) throw new UserError('The machine is not paused');
    await this.guest.resume();
    markTransit(this.guest.machine, undefined);
    this.usb?.welcome([]);
    await this.turnTeleporterOff();
  }

  /** Once a guest is here to stay, the next start must boot it and not wait for another. */
  async turnTeleporterOff(): Promise<void> {
    const { uuid, teleporter } = this.guest.machine.settings;
    if (teleporter.enabled && !this.#isUndecided())
      await updateMachine(uuid, (stored) => (stored.teleporter.enabled = false));
  }

  save(): Promise<void> {
    const { guest } = this;
    return this.occupy('saving', async () => {
      const usb = (await this.usb?.suspend()) ?? [];
      try {
        noteInterruption(guest);
        await saveState(guest, guest.machine.paths.savedState);
      } catch (error) {
        await putBack(guest);
        this.usb?.welcome(usb);
        const fix = hasCode(error, 'ENOSPC', 'EDQUOT') ? `; make room in '${guest.machine.paths.folder}'` : '';
        throw new UserError(`The state was not saved, and the guest goes on: ${messageOf(error)}${fix}`);
      }
      await guest.powerOff('saved');
    });
  }

  teleport(request: TeleportRequest, server: VrdeServer): Promise<TeleportReport> {
    const { guest, log } = this;
    return this.occupy('teleporting', async () => {
      const startedAt = performance.now();
      const { signal } = (this.#cancellation = new AbortController());
      const { Departure, InDoubt } = await import('../teleport/departure.js');
      let usb: string[] = [];
      const unplugUsb = async (): Promise<string[]> => (usb = (await this.usb?.suspend()) ?? []);
      const explain = (error: unknown): never => {
        log.error({ reason: messageOf(error) }, 'the teleport failed');
        if (error instanceof InDoubt)
          throw new UserError(`The target did not answer (${error.message}).\n${UNDECIDED}`);
        if (guestProcessId(guest.machine) === undefined)
          throw new UserError(
            'The guest ended here during the teleport. If the target has all of it, it is paused there',
          );
        this.usb?.welcome(usb);
        throw new UserError(`The teleport failed, and the guest stays here: ${messageOf(error)}`);
      };
      try {
        const departure = (this.#departure = await Departure.connect(request, log, signal).catch(explain));
        const downtimeMs = await departure.send(guest, unplugUsb).catch(explain);
        const report = { totalMs: Math.round(performance.now() - startedAt), downtimeMs };
        log.info({ host: request.host, ...report, throttle: guest.migration.throttle }, 'teleported');
        await withDeadline(server.handOver(departure), HANDOVER_MS, () => new Error('no picture has come yet')).catch(
          (error: unknown) => log.warn({ reason: messageOf(error) }, 'not every viewer has followed'),
        );
        await guest.powerOff('teleported');
        return report;
      } finally {
        this.#departure?.close();
        this.#departure = undefined;
      }
    });
  }

  cancelTeleport(): void {
    this.#cancellation.abort();
  }

  /** Nothing else may stop or move the guest meanwhile. */
  async occupy<Result>(activity: Activity, work: () => Promise<Result>): Promise<Result> {
    this.checkIsIdle();
    if (this.#isUndecided()) throw new UserError(UNDECIDED);
    const done = Promise.resolve().then(work);
    this.#busy = { activity, done };
    try {
      return await done;
    } finally {
      this.#busy = undefined;
      this.onSettled();
    }
  }

  #isUndecided(): boolean {
    return readTransit(this.guest.machine) === 'undecided';
  }
}
