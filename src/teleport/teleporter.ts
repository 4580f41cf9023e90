/** The target's side: it waits until a source has brought a guest, however many others call or fail. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { TLSSocket } from 'node:tls';
import { Denial } from '../auth/library.js';
import { answerProof, createVerifier } from '../auth/teleport-password.js';
import { Throttle } from '../auth/throttle.js';
import type { Verifier } from '../auth/user-schema.js';
import { handled, ignore, TaskQueue } from '../base/async.js';
import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Guest } from '../emulator/guest.js';
import type { Machine } from '../machine/registry.js';
import { markTransit } from '../machine/state.js';
import { chooseAddresses, isLoopback, listen, type Listener } from '../vrde/listener.js';
import { Lobby } from '../vrde/lobby.js';
import type { VrdeServer } from '../vrde/server.js';
import { SocketStream } from '../wire/socket-stream.js';
import { Arrival } from './arrival.js';
import { channelBinding, Doors, MAX_STRANGERS } from './doors.js';
import { type Handlers, Peer } from './peer.js';
import { type Commitment, MAX_BYTES, TARGET } from './protocol.js';
import { wouldGetIn } from './redirection.js';
import { relayExtension } from './relay/target.js';

/** Enough for the throttle's longest delay. */
const LOGIN_MS = 45_000;

export interface TeleporterHost {
  readonly machine: Machine;
  readonly log: Log;
  readonly server: VrdeServer;
  /** The guest is here to stay, or undecided. */
  house(guest: Guest, usb: readonly string[]): Promise<void>;
}

/** A source that has proved the password and made an offer. */
interface Visit {
  readonly arrival: Arrival;
  guest?: Guest;
  housed?: Promise<void>;
}

export class Teleporter {
  readonly #doors = new Doors((socket) => void this.#serve(socket));
  readonly #strangers = new Lobby(MAX_STRANGERS);
  readonly #throttle = new Throttle();
  /** Starting, deciding and cleaning up follow one another. */
  readonly #queue = new TaskQueue();
  /** Of the teleport that brought the guest. */
  downtimeMs: number | undefined;
  #listener: Listener | undefined;
  #visit: Visit | undefined;
  #isClosed = false;

  private constructor(
    private readonly host: TeleporterHost,
    private readonly verifier: Verifier,
  ) {}

  static async open(host: TeleporterHost): Promise<Teleporter> {
    const { port, address, verifier } = host.machine.settings.teleporter;
    if (port === 0) throw new UserError('The teleporter has no port; set --teleporterport, or --teleporter off');
    const teleporter = new Teleporter(host, verifier ?? (await createVerifier('')));
    const addresses = await chooseAddresses(address || undefined, verifier !== undefined, '--teleporteraddress');
    teleporter.#listener = await listen(String(port), addresses, {
      accept: (socket) => teleporter.#doors.accept(socket),
      error: (err) => host.log.warn({ err }, 'cannot accept a connection'),
    }).catch((error: unknown) => {
      throw new UserError(
        `The teleporter failed to start: ${messageOf(error)}; check --teleporterport and --teleporteraddress`,
      );
    });
    return teleporter;
  }

  announcement(): string[] {
    const { port, address, verifier } = this.host.machine.settings.teleporter;
    const addresses = this.#listener?.addresses ?? [];
    const waiting = `Waiting for a teleport on port ${port} of ${addresses.join(' and ')}.`;
    if (verifier || (address !== '' && addresses.every(isLoopback))) return [waiting];
    return [
      waiting,
      address === ''
        ? 'Only this host can teleport here. To let others, set --teleporterpassword or name a --teleporteraddress.'
        : 'Warning: no teleporter password is set, so anyone who can reach this address can run a guest here.',
    ];
  }

  /** Drops a guest that is on its way. One that has been given up by its source is housed first. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#listener?.close();
    await this.#queue.run(() => this.#discard(this.#visit));
    await this.#visit?.housed?.catch(ignore);
  }

  async #serve(socket: TLSSocket): Promise<void> {
    const stranger = { address: socket.remoteAddress ?? '', evict: () => socket.destroy() };
    const deadline = setTimeout(stranger.evict, LOGIN_MS);
    const stopWaiting = (): void => {
      clearTimeout(deadline);
      this.#strangers.leave(stranger);
    };
    this.#strangers.enter(stranger);
    let isTrusted = false;
    const mine: { visit?: Visit } = {};
    const handlers: Handlers<typeof TARGET> = {
      salt: () => this.verifier.salt,
      prove: async (proof) => {
        const answer = await this.#checkProof(socket, proof);
        isTrusted = true;
        stopWaiting();
        return answer;
      },
      ...this.#handlersFor(mine, () => isTrusted),
    };
    const reason = await new Peer(new SocketStream(socket), {}).serve(TARGET, handlers, MAX_BYTES);
    stopWaiting();
    socket.destroy();
    mine.visit?.arrival.hangUp();
    await this.#queue
      .run(() => this.#onHangUp(mine.visit, reason))
      .catch((err: unknown) => this.host.log.error({ err }, 'the teleport failed'));
  }

  #checkProof(socket: TLSSocket, proof: Buffer): Promise<Buffer> {
    const [address = '', binding] = [socket.remoteAddress, channelBinding(socket)];
    return this.#throttle.run(
      address,
      () => !socket.destroyed,
      () => {
        const answer = answerProof(this.verifier, proof, binding);
        if (answer) return Promise.resolve(answer);
        this.host.log.warn({ address, reason: 'wrong teleporter password' }, 'refused');
        return Promise.reject(
          new Denial("The password is wrong; give the one that the target's --teleporterpassword set"),
        );
      },
    );
  }

  #handlersFor(mine: { visit?: Visit }, isTrusted: () => boolean): Omit<Handlers<typeof TARGET>, 'salt' | 'prove'> {
    const { machine, log, server } = this.host;
    const visit = (): Visit => {
      if (!mine.visit || mine.visit !== this.#visit)
        throw new UserError('The target has stopped waiting for this guest');
      return mine.visit;
    };
    const inTurn = (step: (current: Visit) => Promise<void>): Promise<void> => {
      visit(); // A stranger gets no place in the queue.
      return this.#queue.run(() => step(visit()));
    };
    const whenHoused = async (): Promise<void> => {
      await (visit().housed ?? Promise.reject(new UserError('The guest has not arrived')));
    };
    return {
      offer: (offer) => {
        if (!isTrusted()) throw new UserError('The password has not been proved');
        return this.#queue.run(async () => {
          if (this.#visit ?? this.#isClosed) throw new UserError('The target is taking another guest');
          mine.visit = this.#visit = { arrival: new Arrival(machine, this.#doors, log) };
          log.info({ withStorage: offer.withStorage }, 'a guest is arriving');
          return mine.visit.arrival.prepare(offer);
        });
      },
      load: async () => {
        const guest = await visit().arrival.loaded();
        await inTurn(async (current) => {
          await current.arrival.keep();
          current.guest = guest;
        });
        log.info({}, 'the guest is loaded');
      },
      commit: (commitment) => inTurn((current) => this.#commit(current, commitment)),
      abort: () => inTurn((current) => this.#discard(current)),
      downtime: (ms) => {
        if (visit().housed) this.downtimeMs = ms;
      },
      invite: async (traveller, dialled) => {
        await whenHoused();
        return wouldGetIn(machine, server.settings, traveller) ? server.invite(traveller, dialled) : undefined;
      },
      relay: (traveller) =>
        whenHoused().then(() =>
          this.#doors.open((socket) => server.accept(socket, relayExtension(traveller), traveller)),
        ),
    };
  }

  async #commit(visit: Visit, { isRunning, held, usb }: Commitment): Promise<void> {
    const { guest } = visit;
    if (visit.housed) return;
    try {
      if (!guest) throw new UserError('The guest is not loaded');
      guest.release(held);
      await (isRunning ? guest.resume() : guest.disks.reclaim());
    } catch (error) {
      await this.#discard(visit);
      throw error;
    }
    // Nothing may fail from here on, or the source would run the guest too. Its clock runs until it has the answer.
    visit.housed = handled(
      nextTurn().then(() => {
        markTransit(this.host.machine, undefined);
        return this.host.house(guest, usb);
      }),
    );
  }

  async #onHangUp(visit: Visit | undefined, reason: Error): Promise<void> {
    if (!visit || visit !== this.#visit) return;
    if (!visit.housed) this.host.log.warn({ reason: reason.message }, 'the source has gone');
    if (!visit.guest) return this.#discard(visit);
    this.#isClosed = true;
    this.#listener?.close();
    await (visit.housed ??= this.host.house(visit.guest, []));
  }

  async #discard(visit: Visit | undefined): Promise<void> {
    if (!visit || visit !== this.#visit || visit.housed) return;
    this.#visit = undefined;
    await visit.arrival.discard();
    this.host.log.info({}, 'waiting for a teleport again');
  }
}
