import { clip, sameSize } from '../codec/image.js';
import type { Changes } from '../display/changes.js';
import { type Cursor, trimCursor } from '../display/cursor.js';
import { Framebuffer } from '../display/framebuffer.js';
import { atMost, ProtocolError } from '../wire/reader.js';
import type { Message } from './dbus/message.js';
import { decodePixels } from './pixman.js';

/** What RDP can address, and beyond what QEMU's cards give. */
const MAX_SCREEN_SIDE = 16384;
const MAX_CURSOR_SIDE = 512;
const ARGB_BYTES = 4;

type Scanout = [width: number, height: number, stride: number, format: number, data: Buffer];
type Update = [x: number, y: number, ...Scanout];
type CursorDefine = [width: number, height: number, hotX: number, hotY: number, data: Buffer];

/** The screen and pointer, as told by QEMU's calls on the `org.qemu.Display1.Listener` interface. */
export class Picture {
  #framebuffer = new Framebuffer(640, 480);
  #shape: Cursor = 'default';
  #isCursorVisible = true;

  constructor(private readonly onChanges: (changes: Changes) => void) {}

  get framebuffer(): Framebuffer {
    return this.#framebuffer;
  }

  get cursor(): Cursor {
    return this.#isCursorVisible || this.#shape === 'default' ? this.#shape : 'hidden';
  }

  /** For when calls were or will be missed. The viewer's own pointer is better than a stale or hidden one. */
  forgetCursor(): void {
    this.#shape = 'default';
    this.#isCursorVisible = true;
  }

  apply({ member, body }: Message): void {
    if (member === 'Scanout') this.#scanout(...(body as Scanout));
    else if (member === 'Update') this.#update(...(body as Update));
    else if (member === 'CursorDefine') this.#defineCursor(...(body as CursorDefine));
    else if (member === 'MouseSet') this.#isCursorVisible = body[2] !== 0;
  }

  /** A change of the whole screen comes this way too, so only a new size is a new screen. */
  #scanout(...scanout: Scanout): void {
    const [width, height] = scanout;
    if (width === 0 || height === 0) return;
    atMost(MAX_SCREEN_SIDE, Math.max(width, height), "the screen's longer side");
    if (!sameSize(this.#framebuffer.image, { width, height })) this.#framebuffer = new Framebuffer(width, height);
    this.#update(0, 0, ...scanout);
  }

  /** An update may belong to a screen whose size has not been told yet, so it is clipped. */
  #update(...[x, y, width, height, stride, format, data]: Update): void {
    const rect = clip({ x, y, width, height }, this.#framebuffer.image);
    if (rect?.x !== x || rect.y !== y) return;
    this.onChanges(this.#framebuffer.paint({ rect, ...decodePixels(format, rect, stride, data) }, performance.now()));
  }

  #defineCursor(...[width, height, hotX, hotY, data]: CursorDefine): void {
    atMost(MAX_CURSOR_SIDE, Math.max(width, height), "the cursor's longer side");
    if (data.length !== width * height * ARGB_BYTES) throw new ProtocolError("a cursor's size and bytes disagree");
    const pixels = new Uint32Array(data.buffer, data.byteOffset, width * height);
    this.#shape = trimCursor({ width, height, hotX, hotY, pixels });
  }
}
