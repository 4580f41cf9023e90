/** Two monitors, with Xorg and the stock spice-vdagent in the guest. */
import { afterAll, beforeAll, expect, it } from 'vitest';
import { boundsOf, createImage, type Image } from '../../src/codec/image.ts';
import { apply } from '../support/films.ts';
import { view } from '../support/in-test.ts';
import { addUser } from '../support/logins.ts';
import type { TestMachine } from '../support/machine.ts';
import { keepPicture } from '../support/pictures.ts';
import { Code, EventType } from '../support/probe.ts';
import { Userland } from '../support/userland.ts';
import { freeRdp, tigerVnc } from '../support/viewers.ts';
import type { XServer } from '../support/x-server.ts';

const TABLET_RANGE = 0x7fff;

let guest: Userland;
let machine: TestMachine;
let patterns = 0;
beforeAll(async () => {
  guest = await Userland.boot(['--monitorcount', '2']);
  machine = guest.machine;
  await guest.startDesktop();
});
afterAll(() => guest.remove());

/** Waits for the layout, as xrandr puts it, and gives the monitors' pictures with a new pattern on them. */
async function guestHas(...layout: string[]) {
  const seen = await guest.eventually(
    "xrandr | grep ' connected' | grep -o '[0-9]*x[0-9]*+[0-9+]*'",
    layout.join('\n'),
  );
  expect(seen.split('\n')).toEqual(layout);
  await guest.run(`xsetroot -mod ${7 + 2 * ++patterns} 11 -fg orange -bg navy`);
  const pictures: Image[] = [];
  for (const screen of layout.keys()) pictures.push(await machine.screenshot(screen));
  return pictures;
}

function wallOf(width: number, height: number, ...parts: [Image, number][]) {
  const wall = createImage(width, height);
  for (const [image, x] of parts) apply(wall, { ...boundsOf(image), x, image });
  return wall;
}

async function pointsAt(screen: XServer, x: number, onDesktop: number, desktopWidth: number) {
  await screen.focus();
  await screen.movePointer(x, 100);
  const { probe } = machine;
  const position = () => (probe.values(EventType.absolute, Code.xAxis).at(-1)! / TABLET_RANGE) * desktopWidth;
  await probe.until(() => expect(position()).toBeCloseTo(onDesktop, 0));
}

async function arrange() {
  await machine.control('setvideomodehint', '800', '600', '32', '0', 'yes', '0', '0');
  await machine.control('setvideomodehint', '720', '480', '32', '1');
  return guestHas('800x600+0+0', '720x480+800+0');
}

it('gives VNC all monitors side by side, and follows one being turned off', async () => {
  const [first, second] = await arrange();
  const { screen } = await view(tigerVnc(machine.vncPort, '-NoJPEG'));
  await screen.shows(wallOf(1520, 600, [first, 0], [second, 800]));
  keepPicture('two monitors', await screen.picture());
  await pointsAt(screen, 1001, 1001, 1520);

  await machine.control('setvideomodehint', '0', '0', '0', '1', 'no');
  await screen.shows((await guestHas('800x600+0+0'))[0]);
  await pointsAt(screen, 333, 333, 800);
});

it('gives the second to the domain @2, resizes that one alone, and refuses @3', async () => {
  await arrange();
  const { screen } = await view(freeRdp(machine.rdpPort, '/d:@2', '/size:704x500'));
  await screen.shows((await guestHas('800x600+0+0', '704x500+800+0'))[1]);
  await pointsAt(screen, 51, 851, 1504);

  await (
    await view(freeRdp(machine.rdpPort, '/d:@3'))
  ).program.exited;
  await machine.logs({ reason: 'the machine has no monitor 3' });
});

it.each([
  ['the pipeline', '/gfx', ['880x1100+720+0', '720x1100+0+0']],
  ['bitmaps', '/bpp:24', ['640x1100+960+0', '960x1100+0+0']],
])("gives /multimon the client's own layout, with its primary on the right, by %s", async (_, option, layout) => {
  const prepare = async (screen: XServer) => {
    for (const [index, monitor] of layout.entries()) {
      const place = monitor.replace('x', '/200x').replace('+', '/300+');
      await screen
        .start('xrandr', ['--setmonitor', index === 0 ? '*main' : 'side', place, index === 0 ? 'screen' : 'none'])
        .succeeds();
    }
  };
  const { screen } = await view({ ...freeRdp(machine.rdpPort, '/multimon', option), prepare });
  const [main, side] = await guestHas(...layout);
  await screen.shows(wallOf(1600, 1100, [side, 0], [main, side.width]));
  await pointsAt(screen, 1234, 1234, 1600);
});

it('lets no viewer resize who may only view', async () => {
  const [first] = await arrange();
  await machine.control('vrdeproperty', 'TCP/Address=127.0.0.1');
  await machine.readPorts();
  await addUser(machine, 'watcher', 'secret', '--view-only');
  const { screen } = await view(freeRdp(machine.rdpPort, '/u:watcher', '/p:secret', '/size:1200x900'));
  await screen.shows(first);
  await machine.control('setvideomodehint', '704', '480', '32', '1');
  await guestHas('800x600+0+0', '704x480+800+0');
});
