/** The clipboard, resizing and typing, with Xorg and the stock spice-vdagent in the guest. */
import { createHash } from 'node:crypto';
import { PNG } from 'pngjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { copy, paste } from '../support/clipboard.ts';
import { view } from '../support/in-test.ts';
import type { TestMachine } from '../support/machine.ts';
import { Code, strokes } from '../support/probe.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { Userland } from '../support/userland.ts';
import { freeRdp, type Launch, rdesktop, tigerVnc } from '../support/viewers.ts';

const TEXT = 'Grüße, « naïve » 日本語 🙂\nsecond line\n';
/** From 1 MiB on, xclip hands text over in steps, which FreeRDP and TigerVNC do not take from it. */
const MEGABYTE = Array.from({ length: 40_000 }, (_, line) => `${String(line).padEnd(5)} naïve 日本 🙂\n`).join('');
const md5 = (content: string | Buffer) => createHash('md5').update(content).digest('hex');

let guest: Userland;
let machine: TestMachine;
let copies = 0;
beforeAll(async () => {
  guest = await Userland.boot(['--clipboard', 'bidirectional']);
  machine = guest.machine;
  await guest.startDesktop();
});
afterAll(() => guest.remove());

/** Viewers tell of their clipboard when they connect, so a first paste marks the end of that. */
async function sitDown(launch: Launch) {
  const viewer = await view(launch);
  await viewer.screen.focus();
  await copy(viewer.screen, `viewer ${++copies}`);
  await guestPastes(`viewer ${copies}`);
  return viewer;
}

function copyInGuest(content: string | Buffer, type = 'UTF8_STRING') {
  return guest.run(`xclip -selection clipboard -t ${type} ${guest.file(`copy-${++copies}`, content)} >/dev/null 2>&1`);
}

const PASTE_IN_GUEST = 'timeout 20 xclip -selection clipboard -o 2>/dev/null';

async function guestPastes(content: string) {
  expect(await guest.eventually(`${PASTE_IN_GUEST} | md5sum`, `${md5(content)}  -`)).toContain(md5(content));
}

const viewerPastes = ({ screen }, content: string) =>
  screen.changes.until(async () => expect(md5(await paste(screen))).toBe(md5(content)));

describe('the clipboard', () => {
  it.each([
    ['FreeRDP', () => freeRdp(machine.rdpPort), [TEXT, MEGABYTE]],
    ['rdesktop', () => rdesktop(machine.rdpPort, '-a', '24', '-r', 'clipboard:CLIPBOARD'), [TEXT]],
    ['TigerVNC', () => tigerVnc(machine.vncPort, '-MaxCutText=4000000', '-SendPrimary=0'), [TEXT, MEGABYTE]],
  ])('carries text both ways for %s', async (name, launch, texts) => {
    const viewer = await sitDown(launch());
    for (const text of texts) {
      await copyInGuest(`to ${name}: ${text}`);
      await viewerPastes(viewer, `to ${name}: ${text}`);
      await copy(viewer.screen, `from ${name}: ${text}`);
      await guestPastes(`from ${name}: ${text}`);
    }
  });

  it('is Latin-1 for a viewer without the extension', async () => {
    const { client, changes } = await Rfb2Viewer.connect(machine.vncPort);
    let received = '';
    client.on('clipboard', (text: string) => changes.notify((received = text)));
    await copyInGuest('plain 🙂\n');
    await changes.until(() => expect(received).toBe('plain ?\n'));
    client.stream.write(Buffer.from([6, 0, 0, 0, 0, 0, 0, 3, 0xe4, 0x0d, 0x0a]));
    await guestPastes('ä\n');
  });

  it('carries images both ways for FreeRDP, as bitmaps and as PNG', async () => {
    const png = new PNG({ width: 33, height: 21 });
    png.data.forEach((_, at) => (png.data[at] = at % 4 === 3 ? 0xff : (at * 7) & 0xff));
    const { screen } = await sitDown(freeRdp(machine.rdpPort));
    await copyInGuest(PNG.sync.write(png), 'image/png');
    await screen.changes.until(async () =>
      expect(PNG.sync.read(await paste(screen, 'image/png')).data).toEqual(png.data),
    );
    const bitmap = await paste(screen, 'image/bmp');
    // The first row of a BMP is the lowest, and blue comes first.
    const lowest = png.data.subarray(-4 * png.width);
    expect([...bitmap.subarray(bitmap.readUInt32LE(10)).subarray(0, 3)]).toEqual([lowest[2], lowest[1], lowest[0]]);

    await copyInGuest('no image');
    await viewerPastes({ screen }, 'no image');
    await copy(screen, bitmap, 'image/bmp');
    await guest.eventually('xclip -selection clipboard -o -t TARGETS | grep png', 'image/png');
    const pasted = await guest.run('xclip -selection clipboard -o -t image/png | base64');
    expect(PNG.sync.read(Buffer.from(pasted, 'base64')).data).toEqual(png.data);
  });

  it('goes only the way that is allowed, which changes at once', async () => {
    const viewer = await sitDown(freeRdp(machine.rdpPort));
    await machine.control('clipboard', 'mode', 'hosttoguest');
    await copy(viewer.screen, 'allowed in');
    await guestPastes('allowed in');
    await copyInGuest('kept in');
    await guestPastes('kept in');
    expect(String(await paste(viewer.screen))).toBe('allowed in');

    await machine.control('clipboard', 'guesttohost');
    await copyInGuest('allowed out');
    await viewerPastes(viewer, 'allowed out');
    await copy(viewer.screen, 'kept out');
    await machine.control('vrdeproperty', 'Client/DisableClipboard=1');
    expect(await guest.run(PASTE_IN_GUEST)).toBe('allowed out');

    await machine.control('clipboard', 'bidirectional');
    expect(await guest.run(PASTE_IN_GUEST)).toBe('allowed out');
    await machine.control('vrdeproperty', 'Client/DisableClipboard=');
    await guestPastes('kept out');
    expect(await machine.info()).toMatchObject({ clipboard: 'bidirectional' });
  });

  it('works again after the runner was killed', async () => {
    process.kill(Number((await machine.info()).SessionPID), 'SIGKILL');
    await machine.start();
    await machine.logs({ msg: "the guest's agent", running: true });
    const viewer = await sitDown(freeRdp(machine.rdpPort));
    await copyInGuest('still here');
    await viewerPastes(viewer, 'still here');
  });
});

describe('the size', () => {
  const MODE = "xrandr | sed -n 's/.*current \\([0-9]*\\) x \\([0-9]*\\).*/\\1x\\2/p'";
  const guestHas = async (size: string) => expect(await guest.eventually(MODE, size)).toBe(size);

  async function newPattern() {
    await guest.run(`xsetroot -mod ${2 + (++copies % 14)} 9 -fg orange -bg navy`);
    return machine.screenshot();
  }

  it.each([
    ['FreeRDP', () => freeRdp(machine.rdpPort, '/size:1000x700', '/dynamic-resolution'), '1000x700'],
    [
      'FreeRDP without the pipeline',
      () => freeRdp(machine.rdpPort, '/size:904x600', '/bpp:24', '/dynamic-resolution'),
      '904x600',
    ],
    ['TigerVNC', () => tigerVnc(machine.vncPort, '-RemoteResize=1', '-DesktopSize=800x640'), '800x640'],
  ])('follows %s at login and with its window', async (_, launch, atLogin) => {
    const { screen } = await view(launch());
    await guestHas(atLogin);
    await screen.shows(await newPattern());
    await screen.resizeWindow({ width: 1120, height: 712 });
    await guestHas('1120x712');
    await screen.shows(await newPattern());
  });

  it('follows a hint', async () => {
    await machine.control('setvideomodehint', '1024', '600', '32');
    await guestHas('1024x600');
    expect((await machine.attempt('controlvm', 'setvideomodehint', '800', '600', '32', '1')).stderr).toMatch(
      /no screen 1/,
    );
  });
});

describe.each([
  ['de', 'Zwölf Boxkämpfer: süß, @ 5 € | é â ^ ´ {y}'],
  ['fr', 'Où être ? ça coûte 12 €, Noël #1 ^ ~ (azerty)'],
])('with the layout %s', (layout, text) => {
  beforeAll(async () => {
    await guest.remove();
    guest = await Userland.boot(['--keyboardlayout', layout, '--clipboard', 'hosttoguest']);
    machine = guest.machine;
    await guest.startDesktop();
    await guest.run(`setxkbmap ${layout}; xterm -geometry 200x60 -e sh -c 'cat >/tmp/typed' >/dev/null 2>&1 &`);
    await guest.eventually('ls /tmp/typed', '/tmp/typed');
  });

  it('text arrives as typed: from a script, from keysyms, and from the clipboard by the chord', async () => {
    const lines = (count: number) => Array(count).fill(text).join('\n');
    const arrives = async (count: number) =>
      expect(await guest.eventually('cat /tmp/typed', lines(count))).toBe(lines(count));
    await machine.control('keyboardputstring', `${text}\n`);
    await arrives(1);

    const viewer = await Rfb2Viewer.connect(machine.vncPort);
    for (const keysym of [...Array.from(text, (character) => 0x1000000 + character.codePointAt(0)!), 0xff0d]) {
      await machine.probe.forgetEvents();
      viewer.keys(...strokes(keysym));
      await machine.probe.until(() => expect(machine.probe.keys.at(-1)).toBeLessThan(0));
    }
    await arrives(2);

    const { screen } = await sitDown(layout === 'de' ? freeRdp(machine.rdpPort) : tigerVnc(machine.vncPort));
    await copy(screen, `${text}\n`);
    await guestPastes(`${text}\n`);
    const chord = [Code.leftControl, Code.leftAlt, Code.leftShift, Code.v];
    screen.keys(...chord, ...chord.map((key) => -key).reverse());
    await arrives(3);
  });
});
