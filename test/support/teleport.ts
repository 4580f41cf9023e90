import assert from 'node:assert/strict';
import type { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { commandLineOf, waitForExit } from '../../src/base/processes.ts';
import { Changes, PATIENCE_MS } from './changes.ts';
import type { TestMachine } from './machine.ts';
import { Relay } from './relay.ts';

export const PASSWORD = 'open sesame, naïvely';

/** Nothing tells of the end of another's process. */
const EXIT_POLL_MS = 20;

export async function kill(pid: string) {
  process.kill(Number(pid), 'SIGKILL');
  await waitForExit(Number(pid));
}

/** Waits until a process that is not the test's child has ended by itself. */
export async function exits(pid: number) {
  const deadline = performance.now() + PATIENCE_MS;
  while (commandLineOf(pid).some(Boolean)) {
    assert.ok(performance.now() < deadline, `process ${pid} has not ended`);
    await delay(EXIT_POLL_MS);
  }
}

/** A port that is free on loopback just now. */
export async function freePort() {
  const relay = await Relay.start(0);
  await relay.remove();
  return relay.port;
}

export async function awaitTeleport(target: TestMachine, address: string, port: number) {
  const teleporter = [`--teleporteraddress=${address}`, `--teleporterport=${port}`, '--teleporterpassword', PASSWORD];
  await target.command('modifyvm', '--teleporter', 'on', ...teleporter);
  return target.start();
}

export function startTeleport(source: TestMachine, host: string, port: number, ...options: string[]) {
  const words = ['teleport', '--host', host, '--port', String(port), '--password', PASSWORD, ...options];
  return source.home.spawn('headbox', ['controlvm', source.name, ...words]);
}

/** One way of one connection. */
class Lane {
  readonly chunks: Buffer[] = [];
  bytes = 0;
  #limit = Infinity;

  constructor(
    private readonly from: Socket,
    to: Socket,
    changes: Changes,
  ) {
    from.on('data', (chunk) => {
      this.chunks.push(chunk);
      to.write(chunk);
      this.bytes += chunk.length;
      if (this.#limit <= this.bytes) from.pause();
      changes.notify();
    });
  }

  /** Once so many bytes have passed. */
  hold(after = 0) {
    this.#limit = after;
    if (after <= this.bytes) this.from.pause();
  }

  release() {
    this.#limit = Infinity;
    this.from.resume();
  }
}

/** The link between two runners, which sees all that they send and can hold it up. */
export class Link {
  /** The first is for their calls, then comes one for each disk that is copied, and then the memory's. */
  readonly connections: { up: Lane; down: Lane }[] = [];
  readonly #changes = new Changes();
  /** Runs before anything has passed. */
  onConnection?: (lanes: { up: Lane; down: Lane }, index: number) => unknown;
  relay!: Relay;

  static async to(port: number) {
    const link = new Link();
    link.relay = await Relay.start(port, (source, target) => {
      const lanes = { up: new Lane(source, target, link.#changes), down: new Lane(target, source, link.#changes) };
      const index = link.connections.push(lanes) - 1;
      link.onConnection?.(lanes, index);
      link.#changes.notify();
    });
    return link;
  }

  /** Waits until the source has sent so much on a connection. */
  carries(index: number, bytes: number) {
    return this.#changes.until(() => assert.ok(bytes <= this.connections[index]?.up.bytes));
  }

  /** Everything that has passed, either way. */
  get recording() {
    return Buffer.concat(this.connections.flatMap(({ up, down }) => [...up.chunks, ...down.chunks]));
  }

  release() {
    for (const { up, down } of this.connections) for (const lane of [up, down]) lane.release();
  }

  remove() {
    return this.relay.remove();
  }
}
