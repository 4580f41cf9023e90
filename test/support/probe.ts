import assert from 'node:assert/strict';
import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { Changes } from './changes.ts';

/** linux/input-event-codes.h. */
export const EventType = { key: 1, relative: 2, absolute: 3 };
export const Code = {
  ...{ escape: 1, one: 2, two: 3, tab: 15, q: 16, y: 21, enter: 28, leftControl: 29, a: 30, leftShift: 42, z: 44 },
  ...{ b: 48, space: 57, capsLock: 58, numLock: 69, keypad7: 71, f11: 87, rightControl: 97, print: 99, rightAlt: 100 },
  ...{ v: 47, leftAlt: 56, henkan: 92, left: 105, hangul: 122, hanja: 123, yen: 124, delete: 111, pause: 119 },
  ...{ leftButton: 0x110, rightButton: 0x111, middleButton: 0x112, sideButton: 0x113, extraButton: 0x114 },
  ...{ xAxis: 0, yAxis: 1, horizontalWheel: 6, wheel: 8 },
};
const KEY_REPEAT = 2;

/** The host's end of test/guest/probe.c. */
export class Probe {
  readonly #socket: Socket;
  readonly #changes = new Changes();
  #lines: string[] = [];
  #events: number[][] = [];

  constructor(socketPath: string) {
    this.#socket = connect(socketPath).on('error', () => {});
    createInterface({ input: this.#socket })
      .on('error', () => {})
      .on('line', (line) => {
        if (line.startsWith('event ')) this.#events.push(line.split(' ').slice(1).map(Number));
        else this.#lines.push(line);
        this.#changes.notify();
      });
  }

  says(pattern: RegExp) {
    const find = () => this.#lines.find((line) => pattern.test(line));
    return this.#changes.until(() => find() ?? assert.fail(`the guest did not say ${pattern}: ${this.#lines}`));
  }

  /** Gives the number in the answer. */
  async send(command: string) {
    this.#lines = [];
    this.#socket.write(`${command}\n`);
    const answer = await this.says(/^(ok|error)/);
    assert.match(answer, /^ok /);
    return Number(answer.slice('ok '.length));
  }

  async shell(command: string) {
    await this.send(`sh ${command}`);
    return this.#lines.flatMap((line) => /^out (.*)/.exec(line)?.[1] ?? []).join('\n');
  }

  /** The answer to a command comes after every event that was reported before it. */
  async forgetEvents() {
    await this.send('echo 0');
    this.#events = [];
  }

  /** Keys and buttons so far, in order: a code for a press, and its negative for the release. */
  get keys() {
    const changes = this.#events.filter(([type, , value]) => type === EventType.key && value !== KEY_REPEAT);
    return changes.map(([, code, value]) => (value ? code : -code));
  }

  values(type: number, code: number) {
    return this.#events.filter((event) => event[0] === type && event[1] === code).map((event) => event[2]);
  }

  until<Value>(check: () => Value) {
    return this.#changes.until(check);
  }

  close() {
    this.#socket.destroy();
  }
}

export function strokes(...codes: number[]) {
  return codes.flatMap((code) => [code, -code]);
}
