import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { view } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { Code, EventType, strokes } from '../support/probe.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { freeRdp, type Launch, rdesktop, tigerVnc } from '../support/viewers.ts';

const XButton = { left: 1, middle: 2, right: 3, up: 4, down: 5, wheelLeft: 6, wheelRight: 7, back: 8, forward: 9 };
const Keysym = { enter: 0xff0d, leftShift: 0xffe1, leftControl: 0xffe3, keypad7: 0xffb7, capsLock: 0xffe5 };
const TABLET_RANGE = 0x7fff;

let machine: TestMachine;

function withMachine(...options: string[]) {
  beforeAll(async () => {
    machine = await TestMachine.boot(options);
    await machine.draw('mode 800 600', 'scene 1');
  });
  afterAll(() => machine.remove());
  beforeEach(() => machine.probe.forgetEvents());
}

const guestGets = (keys: number[]) => machine.probe.until(() => expect(machine.probe.keys).toEqual(keys));

/** Clients bring the lock keys in step when they get the focus, so a first key marks the end of that. */
async function takeSeat(launch: Launch) {
  const viewer = await view(launch);
  await viewer.screen.shows(await machine.screenshot());
  await viewer.screen.focus();
  viewer.screen.keys(...strokes(Code.space));
  await machine.probe.until(() => expect(machine.probe.keys).toContain(-Code.space));
  await machine.probe.forgetEvents();
  return viewer;
}

describe('with the default tablet', () => {
  withMachine();

  describe.each([
    ['FreeRDP', () => freeRdp(machine.rdpPort)],
    ['FreeRDP on the slow path', () => freeRdp(machine.rdpPort, '-fast-path')],
    ['rdesktop', () => rdesktop(machine.rdpPort, '-a', '24', '-k', 'en-us')],
    ['TigerVNC', () => tigerVnc(machine.vncPort, '-NoJPEG')],
  ])('%s', (_, launch) => {
    it('delivers keys, clicks, the wheel and positions, and lets go when it is killed', async () => {
      const { screen, program } = await takeSeat(launch());
      const { probe } = machine;
      const keys = [Code.leftShift, ...strokes(Code.a), -Code.leftShift];
      keys.push(...strokes(Code.f11, Code.left, Code.delete, Code.rightControl, Code.pause));
      for (const [index, key] of keys.entries()) {
        screen.keys(key);
        if (key !== Code.pause) await guestGets(keys.slice(0, index + 1));
      }

      await probe.forgetEvents();
      await screen.movePointer(600, 150);
      screen.buttons(...strokes(XButton.left, XButton.middle, XButton.right, XButton.up));
      await guestGets(strokes(Code.leftButton, Code.middleButton, Code.rightButton));
      expect((probe.values(EventType.absolute, Code.xAxis).at(-1)! / TABLET_RANGE) * 800).toBeCloseTo(600, 0);
      expect((probe.values(EventType.absolute, Code.yAxis).at(-1)! / TABLET_RANGE) * 600).toBeCloseTo(150, 0);
      await probe.until(() => expect(probe.values(EventType.relative, Code.wheel)).toEqual([1]));
      screen.buttons(...strokes(XButton.down));
      await probe.until(() => expect(probe.values(EventType.relative, Code.wheel)).toEqual([1, -1]));

      await probe.forgetEvents();
      screen.keys(Code.leftControl);
      await guestGets([Code.leftControl]);
      screen.buttons(XButton.left);
      await guestGets([Code.leftControl, Code.leftButton]);
      await program.stop();
      await probe.until(() => expect(probe.keys.slice(2).sort()).toEqual([-Code.leftControl, -Code.leftButton].sort()));
    });
  });

  it.each([
    ['FreeRDP', () => freeRdp(machine.rdpPort)],
    ['rdesktop', () => rdesktop(machine.rdpPort, '-a', '24')],
  ])('takes the fourth and fifth buttons from %s, and stays absolute', async (_, launch) => {
    const { screen } = await takeSeat(launch());
    screen.buttons(...strokes(XButton.back, XButton.forward));
    await guestGets(strokes(Code.sideButton, Code.extraButton));
    await screen.movePointer(400, 300);
    const { probe } = machine;
    await probe.until(() =>
      expect(probe.values(EventType.absolute, Code.xAxis).at(-1)).toBeCloseTo(TABLET_RANGE / 2, -1),
    );
  });

  it.each([
    ['FreeRDP', () => freeRdp(machine.rdpPort)],
    ['TigerVNC', () => tigerVnc(machine.vncPort, '-NoJPEG')],
  ])('takes the keypad and Japanese and Korean keys from %s', async (_, launch) => {
    const keys = strokes(Code.keypad7, Code.henkan, Code.yen, Code.hangul, Code.hanja);
    const expected = [...keys.slice(0, -4), ...strokes(Code.rightAlt, Code.rightControl)];
    const { screen } = await takeSeat(launch());
    for (let count = 2; count <= keys.length; count += 2) {
      screen.keys(...keys.slice(count - 2, count));
      await guestGets(expected.slice(0, count));
    }
  });

  it.each([
    ['FreeRDP', () => freeRdp(machine.rdpPort)],
    ['TigerVNC', () => tigerVnc(machine.vncPort, '-NoJPEG')],
  ])('leaves no key down when Alt+Tab takes the focus from %s and gives it back', async (_, launch) => {
    const { screen } = await takeSeat(launch());
    screen.keys(Code.leftAlt);
    await guestGets([Code.leftAlt]);
    screen.unfocus();
    screen.keys(-Code.leftAlt);
    await screen.focus();
    await machine.probe.until(() => expect(machine.probe.keys).toContain(-Code.leftAlt));
  });

  it('takes Print Screen', async () => {
    (await takeSeat(freeRdp(machine.rdpPort))).screen.keys(...strokes(Code.print));
    await guestGets(strokes(Code.print));
  });

  it.each([
    ['FreeRDP', () => freeRdp(machine.rdpPort)],
    ['TigerVNC', () => tigerVnc(machine.vncPort, '-NoJPEG')],
  ])("brings the guest's Caps Lock in step with that of %s", async (_, launch) => {
    // evdev holds a lamp's event back until the next key, so the guest watches the lamp itself.
    const lampTurns = (state: number) =>
      machine.probe.shell(`until grep -q ${state} /sys/class/leds/*capslock/brightness; do sleep 0.05; done`);
    await machine.control('keyboardputscancode', '3a', 'ba');
    await lampTurns(1);
    const { screen } = await view(launch());
    await screen.shows(await machine.screenshot());
    await screen.focus();
    screen.keys(...strokes(Code.a));
    await guestGets(strokes(Code.capsLock, Code.capsLock, Code.a));
    await lampTurns(0);
  });

  it('shows rfb2 the picture, and finds the keys for its keysyms', async () => {
    const viewer = await Rfb2Viewer.connect(machine.vncPort);
    await viewer.shows(await machine.screenshot());
    viewer.keys(...strokes(0x61, 0x40, Keysym.enter)); // "a", and "@" without Shift, as from a German keyboard.
    const at = [Code.leftShift, Code.two, -Code.leftShift, -Code.two];
    await guestGets([...strokes(Code.a), ...at, ...strokes(Code.enter)]);
  });

  it('keeps a key down until the last viewer who holds it has gone', async () => {
    const [first, second] = [await Rfb2Viewer.connect(machine.vncPort), await Rfb2Viewer.connect(machine.vncPort)];
    second.keys(Keysym.leftControl, ...strokes(0x61));
    await guestGets([Code.leftControl, ...strokes(Code.a)]);
    const before = machine.log.length;
    first.keys(Keysym.leftControl);
    first.client.end();
    await machine.logs({ msg: 'logout' }, before);
    second.keys(...strokes(0x62));
    second.client.end();
    await guestGets([Code.leftControl, ...strokes(Code.a, Code.b), -Code.leftControl]);
  });

  it('releases a key whose viewer left while the guest was paused', async () => {
    const viewer = await Rfb2Viewer.connect(machine.vncPort);
    viewer.keys(Keysym.leftShift);
    await guestGets([Code.leftShift]);
    await machine.control('pause');
    viewer.client.end();
    await viewer.closed;
    await machine.control('resume');
    await guestGets(strokes(Code.leftShift));
  });

  it('types for scripts, and types nothing of a text that it cannot finish', async () => {
    expect(await machine.attempt('controlvm', 'keyboardputstring', 'aä')).toMatchObject({ code: 1 });
    await machine.control('keyboardputscancode', 'e0', '4b', 'e0', 'cb', '1c', '9c');
    await machine.control('keyboardputstring', 'a', 'B');
    const capitalB = [Code.leftShift, Code.b, -Code.leftShift, -Code.b];
    await guestGets([...strokes(Code.left, Code.enter, Code.a, Code.space), ...capitalB]);
  });
});

describe('with a PS/2 mouse, a USB keyboard and plain VGA', () => {
  withMachine('--mouse', 'ps2', '--keyboard', 'usb', '--graphicscontroller', 'std');

  it('turns positions into motion', async () => {
    const { screen } = await takeSeat(freeRdp(machine.rdpPort));
    await screen.movePointer(500, 120);
    const sum = (axis: number) => machine.probe.values(EventType.relative, axis).reduce((a, b) => a + b, 0);
    await machine.probe.until(() => expect([sum(Code.xAxis), sum(Code.yAxis)]).toEqual([300, -80]));
    screen.buttons(...strokes(XButton.left, XButton.back));
    await guestGets(strokes(Code.leftButton, Code.sideButton));
  });

  it('has the devices that were asked for', async () => {
    const devices = await machine.probe.shell('cat /proc/bus/input/devices /proc/fb');
    expect(devices).toMatch(/QEMU USB Keyboard.*bochs/s);
    expect(devices).not.toMatch(/Tablet/);
  });
});
