import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { view } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { keepPicture } from '../support/pictures.ts';
import { freeRdp, rdesktop, tigerVnc, tightVnc } from '../support/viewers.ts';

/** How far a colour of 256 levels can be off after a trip through so many bits. */
const ERROR_OF_BITS = { 5: 8, 2: 64, 1: 128 };

let machine: TestMachine;
let seed = 0;
beforeAll(async () => (machine = await TestMachine.boot()));
afterAll(() => machine.remove());

const tiger = (encoding: string, ...options: string[]) =>
  tigerVnc(machine.vncPort, '-AutoSelect=0', '-NoJPEG', `-PreferredEncoding=${encoding}`, ...options);

it("takes as the truth a screenshot that has the guest's own checksum", async () => {
  await machine.probe.send('mode 1366 768');
  const checksum = await machine.probe.send('scene 7');
  const picture = await machine.screenshot();
  keepPicture('scene', picture);
  expect(picture.pixels.reduce((hash, pixel) => Math.imul(hash ^ pixel, 16777619) >>> 0, 2166136261)).toBe(checksum);
});

describe.each([
  ['FreeRDP with the graphics pipeline', () => freeRdp(machine.rdpPort), 0],
  ['FreeRDP at 32 bpp', () => freeRdp(machine.rdpPort, '/bpp:32'), 0],
  ['FreeRDP at 24 bpp', () => freeRdp(machine.rdpPort, '/bpp:24'), 0],
  ['FreeRDP at 16 bpp', () => freeRdp(machine.rdpPort, '/bpp:16'), ERROR_OF_BITS[5]],
  ['FreeRDP at 15 bpp', () => freeRdp(machine.rdpPort, '/bpp:15'), ERROR_OF_BITS[5]],
  ['FreeRDP on the slow path', () => freeRdp(machine.rdpPort, '/bpp:32', '-fast-path'), 0],
  ['rdesktop at 32 bpp', () => rdesktop(machine.rdpPort, '-a', '32'), 0],
  ['rdesktop at 24 bpp', () => rdesktop(machine.rdpPort, '-a', '24'), 0],
  ['rdesktop at 16 bpp', () => rdesktop(machine.rdpPort, '-a', '16'), ERROR_OF_BITS[5]],
  ['rdesktop at 15 bpp', () => rdesktop(machine.rdpPort, '-a', '15'), ERROR_OF_BITS[5]],
  ['TigerVNC with Raw', () => tiger('Raw'), 0],
  ['TigerVNC with Hextile', () => tiger('Hextile'), 0],
  ['TigerVNC with ZRLE', () => tiger('ZRLE'), 0],
  ['TigerVNC with Tight', () => tiger('Tight'), 0],
  ['TigerVNC with Hextile in 256 colours', () => tiger('Hextile', '-FullColor=0'), ERROR_OF_BITS[2]],
  ['TigerVNC with ZRLE in 256 colours', () => tiger('ZRLE', '-FullColor=0'), ERROR_OF_BITS[2]],
  ['TigerVNC with Tight in 8 colours', () => tiger('Tight', '-FullColor=0', '-LowColorLevel=0'), ERROR_OF_BITS[1]],
])('%s', (_, launch, tolerance) => {
  it("shows the guest's pixels through changes and new modes", async () => {
    const first = await machine.draw('mode 800 600', `scene ${++seed}`);
    const { screen } = await view(launch());
    await screen.shows(first, tolerance);
    const changes = ['fill 3 5 1 1 ff00ff', 'fill 61 62 131 7 00ff80', 'fill 799 599 1 1 ffffff'];
    await screen.shows(await machine.draw(...changes), tolerance);
    await screen.shows(await machine.draw('mode 1366 768', `scene ${++seed}`), tolerance);
    await screen.shows(await machine.draw('mode 641 481', `scene ${++seed}`), tolerance);
  });
});

it.each(['tight', 'hextile', 'raw'])('gives a colour map to TightVNC on an 8-bit screen, with %s', async (encoding) => {
  const picture = await machine.draw('mode 800 600', `scene ${++seed}`);
  const launch = tightVnc(machine.vncPort, '-owncmap', '-nojpeg', '-encodings', encoding);
  const { screen, program } = await view({ ...launch, screenDepth: 8 });
  await screen.shows(picture, ERROR_OF_BITS[2]);
  expect(program.output).toMatch(/Colour map \(not true colour\)/);
});

it('shows one guest to viewers of both protocols at once', async () => {
  await machine.probe.send('mode 800 600');
  const viewers = [await view(freeRdp(machine.rdpPort)), await view(rdesktop(machine.rdpPort, '-a', '24'))];
  viewers.push(await view(tiger('ZRLE')));
  const picture = await machine.draw(`scene ${++seed}`);
  for (const { screen } of viewers) await screen.shows(picture);
});

it('keeps one viewer current while another is frozen, and then catches that one up', async () => {
  const first = await machine.draw('mode 1024 768', `scene ${++seed}`);
  const [frozen, live] = [await view(freeRdp(machine.rdpPort, '/bpp:32')), await view(tiger('Tight'))];
  await frozen.screen.shows(first);
  frozen.program.child.kill('SIGSTOP');
  for (let frame = 0; frame < 30; frame++) await machine.probe.send(`scene ${++seed}`);
  const last = await machine.screenshot();
  await live.screen.shows(last);
  frozen.program.child.kill('SIGCONT');
  await frozen.screen.shows(last);
});

it.each([
  ['FreeRDP', () => freeRdp(machine.rdpPort)],
  ['FreeRDP on the slow path', () => freeRdp(machine.rdpPort, '-fast-path')],
  ['rdesktop', () => rdesktop(machine.rdpPort, '-a', '24')],
  ['TigerVNC', () => tiger('Tight')],
])("gives %s the guest's pointer, and hides it when the guest does", async (_, launch) => {
  const picture = await machine.draw('mode 800 600', `scene ${++seed}`);
  const { screen } = await view(launch());
  await screen.shows(picture);
  await screen.focus();

  await machine.probe.send('cursor 24 3 5');
  await screen.changes.until(async () => {
    const { width, xhot, yhot, cursorImage } = await screen.cursor();
    const at = (x: number, y: number) => cursorImage.readUInt32LE(4 * (y * width + x));
    expect([xhot, yhot, at(0, 0), at(23, 11), at(0, 23), at(23, 23)]).toEqual([
      3, 5, 0xffff0000, 0xffff0000, 0xff0000ff, 0,
    ]);
  });

  await machine.probe.send('cursor 0 0 0');
  await screen.changes.until(async () =>
    expect((await screen.cursor()).cursorImage.every((byte) => byte === 0)).toBe(true),
  );
});
