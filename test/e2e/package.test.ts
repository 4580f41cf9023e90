/** headbox as a new user gets it. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { outputOf, ROOT } from '../../scripts/process.js';
import { guestImage } from '../guest/build.js';
import { Home, TEST_PORTS } from '../support/home.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { expectWorkingInstall, freshCheckout, npm, TEST_DISPLAY } from '../support/installs.ts';
import { Probe } from '../support/probe.ts';
import { Program } from '../support/program.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';

it("installs from npm pack without any package's install script, and exports little", async () => {
  const home = removedAfterTest(new Home());
  await npm(home, ROOT, ['pack', '--ignore-scripts', `--pack-destination=${home.path}`]).succeeds();
  await expectWorkingInstall(
    home,
    home.file(readdirSync(home.path).find((name) => name.endsWith('.tgz'))!),
    '--ignore-scripts',
  );

  const script = `import * as headbox from 'headbox';
    await headbox.createMachine({ name: 'api', network: 'none', vrde: { properties: { 'TCP/Ports': '${TEST_PORTS}' } } });
    const { endpoints } = await headbox.startMachine('api');
    await headbox.stopMachine('api');
    console.log(Object.keys(headbox).join(), endpoints[0].extension);`;
  const program = new Program(process.execPath, ['--input-type=module', '-e', script], {
    env: home.env,
    cwd: home.file('global/lib'),
  });
  expect(await program.succeeds()).toBe('createMachine,startMachine,stopMachine RDP\n');
});

it('goes from a fresh checkout to a guest with npm start, and leaves nothing after Ctrl-C', async () => {
  const home = removedAfterTest(new Home());
  const checkout = freshCheckout(home);
  mkdirSync(join(checkout, '.cache/guest'), { recursive: true });
  symlinkSync(join(ROOT, '.cache/guest/packages'), join(checkout, '.cache/guest/packages'));
  const start = npm(home, checkout, ['start', '--', ...TEST_DISPLAY], true);
  const [, port, name] = await start.prints(
    /xfreerdp \/v:127\.0\.0\.1:\d+.*vncviewer 127\.0\.0\.1::(\d+).*"(.*)" is running/s,
  );

  const viewer = await Rfb2Viewer.connect(Number(port));
  const greenOfTheBanner = 0x55ff55;
  await viewer.changes.until(() =>
    expect(viewer.picture.pixels.some((pixel) => (pixel & 0xffffff) === greenOfTheBanner)).toBe(true),
  );
  const { QemuPID, SessionPID } = await home.info(name);
  process.kill(-start.child.pid!, 'SIGINT');
  await start.exited;
  const commandLine = (pid: string) => (existsSync(`/proc/${pid}`) ? readFileSync(`/proc/${pid}/cmdline`, 'utf8') : '');
  expect([commandLine(QemuPID), commandLine(SessionPID), await home.headbox('list', 'vms')]).toEqual(['', '', '']);
});

it('names the packages to install where there is no apt', async () => {
  const home = removedAfterTest(new Home());
  const { code, stderr } = await new Program(process.execPath, [join(ROOT, 'scripts/start.js')], {
    env: { PATH: home.path },
  }).result();
  expect([code, stderr]).toEqual([1, expect.stringMatching(/There is no apt here.*qemu-system-x86 qemu-utils/)]);
});

it('runs a disk image in a throwaway machine, and leaves the image as it was', async () => {
  const home = removedAfterTest(new Home());
  const image = home.file('a, b.vmdk');
  outputOf('qemu-img', ['convert', '-O', 'vmdk', guestImage('probe'), image]);
  const checksum = () => createHash('sha256').update(readFileSync(image)).digest('hex');
  const before = checksum();
  const serial = ['--uart1', '0x3F8', '4', '--uartmode1', 'server', home.file('serial')];
  const run = home.spawn('headbox', [
    'run',
    image,
    '--nic1',
    'none',
    '--cpus',
    '1',
    '--memory',
    '256',
    ...serial,
    ...TEST_DISPLAY,
  ]);
  await run.prints(/Ctrl-C discards it/);
  expect(run.stdout).toMatch(/^Open http:\/\/127\.0\.0\.1:\d+\/ in a browser/);
  const probe = new Probe(home.file('serial'));
  onTestFinished(() => probe.close());
  await probe.says(/^ready/);
  await probe.shell('modprobe -a sd_mod ata_piix; until [ -b /dev/sda ]; do :; done');
  expect(await probe.shell('echo changed >/dev/sda; sync; head -c 7 /dev/sda; echo')).toBe('changed');
  expect(await run.stop('SIGINT')).toBe(0);
  expect([checksum(), readdirSync(home.file('machines'))]).toEqual([before, []]);
});
