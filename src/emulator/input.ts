import * as v from 'valibot';
import { ignore } from '../base/async.js';
import type { Size } from '../codec/image.js';
import {
  type Button,
  type InputDevices,
  KEY,
  type Locks,
  locksFromBits,
  MAX_SCANCODE,
  type Scancode,
  type WheelDirection,
} from '../input/devices.js';
import { integer } from '../machine/documents.js';
import type { ConsoleProxy } from './console-proxy.js';
import type { Qmp } from './qmp.js';

/** QEMU's InputButton, whose order gives the numbers that D-Bus takes. */
const BUTTONS = ['left', 'middle', 'right', 'wheel-up', 'wheel-down', 'side', 'extra', 'wheel-left', 'wheel-right'];
/** QEMU's tablet has three buttons and one wheel. */
const TABLET_BUTTON_COUNT = 5;
const TABLET_RANGE = 0x7fff;
const BUTTON_NAMES: Partial<Record<Button, string>> = { back: 'side', forward: 'extra' };

const KEY_ALIASES = new Map<Scancode, Scancode>([
  // Print Screen is E0 37 on the wire, but QEMU knows it by its Alt form.
  [0xb7, 0x54],
  // QEMU's keyboards lack Hangul and Hanja. Korean keyboards without them use these keys instead.
  [0x72, KEY.rightAlt],
  [0x71, KEY.rightControl],
]);

/** Past this many events that QEMU has not taken yet, only releases are sent. */
const MAX_BACKLOG = 4096;
/** A release that is under way when the guest stops is lost, and one too many does no harm. */
const RELEASE_UNDER_WAY_MS = 500;

/** The keys and buttons that a guest believes to be down. */
export const heldSchema = v.array(v.union([integer(0, MAX_SCANCODE), v.picklist(BUTTONS)]));

export type Held = v.InferOutput<typeof heldSchema>;

interface Mouse {
  name: string;
  index: number;
  current: boolean;
}

type Step = () => Promise<void> | undefined;

/** Feeds QEMU's keyboard and pointer, in order and without waiting for answers. */
export class QemuInput implements InputDevices {
  locks: Locks = locksFromBits(0);
  #isAbsolute = false;
  #position: { x: number; y: number } | undefined;
  /** What the guest has seen pressed, each with the step that releases it. */
  readonly #pressed = new Map<string | number, Step>();
  readonly #releasedAt = new Map<string | number, number>();
  /** Steps that wait behind a slow one, or for the guest to run again. */
  #waiting: Step[] = [];
  #isBusy = false;
  #isPaused = true;
  #heldAtPause: Held = [];

  constructor(
    private readonly proxy: ConsoleProxy,
    private readonly qmp: Qmp,
  ) {}

  async start(onLocks: () => void): Promise<void> {
    this.proxy.observe('IsAbsolute', (value) => (this.#isAbsolute = value === true));
    this.proxy.observe('Modifiers', (bits) => {
      this.locks = locksFromBits(Number(bits));
      onLocks();
    });
    await this.#readPointerMode();
    this.locks = locksFromBits(Number(await this.proxy.property('Keyboard', 'Modifiers')));
  }

  /** QEMU drops input while the guest is paused. Releases are kept for later, or their keys would stay down. */
  setPaused(paused: boolean): void {
    if (paused && !this.#isPaused) {
      const recent = [...this.#releasedAt].filter(([, at]) => performance.now() - at < RELEASE_UNDER_WAY_MS);
      this.#heldAtPause = [...new Set([...this.#pressed.keys(), ...recent.map(([control]) => control)])];
    }
    this.#isPaused = paused;
    this.#proceed();
  }

  /** While the guest is paused. */
  get held(): Held {
    return this.#heldAtPause;
  }

  /** Lets go of what a loaded guest had held. D-Bus drops the release of a key whose press it has not seen. */
  release(held: Held): void {
    this.#heldAtPause = held;
    for (const control of held) {
      const event =
        typeof control === 'string'
          ? { type: 'btn', data: { button: control, down: false } }
          : { type: 'key', data: { key: { type: 'number', data: control }, down: false } };
      this.#waiting.push(() => this.qmp.execute('input-send-event', { events: [event] }));
    }
    this.#proceed();
  }

  key(scancode: Scancode, down: boolean): void {
    const code = KEY_ALIASES.get(scancode) ?? scancode;
    this.#toggle(code, down, (isDown) => this.#send('Keyboard', isDown ? 'Press' : 'Release', 'u', code));
  }

  movePointer(x: number, y: number, desktop?: Size): void {
    const from = this.#position ?? { x, y };
    this.#position = { x, y };
    this.#offer(() => {
      if (this.#isAbsolute && desktop) return this.#pointAcrossMonitors(x / desktop.width, y / desktop.height);
      if (this.#isAbsolute) this.#send('Mouse', 'SetAbsPosition', 'uu', x, y);
      else if (from.x !== x || from.y !== y) this.#send('Mouse', 'RelMotion', 'ii', x - from.x, y - from.y);
      return undefined;
    });
  }

  button(button: Button, down: boolean): void {
    this.#mouseButton(BUTTON_NAMES[button] ?? button, down);
  }

  wheel(direction: WheelDirection): void {
    this.#mouseButton(`wheel-${direction}`, true);
    this.#mouseButton(`wheel-${direction}`, false);
  }

  #mouseButton(name: string, down: boolean): void {
    const number = BUTTONS.indexOf(name);
    this.#toggle(name, down, (isDown) =>
      this.#isAbsolute && TABLET_BUTTON_COUNT <= number
        ? this.#sendThroughPs2Mouse(name, isDown)
        : this.#send('Mouse', isDown ? 'Press' : 'Release', 'u', number),
    );
  }

  /** What the tablet lacks, the PS/2 mouse beside it has. QEMU feeds one mouse at a time, so they swap for a moment. */
  async #sendThroughPs2Mouse(button: string, down: boolean): Promise<void> {
    const mice = await this.qmp.execute<Mouse[]>('query-mice');
    const select = (mouse: Mouse | undefined): Promise<unknown> =>
      this.qmp.execute('human-monitor-command', { 'command-line': `mouse_set ${mouse?.index ?? ''}` });
    await this.#readPointerMode(); // Its answer also means that QEMU has taken every earlier event.
    await Promise.allSettled([
      select(mice.find(({ name }) => name.includes('PS/2'))),
      this.qmp.execute('input-send-event', { events: [{ type: 'btn', data: { button, down } }] }),
      select(mice.find(({ current }) => current)),
    ]);
    await this.#readPointerMode();
  }

  /** Guests spread the tablet over all monitors, and D-Bus takes a position only in the pixels of one. */
  async #pointAcrossMonitors(x: number, y: number): Promise<void> {
    if (0 < this.proxy.connection.unansweredCalls) await this.#readPointerMode();
    const events = Object.entries({ x, y }).map(([axis, share]) => ({
      type: 'abs',
      data: { axis, value: Math.ceil(share * TABLET_RANGE) },
    }));
    await this.qmp.execute('input-send-event', { events });
  }

  async #readPointerMode(): Promise<void> {
    this.#isAbsolute = (await this.proxy.property('Mouse', 'IsAbsolute')) === true;
  }

  #toggle(control: string | number, down: boolean, send: (isDown: boolean) => ReturnType<Step>): void {
    const release = this.#pressed.get(control);
    if (down) {
      if (this.#offer(() => send(true))) this.#pressed.set(control, () => send(false));
    } else if (release) {
      this.#pressed.delete(control);
      this.#releasedAt.set(control, performance.now());
      this.#waiting.push(release);
      this.#proceed();
    }
  }

  /** Queues a step that can be done without, and tells whether it was taken. */
  #offer(step: Step): boolean {
    if (this.#isPaused || MAX_BACKLOG < this.#waiting.length + this.proxy.connection.unansweredCalls) return false;
    this.#waiting.push(step);
    this.#proceed();
    return true;
  }

  #proceed(): void {
    while (!this.#isBusy && !this.#isPaused && 0 < this.#waiting.length) {
      const slow = this.#waiting.shift()?.();
      if (!slow) continue;
      this.#isBusy = true;
      void slow.catch(ignore).then(() => {
        this.#isBusy = false;
        this.#proceed();
      });
    }
  }

  /** A refusal means that the guest has just changed its screen or its mouse, and the next event will fit. */
  #send(...call: Parameters<ConsoleProxy['call']>): undefined {
    this.proxy.call(...call).catch(ignore);
  }
}
