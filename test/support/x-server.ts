import assert from 'node:assert/strict';
import { promisify } from 'node:util';
import x11 from 'x11';
import type { Image, Rect, Size } from '../../src/codec/image.ts';
import { Changes } from './changes.ts';
import { assertSamePicture, keepPicture } from './pictures.ts';
import { Program } from './program.ts';

const Z_PIXMAP = 2;
const ALL_PLANES = 0xffffffff;
const NO_WINDOW = 0;
const VIEWABLE = 2;
const REVERT_TO_POINTER_ROOT = 1;
const DISPLAY_CURSOR_NOTIFY = 1;
const SET_SELECTION_OWNER_NOTIFY = 1;
/** X numbers keys as Linux does, plus this. */
const KEYCODE_OFFSET = 8;

/** An X server with no screen, where real viewers run and are watched and worked from outside. */
export class XServer {
  readonly changes = new Changes();
  onDamage?: (area: Rect) => void;
  #client;
  #root = 0;
  #xtest;
  #fixes;

  private constructor(
    private readonly program: Program,
    readonly display: string,
    private readonly depth: number,
  ) {}

  static async start(depth = 24) {
    const options = ['-displayfd', '1', '-nolisten', 'tcp', '-noreset', '-r', '-screen', '0', `1600x1100x${depth}`];
    // Mesa's GLX adds BGR visuals. rdesktop takes one at 15 and 16 bpp and swaps red and blue, with any server.
    const program = new Program('Xvfb', [...options, '-extension', 'GLX']);
    const [, number] = await program.prints(/^(\d+)\n/);
    const server = new XServer(program, `:${number}`, depth);
    await server.#connect();
    return server;
  }

  async #connect() {
    const { client, screen } = await promisify(x11.createClient)({ display: this.display });
    [this.#client, this.#root] = [client, screen[0].root];
    client.on('error', () => {}); // A window may go while it is being asked about.
    this.#xtest = await this.#ask('require', 'xtest');
    this.#fixes = await this.#ask('require', 'fixes');
    const damage = await this.#ask('require', 'damage');
    damage.Create(client.AllocID(), this.#root, damage.ReportLevel.RawRectangles);
    this.#fixes.SelectCursorInput(this.#root, DISPLAY_CURSOR_NOTIFY);
    const clipboard = await this.#ask('InternAtom', false, 'CLIPBOARD');
    this.#fixes.SelectSelectionInput(this.#root, clipboard, SET_SELECTION_OWNER_NOTIFY);
    client.ChangeWindowAttributes(this.#root, { eventMask: x11.eventMask.SubstructureNotify });
    client.on('event', ({ area }) => {
      if (area) this.onDamage?.({ x: area.x, y: area.y, width: area.w, height: area.h });
      this.changes.notify();
    });
  }

  #ask(request: string, ...parameters: unknown[]) {
    return promisify(this.#client[request]).call(this.#client, ...parameters);
  }

  /** The topmost window that is shown. There is no window manager, so it has no frame. */
  async window(): Promise<Rect & { id: number }> {
    const { children } = await this.#ask('QueryTree', this.#root);
    for (const id of children.toReversed()) {
      if ((await this.#ask('GetWindowAttributes', id)).mapState !== VIEWABLE) continue;
      const { xPos, yPos, width, height, borderWidth } = await this.#ask('GetGeometry', id);
      if (1 < width) return { id, x: xPos + borderWidth, y: yPos + borderWidth, width, height };
    }
    assert.fail('no window is shown');
  }

  async grab({ x, y, width, height }: Rect): Promise<Image> {
    const { data } = await this.#ask('GetImage', Z_PIXMAP, this.#root, x, y, width, height, ALL_PLANES);
    const pixels = new Uint32Array(width * height);
    if (this.depth === 24) {
      data.copy(Buffer.from(pixels.buffer));
      return { width, height, pixels };
    }
    const { colormap } = await this.#ask('GetWindowAttributes', (await this.window()).id);
    const colours = await this.#ask('QueryColors', colormap, [...Array(256).keys()]);
    const rgb = colours.map(({ red, green, blue }) => ((red >> 8) << 16) | ((green >> 8) << 8) | (blue >> 8));
    const stride = data.length / height;
    return { width, height, pixels: pixels.map((_, at) => rgb[data[Math.floor(at / width) * stride + (at % width)]]) };
  }

  async picture() {
    return this.grab(await this.window());
  }

  /** Waits until the window holds this picture. If it never does, both are kept to look at. */
  async shows(expected: Image, tolerance = 0) {
    let seen: Image | undefined;
    try {
      await this.changes.until(async () => assertSamePicture((seen = await this.picture()), expected, tolerance));
    } catch (error) {
      keepPicture('expected', expected);
      if (seen) keepPicture('seen', seen);
      throw error;
    }
  }

  cursor() {
    return promisify(this.#fixes.GetCursorImage)();
  }

  async focus() {
    const { id } = await this.changes.until(() => this.window());
    this.#client.SetInputFocus(id, REVERT_TO_POINTER_ROOT);
    await this.movePointer(200, 200);
  }

  unfocus() {
    this.#client.SetInputFocus(NO_WINDOW, REVERT_TO_POINTER_ROOT);
  }

  async resizeWindow({ width, height }: Size) {
    this.#client.ResizeWindow((await this.window()).id, width, height);
  }

  /** Runs a program on this display. */
  start(command: string, parameters: string[], options: ConstructorParameters<typeof Program>[2] = {}) {
    return new Program(command, parameters, { ...options, env: { ...process.env, DISPLAY: this.display } });
  }

  /** Within the window. */
  async movePointer(x: number, y: number) {
    const window = await this.window();
    // FreeRDP 3.15 sends a position only when the next comes.
    for (let times = 0; times < 2; times++)
      this.#xtest.FakeInput(this.#xtest.MotionNotify, 0, 0, this.#root, window.x + x, window.y + y);
  }

  /** Takes Linux's key codes: a code presses, and its negative releases. */
  keys(...codes: number[]) {
    const { FakeInput, KeyPress, KeyRelease } = this.#xtest;
    for (const code of codes) FakeInput(0 < code ? KeyPress : KeyRelease, Math.abs(code) + KEYCODE_OFFSET, 0, 0, 0, 0);
  }

  /** Takes X's button numbers in the same way. */
  buttons(...numbers: number[]) {
    const { FakeInput, ButtonPress, ButtonRelease } = this.#xtest;
    for (const number of numbers) FakeInput(0 < number ? ButtonPress : ButtonRelease, Math.abs(number), 0, 0, 0, 0);
  }

  async stop() {
    this.#client.terminate();
    await this.program.stop('SIGTERM');
  }
}
