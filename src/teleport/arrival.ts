import type { Socket } from 'node:net';
import { allSettled, ignore } from '../base/async.js';
import { UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { Guest } from '../emulator/guest.js';
import type { Transfer } from '../emulator/migration.js';
import { lastComplaint } from '../emulator/process.js';
import { assumeIdentity, differencesOf, type GuestIdentity, identityOf } from '../machine/hardware.js';
import { updateMachine } from '../machine/lifecycle.js';
import { type Machine, readMachine } from '../machine/registry.js';
import { markTransit } from '../machine/state.js';
import { disksOf } from '../machine/storage.js';
import { DiskCopy } from './disk-copy.js';
import type { Door, Doors } from './doors.js';
import { isShared } from './marks.js';
import { liveHardwareOf, type Offer } from './protocol.js';

function checkFits({ settings }: Machine, { hardware, disks, marks, withStorage }: Offer): void {
  const differences = differencesOf(hardware, liveHardwareOf(settings));
  if (0 < differences.length) {
    const lines = differences.map(
      ([name, source, target]) => `\n  ${name}: ${source} on the source, ${target} on the target`,
    );
    throw new UserError(`The two machines' hardware differs; make it the same:${lines.join('')}`);
  }
  for (const disk of disksOf(settings)) {
    const { path } = disk.medium;
    if (!Object.hasOwn(disks, disk.id)) throw new UserError(`The source has no disk at ${disk.place}`);
    const shared = isShared(disk, marks);
    if (shared === undefined || shared !== withStorage) continue;
    throw new UserError(
      withStorage
        ? `The target's '${path}' is the source's own file; leave out --with-storage`
        : `The target's '${path}' is not the source's file; attach that from shared storage, or give --with-storage`,
    );
  }
}

/** One guest on its way in. Nothing here runs it. */
export class Arrival {
  #guest: Guest | undefined;
  #transfer: Transfer | undefined;
  #ownIdentity: GuestIdentity | undefined;
  readonly #copies: DiskCopy[] = [];
  readonly #sockets: Socket[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly doors: Doors,
    private readonly log: Log,
  ) {}

  async prepare(offer: Offer): Promise<{ memory: Door; disks: Record<string, Door> }> {
    const { settings, paths } = this.machine;
    checkFits(readMachine(paths.settings), offer);
    await this.#assume(offer.identity);
    this.#ownIdentity = identityOf(settings);
    const machine = readMachine(paths.settings);
    const disks: Record<string, Door> = {};
    for (const disk of offer.withStorage ? disksOf(machine.settings) : []) {
      const copy = new DiskCopy(machine, disk, offer.disks[disk.id]?.bytes ?? 0);
      this.#copies.push(copy);
      await copy.prepare();
      disks[disk.id] = this.#openDoor((socket) => copy.receive(socket));
    }
    markTransit(machine, 'incomplete');
    this.#guest = await Guest.open(machine, this.log, offer.disks);
    const { stream } = (this.#transfer = await this.#guest.migration.receive());
    const memory = this.#openDoor((socket) => {
      // If QEMU gives up, the source is to hear its reason and not just see a connection break.
      stream.once('close', () => socket.unpipe().resume());
      socket.once('close', () => stream.end()).pipe(stream);
    });
    return { memory, disks };
  }

  /** Gives the guest once it is whole, paused and with its disks closed. */
  async loaded(): Promise<Guest> {
    const [guest, transfer] = [this.#guest, this.#transfer];
    if (!guest || !transfer) throw new UserError('No guest was offered');
    await transfer.completed.catch(async () => {
      await guest.ended;
      throw new UserError(`The target could not load the guest:\n${lastComplaint(this.machine)}`);
    });
    return guest;
  }

  /** For a guest that is loaded. From now on this may be the only copy of it. */
  async keep(): Promise<void> {
    await allSettled(this.#copies.map((copy) => copy.keep()));
    markTransit(this.machine, 'undecided');
  }

  hangUp(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  async discard(): Promise<void> {
    this.hangUp();
    this.doors.shutAllButFront();
    this.#transfer?.stream.destroy();
    await this.#guest?.powerOff();
    for (const copy of this.#copies) await copy.discard().catch(ignore);
    markTransit(this.machine, undefined);
    if (this.#ownIdentity) await this.#assume(this.#ownIdentity);
  }

  #assume(identity: GuestIdentity): Promise<void> {
    return updateMachine(this.machine.settings.uuid, (stored) => assumeIdentity(stored, identity));
  }

  #openDoor(enter: (socket: Socket) => void): Door {
    return this.doors.open((socket) => {
      this.#sockets.push(socket);
      enter(socket);
    });
  }
}
