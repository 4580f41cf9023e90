import { boundsOf, type Image } from '../../codec/image.js';
import { Framebuffer } from '../../display/framebuffer.js';
import type { Locks } from '../../input/devices.js';
import { type Keyboard, keyboardFor } from '../../input/keyboards.js';
import type { Layout } from '../../input/layout.js';
import type { Control } from '../../input/shared-input.js';
import { TextEntry } from '../../input/text-entry.js';
import type { Hands } from '../../input/user-input.js';
import type { ClientInfo } from '../contract.js';
import type { DisplaySource, Watcher } from '../source.js';
import type { VenueParts } from '../venue.js';
import { LoginForm } from './form.js';
import { CONTROLS, drawLogin, LOGIN_SIZE } from './picture.js';

/** However fast a stranger sends keys, drawing takes only a small share of the runner's time. */
const REDRAW_MS = 25;

export interface LoginHooks {
  check(user: string, password: string): Promise<boolean>;
  done(): void;
}

/** A screen and a keyboard of the server's own, for a client that has sent no password. */
export class LoginScreen implements DisplaySource, Hands {
  readonly cursor = 'default';
  readonly video = [];
  readonly #framebuffer = new Framebuffer(LOGIN_SIZE.width, LOGIN_SIZE.height);
  readonly #form: LoginForm;
  readonly #entry: TextEntry;
  #watcher: Watcher | undefined;
  #redraw: NodeJS.Timeout | undefined;
  #pointer = { x: 0, y: 0 };

  constructor(
    private readonly machineName: string,
    private readonly keyboard: Keyboard,
    layout: Layout,
    suggestedUser: string,
    hooks: LoginHooks,
  ) {
    this.#form = new LoginForm(suggestedUser, (user, password) => {
      void hooks.check(user, password).then((isRight) => {
        if (isRight) return hooks.done();
        this.#form.fail();
        this.#changed();
      });
    });
    this.#entry = new TextEntry(layout, this.#form);
  }

  get screen(): Image {
    return this.#framebuffer.image;
  }

  get revision(): number {
    return this.#framebuffer.revision;
  }

  get locks(): Locks {
    return this.#entry.locks;
  }

  watch(watcher: Watcher): Promise<void> {
    this.#watcher = watcher;
    this.#draw();
    return Promise.resolve();
  }

  unwatch(): void {
    this.#watcher = undefined;
    clearTimeout(this.#redraw);
  }

  set(control: Control, down: boolean): void {
    if (typeof control === 'number') this.#entry.key(control, down);
    else if (control === 'left' && down) this.#click();
    if (down) this.#changed();
  }

  keysym(keysym: number, down: boolean): void {
    if (down) this.#entry.keysym(keysym);
    this.#changed();
  }

  setLocks(wanted: Partial<Locks>): void {
    this.#entry.locks = { ...this.locks, ...wanted };
    this.#changed();
  }

  movePointer(x: number, y: number): void {
    this.#pointer = { x, y };
  }

  wheel(): void {
    // Nothing here scrolls.
  }

  releaseAll(): void {
    this.#entry.releaseAll();
  }

  #click(): void {
    const { x, y } = this.#pointer;
    for (const name of ['user', 'password', 'button'] as const) {
      const box = CONTROLS[name];
      if (x < box.x || box.x + box.width <= x || y < box.y || box.y + box.height <= y) continue;
      if (name === 'button') this.#form.submit();
      else this.#form.moveFocus(name);
    }
  }

  #changed(): void {
    if (this.#watcher) this.#redraw ??= setTimeout(() => this.#draw(), REDRAW_MS);
  }

  #draw(): void {
    this.#redraw = undefined;
    const { machineName, keyboard, locks } = this;
    const picture = drawLogin(this.#form, { machineName, keyboardLabel: keyboard.label, capsLock: locks.capsLock });
    const patch = { rect: boundsOf(picture), pixels: picture.pixels, stride: picture.width };
    const changes = this.#framebuffer.paint(patch, performance.now());
    this.#watcher?.record(changes);
    this.#watcher?.wake();
  }
}

export async function openLoginScreen(parts: VenueParts, client: ClientInfo, hooks: LoginHooks): Promise<LoginScreen> {
  const keyboard = keyboardFor(client.keyboardLayout);
  const layout = await parts.loadLayout(keyboard);
  return new LoginScreen(parts.machine.settings.name, keyboard, layout, client.user ?? '', hooks);
}
