import rfb2 from 'rfb2';
import { onTestFinished } from 'vitest';
import { createImage, type Image } from '../../src/codec/image.ts';
import { Changes } from './changes.ts';
import { assertSamePicture } from './pictures.ts';

/** The rfb2 package's client, which has Raw alone and sends keysyms, with the picture that it has been sent. */
export class Rfb2Viewer {
  readonly client;
  readonly changes = new Changes();
  readonly closed: Promise<void>;
  picture: Image = createImage(0, 0);

  private constructor(options: object) {
    const client = (this.client = rfb2.createConnection({
      host: '127.0.0.1',
      security: [rfb2.security.VNC, rfb2.security.None],
      ...options,
    }));
    const resize = () => (this.picture = createImage(client.width, client.height));
    client.autoUpdate = true;
    client.on('connect', resize).on('resize', resize);
    client.on('rect', ({ x, y, width, height, data }) => {
      for (let at = 0; at < width * height; at++) {
        this.picture.pixels[(y + Math.floor(at / width)) * client.width + x + (at % width)] = data.readUInt32LE(4 * at);
      }
      this.changes.notify();
    });
    this.closed = new Promise((resolve) => client.stream.on('close', resolve));
  }

  static async connect(port: number, options: { host?: string; password?: string } = {}) {
    const viewer = new Rfb2Viewer({ port, ...options });
    onTestFinished(() => void viewer.client.stream.destroy());
    await new Promise((resolve, reject) => {
      viewer.client.on('connect', resolve).on('error', (error) => reject(new Error(String(error))));
      viewer.closed.then(() => reject(new Error('the server closed the connection')));
    });
    return viewer;
  }

  shows(expected: Image) {
    return this.changes.until(() => assertSamePicture(this.picture, expected));
  }

  /** A keysym presses, and its negative releases. */
  keys(...keysyms: number[]) {
    for (const keysym of keysyms) this.client.keyEvent(Math.abs(keysym), 0 < keysym ? 1 : 0);
  }
}
