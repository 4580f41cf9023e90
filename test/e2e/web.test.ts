/** The page in Chromium, on a guest that draws, reports its input, plays a tone, and at last runs a desktop. */
import type { Browser, BrowserContextOptions } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { bytesOf } from '../../src/codec/image.ts';
import { launchChromium, Tab, webPortOf, WITH_WEB } from '../support/browser.ts';
import { removedAfterTest } from '../support/in-test.ts';
import type { TestMachine } from '../support/machine.ts';
import { assertSamePicture, readPng } from '../support/pictures.ts';
import { Code, EventType, strokes } from '../support/probe.ts';
import { pitchOf, tone } from '../support/speakers.ts';
import { Userland } from '../support/userland.ts';

const PHONE = { viewport: { width: 390, height: 760 }, isMobile: true, hasTouch: true, deviceScaleFactor: 2 };
const BAR_HEIGHT = 48;
const TABLET_RANGE = 0x7fff;
const BACKSPACE = 14;

let guest: Userland;
let machine: TestMachine;
let browser: Browser;
let url: string;
beforeAll(async () => {
  const devices = ['--audio', 'null', '--audiocontroller', 'hda', '--monitorcount', '2'];
  browser = await launchChromium();
  guest = await Userland.boot([...WITH_WEB, ...devices, '--clipboard', 'bidirectional']);
  machine = guest.machine;
  url = `http://127.0.0.1:${await webPortOf(machine)}/`;
});
afterAll(() => Promise.all([browser.close(), guest.remove()]));

async function open(address = url, options?: BrowserContextOptions) {
  const tab = removedAfterTest(await Tab.open(browser, address, options));
  onTestFinished(() => expect(tab.faults).toEqual([]));
  await tab.isIn();
  await machine.probe.forgetEvents();
  return tab;
}

const guestGets = (keys: number[]) => machine.probe.until(() => expect(machine.probe.keys).toEqual(keys));
const chord = (...codes: number[]) => [...codes, ...codes.toReversed().map((code) => -code)];

describe('with no agent', () => {
  beforeAll(() => machine.control('setvideomodehint', '0', '0', '0', '1', 'no'));
  afterAll(() => machine.probe.send('console'));

  it('shows exact pixels across a change of mode, saves them, and loads nothing from elsewhere', async () => {
    const tab = await open();
    await tab.shows(await machine.draw('mode 800 600', 'scene 1'));
    await tab.shows(await machine.draw('fill 13 17 201 99 1193046'));
    const picture = await machine.draw('mode 640 480', 'scene 2');
    await tab.shows(picture);
    const [saved] = await Promise.all([tab.page.waitForEvent('download'), tab.press('More', 'Save a screenshot')]);
    assertSamePicture(readPng(await saved.path()), picture);
    expect(tab.requests.filter((request) => !request.startsWith(url) && !/^(data|blob):/.test(request))).toEqual([]);
  });

  it('takes keys and the pointer, sends what browsers swallow, and can be left by keyboard', async () => {
    const tab = await open();
    const { keyboard } = tab.page;
    await tab.shows(await machine.draw('mode 640 480', 'scene 2'));
    await keyboard.type('ab');
    await keyboard.press('Tab');
    await tab.press('Send keys', 'Alt+Tab', 'Ctrl', 'F11');
    const sent = [...chord(Code.leftAlt, Code.tab), ...chord(Code.leftControl, Code.f11)];
    await guestGets([...strokes(Code.a, Code.b, Code.tab), ...sent]);
    await tab.keep('keys');
    await machine.probe.shell('echo 0 >/proc/sys/kernel/ctrl-alt-del');
    await machine.probe.forgetEvents();
    await tab.press('Ctrl+Alt+Del');
    await guestGets(chord(Code.leftControl, Code.leftAlt, Code.delete));

    await machine.probe.forgetEvents();
    const canvas = tab.page.locator('#screen canvas');
    const { width, height } = (await canvas.boundingBox())!;
    await canvas.click({ position: { x: width / 4, y: height / 2 } });
    await guestGets(strokes(Code.leftButton));
    expect(machine.probe.values(EventType.absolute, Code.xAxis).at(-1)! / TABLET_RANGE).toBeCloseTo(1 / 4, 2);

    await machine.probe.forgetEvents();
    await keyboard.press('Control+Alt+Shift+KeyM');
    await keyboard.press('Tab');
    await keyboard.press('Enter');
    await keyboard.insertText('aB');
    await tab.keep('clipboard');
    await tab.press('Type it');
    const held = [Code.leftControl, Code.leftAlt, Code.leftShift];
    const typed = [...strokes(Code.a), Code.leftShift, Code.b, -Code.leftShift, -Code.b];
    await guestGets([...held, ...held.map((code) => -code), ...typed]);
  });

  it("takes a phone's keyboard, and fits its screen", async () => {
    const tab = await open(url, { ...PHONE, colorScheme: 'dark' });
    await tab.button('Keyboard').tap();
    await tab.page.keyboard.insertText('ab');
    await tab.page.keyboard.press('Backspace');
    await guestGets(strokes(Code.a, Code.b, BACKSPACE));
    expect(await tab.page.locator('#screen canvas').boundingBox()).toMatchObject({ x: 0, width: 390 });
    await tab.keep('phone');
    await tab.button('Send keys').tap();
    await tab.keep('phone keys');
  });

  it('lets a view-only link watch, and drops its input even if the page sends some', async () => {
    const tab = await open((await machine.control('vrdelink', '--view-only')).trim());
    await tab.says('View only');
    expect(await tab.button('Send keys').count()).toBe(0);
    // From here on the page believes that it may work.
    await tab.page.evaluate(`{
      const parse = JSON.parse;
      JSON.parse = (text) => parse(text.replace('"mayWork":false', '"mayWork":true'));
    }`);
    await machine.control('vrdeproperty', 'Unknown/Property=1');
    await tab.press('Send keys', 'Esc');
    await tab.shows(await machine.draw('mode 640 480', 'scene 3'));
    await machine.control('keyboardputstring', 'q');
    await guestGets(strokes(Code.q));
  });

  it('shows the state, and fills the screen', async () => {
    const tab = await open();
    await machine.control('pause');
    await tab.says('Paused');
    await machine.control('resume');
    await tab.says('Running');
    await tab.press('Full screen');
    await tab.page.locator('html:fullscreen').waitFor();
  });

  it('plays sound once asked to', async () => {
    await machine.probe.shell(
      'modprobe -a snd_hda_codec_generic snd_hda_intel; until [ -e /dev/snd/pcmC0D0p ]; do usleep 50000; done',
    );
    const tab = await open();
    // An analyser beside the loudspeaker hears what Chromium really renders.
    await tab.page.evaluate(`{
      const connect = AudioNode.prototype.connect;
      AudioNode.prototype.connect = function (target) {
        connect.call(this, (window.ear ??= new AnalyserNode(this.context, { fftSize: 16384 })));
        return connect.call(this, target);
      };
    }`);
    await tab.press('Sound');
    await guest.run(`amixer -q set Master 100% unmute
      aplay -q -D plughw:0 -t raw -f S16_LE -c 1 -r 32000 ${guest.file('tone', bytesOf(tone(440, 60, 32_000)))} >/dev/null 2>&1 &`);
    onTestFinished(async () => void (await machine.probe.shell('killall aplay')));
    await tab.until(async () => {
      const levels: number[] = await tab.page.evaluate(
        '{ const levels = new Float32Array(16384); ear.getFloatTimeDomainData(levels); [...levels] }',
      );
      const samples = Int16Array.from(levels, (level) => level * 0x7fff);
      expect(pitchOf(samples, 44_100)).toBeCloseTo(440, -0.7);
    });
  });
});

describe('with a desktop', () => {
  beforeAll(() => guest.startDesktop());

  it('resizes the guest with the window', async () => {
    const tab = await open(url, { viewport: { width: 904, height: 600 + BAR_HEIGHT } });
    await tab.press('Display');
    await tab.page.getByLabel('Resize the guest').check();
    await tab.isIn(904);
    await tab.keep('display');
    await tab.page.setViewportSize({ width: 720, height: 500 + BAR_HEIGHT });
    await tab.isIn(720);
    await guest.run('xsetroot -mod 9 11 -fg orange -bg navy');
    const picture = await machine.screenshot();
    expect(picture).toMatchObject({ width: 720, height: 500 });
    await tab.shows(picture);
  });

  it('picks a monitor', async () => {
    await machine.control('setvideomodehint', '800', '600', '32', '0');
    await machine.control('setvideomodehint', '680', '480', '32', '1');
    const tab = await open();
    await tab.press('Display');
    await tab.page.locator('#monitor').selectOption('All monitors');
    await tab.isIn(800 + 680);
    await tab.page.locator('#monitor').selectOption('Monitor 2');
    await guest.run('xsetroot -mod 13 11 -fg orange -bg navy');
    await tab.shows(await machine.screenshot(1));
  });

  it('carries the clipboard both ways', async () => {
    const tab = await open();
    await tab.press('Clipboard');
    await tab.page.locator('#text').fill('Grüße ✓');
    await tab.press('Copy to the guest');
    expect(await guest.eventually('xclip -o -selection clipboard 2>/dev/null', 'Grüße ✓')).toBe('Grüße ✓');
    await guest.run("printf 'zurück ✓' | xclip -selection clipboard >/dev/null 2>&1");
    await tab.until(async () => expect(await tab.page.locator('#text').inputValue()).toBe('zurück ✓'));
  });
});
