/** The Web extension's page in real Chromium. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { PNG } from 'pngjs';
import { CACHE, outputOf } from '../../scripts/process.js';
import type { Image } from '../../src/codec/image.ts';
import { Changes, PATIENCE_MS } from './changes.ts';
import { TEST_PORTS } from './home.ts';
import type { TestMachine } from './machine.ts';
import { assertSamePicture } from './pictures.ts';

export const WITH_WEB = ['--vrdeextpack', 'RDP,VNC,Web', '--vrdeproperty', `Web/Ports=${TEST_PORTS}`];

export async function webPortOf(machine: TestMachine) {
  return Number((await machine.info())['vrdeport[Web]']);
}

/** Names under .test lead to loopback, and all others nowhere. */
export function launchChromium() {
  return chromium.launch({
    executablePath: outputOf('sh', ['-c', 'command -v chromium']).trim(),
    args: [
      ...['--disable-gpu', '--disable-quic', '--no-proxy-server'],
      '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
}

export class Tab {
  /** Exceptions, and breaches of the content security policy. */
  readonly faults: string[] = [];
  readonly requests: string[] = [];
  readonly changes = new Changes();

  private constructor(readonly page: Page) {
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => this.faults.push(error.message));
    page.on('console', (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && this.faults.push(line.text()));
    page.on('request', (request) => this.requests.push(request.url()));
  }

  static async open(browser: Browser, url: string, options: BrowserContextOptions = {}) {
    const context = await browser.newContext({ ignoreHTTPSErrors: true, ...options });
    const tab = new Tab(await context.newPage());
    await tab.page.goto(url);
    return tab;
  }

  button(name: string) {
    return this.page.getByRole('button', { name, exact: true }).first();
  }

  async press(...names: string[]) {
    for (const name of names) await this.button(name).click();
  }

  async logIn(user: string, password: string) {
    await this.page.getByLabel('User name').fill(user);
    await this.page.getByLabel('Password').fill(password);
    await this.page.keyboard.press('Enter');
  }

  says(text: string | RegExp) {
    return this.page.getByText(text).filter({ visible: true }).first().waitFor();
  }

  /** Waits for a picture of this width, or of any. */
  async isIn(width?: number) {
    await this.page.locator(width ? `canvas[width="${width}"]` : '#screen canvas:not([width="0"])').waitFor();
  }

  async picture(): Promise<Image> {
    const url = await this.page.locator('#screen canvas').evaluate((canvas) => canvas.toDataURL());
    const { width, height, data } = PNG.sync.read(Buffer.from(url.split(',')[1], 'base64'));
    return { width, height, pixels: new Uint32Array(width * height).map((_, at) => data.readUIntBE(4 * at, 3)) };
  }

  /** A canvas has no event for being drawn on, so `check` runs again after each of the browser's frames. */
  until<Value>(check: () => Value | Promise<Value>) {
    return this.changes.until(async () => {
      try {
        return await check();
      } finally {
        this.page.evaluate('new Promise(requestAnimationFrame)').then(this.changes.notify, this.changes.notify);
      }
    });
  }

  async shows(expected: Image) {
    await this.isIn(expected.width);
    await this.until(async () => assertSamePicture(await this.picture(), expected));
  }

  /** Keeps the window under .cache/screenshots, for a person to look at. */
  async keep(name: string) {
    mkdirSync(join(CACHE, 'screenshots'), { recursive: true });
    await this.page.screenshot({ path: join(CACHE, 'screenshots', `web ${name}.png`) });
  }

  remove() {
    return this.page.context().close();
  }
}
