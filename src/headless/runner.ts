/** The process that looks after one running machine. */
import type { Logger } from 'pino';
import { deferred } from '../base/async.js';
import { UserError } from '../base/errors.js';
import { removeDurably } from '../base/files.js';
import type { FileLock } from '../base/lock.js';
import { version } from '../base/version.js';
import { type Ending, Guest } from '../emulator/guest.js';
import { clearLeftovers, loadState, putBack } from '../emulator/suspension.js';
import { findMachine, type Machine, withSettingsLock } from '../machine/registry.js';
import {
  guestProcessId,
  hasSavedState,
  lockSession,
  type MachineState,
  markTransit,
  recordState,
} from '../machine/state.js';
import type { Teleporter } from '../teleport/teleporter.js';
import type { Endpoint } from '../vrde/status.js';
import { guestCommands } from './commands.js';
import { ControlServer, type RunnerStatus } from './control.js';
import type { VrdeChange } from './display-commands.js';
import { openLog } from './log-file.js';
import { RemoteDisplay } from './remote-display.js';
import { Tenancy } from './tenancy.js';

const FAREWELLS: Record<Ending, string> = {
  poweroff: 'the machine was powered off',
  aborted: 'the machine was aborted',
  saved: "the machine's state was saved",
  teleported: 'the machine was teleported',
};

export interface RunnerOptions {
  readonly vrde?: VrdeChange;
  readonly startPaused?: boolean;
}

export interface StartReport {
  readonly endpoints: readonly Endpoint[];
  /** For the user: how to connect. */
  readonly announcement: readonly string[];
  /** For the user, with or without a display: what the machine waits for. */
  readonly notices: readonly string[];
}

export class Runner {
  /** Settles when the machine has ended, whoever asked for that has been told, and no viewer is relayed any more. */
  readonly finished: Promise<Ending>;
  readonly #ended = deferred<Ending>();
  readonly #released: Promise<Ending>;
  readonly #display: RemoteDisplay;
  #control: ControlServer | undefined;
  /** None while the machine waits for a teleport. */
  #tenancy: Tenancy | undefined;
  #teleporter: Teleporter | undefined;
  #isStopping = false;

  private constructor(
    readonly machine: Machine,
    private readonly session: FileLock,
    readonly log: Logger,
  ) {
    this.#display = new RemoteDisplay(machine, log);
    this.#released = this.#ended.promise.then((ending) => this.#release(ending));
    this.finished = this.#released.finally(() =>
      Promise.all([this.#control?.answered(), this.#display.server.emptied()]),
    );
  }

  /** Boots or restores the machine, waits for a teleport, or takes over a guest whose runner has died. */
  static async start(nameOrUuid: string, options: RunnerOptions = {}): Promise<Runner> {
    const { machine, session } = await withSettingsLock(async (registry) => {
      const found = findMachine(nameOrUuid, registry);
      return { machine: found, session: await lockSession(found) };
    });
    let log: Logger | undefined;
    try {
      log = openLog(machine.paths.logs);
      log.info({ name: machine.settings.name, uuid: machine.settings.uuid, version: version() }, 'starting');
      const runner = new Runner(machine, session, log);
      await clearLeftovers(machine);
      const waits =
        machine.settings.teleporter.enabled && guestProcessId(machine) === undefined && !hasSavedState(machine);
      await (waits ? runner.#awaitTeleport(options) : runner.#openGuest(options));
      runner.#openControl();
      return runner;
    } catch (error) {
      log?.error({ err: error }, 'the machine did not start');
      session.release();
      throw error;
    }
  }

  async report(): Promise<StartReport> {
    const { server } = this.#display;
    const notices = this.#tenancy ? [this.#tenancy.notice ?? []].flat() : (this.#teleporter?.announcement() ?? []);
    return { endpoints: (await server.status()).endpoints, announcement: await server.announcement(), notices };
  }

  /** Settles once the machine can be changed or started again. */
  async powerOff(): Promise<void> {
    this.#isStopping = true;
    await this.#teleporter?.close();
    if (this.#tenancy) await this.#tenancy.guest.powerOff();
    else this.#ended.resolve('poweroff');
    await this.#released;
  }

  /** Ends this runner and loses nothing, or fails and leaves all as it was. */
  async shutDown(): Promise<void> {
    await this.#teleporter?.close();
    await this.#tenancy?.whenIdle();
    if (this.#isStopping) await this.#display.server.close({ reason: 'teleported', message: FAREWELLS.teleported });
    else await (this.#tenancy ? this.#tenancy.save() : this.powerOff());
  }

  async #openGuest({ vrde = {}, startPaused = false }: RunnerOptions): Promise<void> {
    const { machine, log } = this;
    const isRestored = hasSavedState(machine);
    const guest = await (isRestored ? loadState(machine, log) : Guest.open(machine, log));
    try {
      if (guest.hasBooted) await putBack(guest);
      const tenancy = await this.#seat(guest);
      await this.#display.listen(vrde);
      const isNew = !guest.hasBooted;
      if (isNew && !startPaused) markTransit(machine, 'interrupted');
      // The first write to a disk outdates the file.
      if (isRestored) removeDurably(machine.paths.savedState);
      if (isNew && !startPaused) await tenancy.resume();
      await this.#keep(tenancy);
    } catch (error) {
      await guest.abandon();
      throw error;
    }
  }

  async #awaitTeleport({ vrde = {} }: RunnerOptions): Promise<void> {
    const { machine, log } = this;
    const { Teleporter } = await import('../teleport/teleporter.js');
    await this.#display.listen(vrde);
    const house = async (guest: Guest, usb: readonly string[]): Promise<void> => {
      const tenancy = await this.#seat(guest);
      tenancy.usb?.welcome(usb);
      await this.#keep(tenancy);
    };
    this.#teleporter = await Teleporter.open({ machine, log, server: this.#display.server, house });
    this.#record('teleportingin');
  }

  async #seat(guest: Guest): Promise<Tenancy> {
    const tenancy = (this.#tenancy = new Tenancy(guest, this.log));
    await this.#display.show(guest.console, tenancy.usb);
    return tenancy;
  }

  async #keep(tenancy: Tenancy): Promise<void> {
    await tenancy
      .turnTeleporterOff()
      .catch((err: unknown) => this.log.error({ err }, 'cannot turn the teleporter off'));
    tenancy.onSettled = () => this.#isStopping || this.#record(this.#guestState());
    tenancy.onSettled();
    if (tenancy.notice !== undefined) this.log.warn({ advice: tenancy.notice }, 'undecided');
    void tenancy.guest.ended.then((ending) => {
      this.#isStopping = true;
      this.#ended.resolve(ending);
    });
  }

  #openControl(): void {
    const tenancy = (): Tenancy => {
      if (this.#tenancy) return this.#tenancy;
      throw new UserError("The machine is waiting for a teleport; 'controlvm poweroff' ends that");
    };
    const leave = async <Result>(leaving: Promise<Result>): Promise<Result> => {
      const result = await leaving;
      await this.#released;
      return result;
    };
    this.#control = new ControlServer(this.machine, {
      ...guestCommands(tenancy, this.#display),
      status: () => this.#status(),
      powerOff: () => this.powerOff(),
      saveState: () => leave(tenancy().save()),
      teleport: (request) => leave(tenancy().teleport(request, this.#display.server)),
    });
  }

  #guestState(): MachineState {
    if (!this.#tenancy) return 'teleportingin';
    return this.#tenancy.guest.isPaused ? 'paused' : 'running';
  }

  async #status(): Promise<RunnerStatus> {
    return {
      pid: process.pid,
      state: this.#isStopping ? 'stopping' : (this.#tenancy?.activity ?? this.#guestState()),
      progress: this.#tenancy?.progress,
      notice: this.#tenancy?.notice,
      lastDowntimeMs: this.#teleporter?.downtimeMs,
      ...(await this.#display.status()),
      usb: this.#tenancy?.usb?.list() ?? [],
    };
  }

  #record(state: MachineState): void {
    try {
      recordState(this.machine, state);
    } catch (err) {
      // A full disk is a common reason for a guest to pause, and no reason to lose its console.
      this.log.error({ err }, 'cannot record the state');
    }
    this.log.info({ state }, 'state changed');
  }

  /** After a teleport the viewers stay, and the machine is free all the same. */
  async #release(ending: Ending): Promise<Ending> {
    this.#tenancy?.usb?.close();
    await this.#teleporter?.close();
    await this.#display.hide();
    if (ending !== 'teleported') await this.#display.server.close({ reason: ending, message: FAREWELLS[ending] });
    markTransit(this.machine, undefined);
    this.#record(ending);
    this.#control?.close();
    this.session.release();
    return ending;
  }
}
