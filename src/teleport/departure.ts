/** The source's side. Until it sends `commit` the guest is its own, and every failure leaves it as it was. */
import { timingSafeEqual } from 'node:crypto';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { prove } from '../auth/teleport-password.js';
import { deferred, handled, ignore, withDeadline } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Guest } from '../emulator/guest.js';
import { noteInterruption, putBack } from '../emulator/suspension.js';
import { identityOf } from '../machine/hardware.js';
import { readMachine } from '../machine/registry.js';
import { markTransit } from '../machine/state.js';
import type { NewHome } from '../vrde/travel.js';
import { SocketStream } from '../wire/socket-stream.js';
import { channelBinding, type Door, FRONT_DOOR, knock, splice } from './doors.js';
import { withMarks } from './marks.js';
import { Peer, Refusal } from './peer.js';
import { type Commitment, liveHardwareOf, MAX_BYTES, TARGET } from './protocol.js';
import { RelayedSeat } from './relay/source.js';

const SUPERVISION_MS = 100;
const ABORT_PATIENCE_MS = 2000;
/** Of the whole progress, with `--with-storage`. */
const DISKS_SHARE = 0.7;

export interface TeleportRequest {
  readonly host: string;
  readonly port: number;
  readonly password: string;
  readonly maxDowntimeMs: number;
  readonly withStorage: boolean;
}

/** The target was told to run the guest, and has not answered. */
export class InDoubt extends Error {}

export class Departure implements NewHome {
  /** From 0 to 1. */
  progress = 0;
  readonly #peer: Peer<typeof TARGET>;
  readonly #address: string;
  readonly #sockets: Socket[] = [];
  /** All that works on the guest, which has to be over before it is put back. */
  readonly #underWay: Promise<unknown>[] = [];
  /** Rejects when the link ends, the user cancels, or anything else has failed. */
  readonly #brokenOff = deferred<never>();
  #isTurningBack = false;

  private constructor(
    private readonly control: TLSSocket,
    private readonly request: TeleportRequest,
    private readonly log: Log,
    signal: AbortSignal,
  ) {
    const cancel = (): void => this.#brokenOff.reject(new UserError('It was cancelled'));
    if (signal.aborted) cancel();
    signal.addEventListener('abort', cancel);
    this.#address = control.remoteAddress ?? request.host;
    this.#peer = new Peer(new SocketStream(control), TARGET);
    void this.#peer
      .serve({}, {}, MAX_BYTES)
      .then(({ message }) => this.#brokenOff.reject(new UserError(`The link to the target broke (${message})`)));
  }

  /** Resolves once both sides have proved the password. */
  static async connect(request: TeleportRequest, log: Log, signal: AbortSignal): Promise<Departure> {
    const { host, port } = request;
    const control = await knock(host, port, FRONT_DOOR).catch((error: unknown) => {
      throw new UserError(
        `Cannot reach a teleporter at port ${port} of ${host} (${messageOf(error).trim()}); ` +
          "start the target with '--teleporter on' first",
      );
    });
    const departure = new Departure(control, request, log, signal);
    try {
      await departure.#unlessBrokenOff(departure.#logIn());
      return departure;
    } catch (error) {
      departure.close();
      throw error;
    }
  }

  /**
   * Resolves once the target has the guest, with the time in ms for which it stood still, all pauses together.
   * @param unplugUsb is called once the target has agreed, and gives what the target is to plug in again
   */
  async send(guest: Guest, unplugUsb: () => Promise<string[]>): Promise<number> {
    const isRunning = !guest.isPaused;
    let [stoppedAt, earlierPausesMs] = [0, 0];
    const stopListening = guest.pauseChanged.listen(() => {
      if (guest.isPaused) stoppedAt = performance.now();
      else earlierPausesMs += performance.now() - stoppedAt;
    });
    try {
      const usb = await this.#unlessBrokenOff(this.#track(this.#transfer(guest, unplugUsb)));
      await this.#commit(guest, { isRunning, held: guest.held, usb });
      const downtimeMs = isRunning ? Math.round(earlierPausesMs + performance.now() - stoppedAt) : 0;
      this.#peer.notify('downtime', downtimeMs);
      return downtimeMs;
    } catch (error) {
      if (!(error instanceof InDoubt)) await this.#turnBack(guest, isRunning);
      throw error;
    } finally {
      stopListening();
    }
  }

  readonly invite: NewHome['invite'] = (traveller) => this.#peer.call('invite', traveller, this.#address);

  readonly relay: NewHome['relay'] = async (traveller) => {
    const door = await this.#peer.call('relay', traveller);
    return new RelayedSeat(await knock(this.#address, this.request.port, door), traveller);
  };

  /** Relays go on. */
  close(): void {
    for (const socket of this.#sockets) socket.destroy();
    this.#peer.close();
    this.control.destroySoon();
  }

  async #logIn(): Promise<void> {
    const { host, port, password } = this.request;
    const [proof, expected] = await prove(password, await this.#peer.call('salt'), channelBinding(this.control));
    const answer = await this.#peer.call('prove', proof);
    if (answer.length !== expected.length || !timingSafeEqual(answer, expected))
      throw new UserError(`Port ${port} of ${host} does not know the password; check --host and --port`);
  }

  async #transfer(guest: Guest, unplugUsb: () => Promise<string[]>): Promise<string[]> {
    const { withStorage, maxDowntimeMs } = this.request;
    const { disks, migration, mirrors } = guest;
    const { settings } = readMachine(guest.machine.paths.settings);
    const offer = {
      hardware: liveHardwareOf(settings),
      identity: identityOf(settings),
      disks: await disks.shapes(),
      withStorage,
    };
    const doors = await withMarks(disks.all, (marks) =>
      this.#unlessBrokenOff(this.#peer.call('offer', { ...offer, marks })),
    );
    const usb = await unplugUsb();

    await guest.prepareToMigrate();
    noteInterruption(guest);
    // A mirror of a disk that QEMU has open itself would miss what lies in its backing files.
    const exported = withStorage ? disks.all : await disks.thatBlockMigration();
    if (0 < exported.length) await guest.whilePaused(() => disks.export(exported));
    if (withStorage) {
      const copyAll = Object.entries(doors.disks).map(async ([id, door]) => {
        const remote = await this.#enter(door);
        await mirrors.copy(id, (local) => splice(this.#own(local), remote));
      });
      await this.#supervise(
        Promise.all(copyAll.map((copy) => this.#track(copy))),
        async () => DISKS_SHARE * (await mirrors.progress()),
      );
    }

    const remote = await this.#enter(doors.memory);
    this.log.info({}, 'sending the memory');
    const loaded = handled(this.#peer.call('load'));
    const { stream, completed } = await migration.send({
      maxDowntimeMs,
      beforeSwitchover: withStorage ? () => mirrors.finish() : undefined,
    });
    splice(this.#own(stream), remote);
    // Parking has to wait for the end, since QEMU restarts a guest by itself if its migration fails.
    const parked = this.#track(completed.then(() => disks.park(exported)));
    const done = this.progress;
    await this.#supervise(Promise.all([parked, loaded]), async () => done + (1 - done) * (await migration.supervise()));
    return usb;
  }

  async #commit(guest: Guest, commitment: Commitment): Promise<void> {
    markTransit(guest.machine, 'undecided');
    this.log.info({}, 'giving the guest up');
    try {
      await this.#peer.call('commit', commitment);
    } catch (error) {
      throw error instanceof Refusal ? error : new InDoubt(messageOf(error));
    }
  }

  async #turnBack(guest: Guest, isRunning: boolean): Promise<void> {
    this.#isTurningBack = true;
    this.#brokenOff.reject(new Error('the teleport was broken off'));
    for (const socket of this.#sockets) socket.destroy();
    await guest.migration.cancel();
    for (const work of this.#underWay) await work.catch(ignore);
    markTransit(guest.machine, isRunning ? 'interrupted' : undefined);
    await putBack(guest);
    // Only now, since a target that has the whole guest may have had the last copy of it.
    await withDeadline(this.#peer.call('abort'), ABORT_PATIENCE_MS, () => new Error()).catch(ignore);
  }

  #unlessBrokenOff<Value>(work: Promise<Value>): Promise<Value> {
    return Promise.race([this.#brokenOff.promise, work]);
  }

  async #supervise(work: Promise<unknown>, measure: () => Promise<number>): Promise<void> {
    const timer = setInterval(
      () => void measure().then((share) => (this.progress = Math.max(this.progress, share)), ignore),
      SUPERVISION_MS,
    );
    await this.#unlessBrokenOff(work).finally(() => clearInterval(timer));
  }

  #track<Value>(work: Promise<Value>): Promise<Value> {
    this.#underWay.push(work);
    return work;
  }

  #enter(door: Door): Promise<Socket> {
    return this.#unlessBrokenOff(knock(this.#address, this.request.port, door).then((socket) => this.#own(socket)));
  }

  #own(socket: Socket): Socket {
    this.#sockets.push(socket);
    if (this.#isTurningBack) socket.destroy();
    return socket;
  }
}
