import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { waitForExit } from '../../src/base/processes.ts';
import { removedAfterTest, view } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { assertSamePicture, keepPicture } from '../support/pictures.ts';
import { Code, strokes } from '../support/probe.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { freeRdp, rdesktop, tigerVnc } from '../support/viewers.ts';

async function kill(pid: string) {
  process.kill(Number(pid), 'SIGKILL');
  await waitForExit(Number(pid));
}

const bareMachine = async (...options: string[]) => removedAfterTest(await TestMachine.create(options));

it('keeps viewers from the first instruction, through text mode and graphics, until the guest powers off', async () => {
  const machine = removedAfterTest(await TestMachine.withProbe());
  const runner = machine.home.spawn('headbox-headless', ['--startvm', machine.name, '--start-paused']);
  await runner.prints(/VNC on/);
  await machine.readPorts();
  expect((await machine.info()).VMState).toBe('paused');
  const [rdp, vnc] = [await view(freeRdp(machine.rdpPort)), await view(tigerVnc(machine.vncPort, '-NoJPEG'))];
  const screens = [rdp, vnc, await view(rdesktop(machine.rdpPort, '-a', '24'))].map(({ screen }) => screen);
  const placeholder = await machine.screenshot();
  for (const screen of screens) await screen.shows(placeholder);

  const inTextMode = screens.map((screen) =>
    screen.changes.until(async () => expect(await screen.window()).toMatchObject({ width: 720, height: 400 })),
  );
  await machine.control('resume');
  await Promise.all(inTextMode);
  await machine.guestIsUp();
  await machine.probe.shell('echo 0 > /sys/class/graphics/fbcon/cursor_blink');
  await rdp.screen.focus();
  for (const key of [Code.a, Code.b, Code.enter]) rdp.screen.keys(...strokes(key));
  await machine.probe.until(() => expect(machine.probe.keys).toContain(-Code.enter));
  await machine.probe.shell('until grep -q "ab: not found" /dev/vcs1; do :; done');
  for (const screen of screens) {
    await screen.changes.until(async () => assertSamePicture(await screen.picture(), await machine.screenshot()));
  }
  keepPicture('shell-in-freerdp', await rdp.screen.picture());

  await machine.control('acpipowerbutton');
  await runner.succeeds();
  await rdp.program.prints(/ERRINFO_RPC_INITIATED_LOGOFF/);
  expect((await machine.info()).VMState).toBe('poweroff');
  expect(machine.log.filter(({ msg }) => msg === 'login')).toHaveLength(screens.length);
});

it('shows the text mode that a reset brings back, pixel for pixel', async () => {
  const machine = await bareMachine();
  await machine.start();
  const viewer = await Rfb2Viewer.connect(machine.vncPort);
  const hasText = () => viewer.picture.width === 720 && viewer.picture.pixels.some((pixel) => pixel & 0xffffff);
  await viewer.changes.until(() => expect(hasText()).toBe(true));
  await machine.control('reset');
  await machine.control('pause');
  // The text cursor blinks even so, and each blink is a new look.
  await viewer.changes.until(async () => assertSamePicture(viewer.picture, await machine.screenshot()));
});

it('lets the guest outlive a killed runner, and attaches a new one', async () => {
  const machine = removedAfterTest(await TestMachine.boot());
  await machine.probe.shell('echo kept > /tmp/memory');
  const picture = await machine.draw('mode 800 600', 'scene 3');
  await (await Rfb2Viewer.connect(machine.vncPort)).shows(picture);
  const before = await machine.info();
  await kill(before.SessionPID);

  expect(await machine.info()).toMatchObject({ VMState: 'running', QemuPID: before.QemuPID });
  expect((await machine.attempt('controlvm', 'pause')).stderr).toMatch(/'headbox startvm' attaches a new one/);
  expect((await machine.attempt('modifyvm', '--cpus', '2')).stderr).toMatch(/already locked/);
  await machine.start();
  expect((await machine.info()).QemuPID).toBe(before.QemuPID);
  expect(await machine.probe.shell('cat /tmp/memory')).toBe('kept');
  const viewer = await Rfb2Viewer.connect(machine.vncPort);
  await viewer.shows(picture);
  viewer.keys(...strokes(0x61));
  await machine.probe.until(() => expect(machine.probe.keys).toEqual(strokes(Code.a)));
  await viewer.shows(await machine.draw('scene 4'));
});

it('powers off a guest that has lost its runner', async () => {
  const machine = await bareMachine();
  await machine.start();
  await kill((await machine.info()).SessionPID);
  await machine.control('poweroff');
  expect((await machine.info()).VMState).toBe('poweroff');
});

it('is aborted when QEMU dies, tells the viewers, and starts again', async () => {
  const machine = await bareMachine();
  await machine.start();
  const [rdp, vnc] = [await view(freeRdp(machine.rdpPort)), await view(tigerVnc(machine.vncPort, '-Log=*:stderr:100'))];
  for (const { screen } of [rdp, vnc]) await screen.changes.until(() => screen.window());
  const { QemuPID, SessionPID } = await machine.info();
  await kill(QemuPID);
  await waitForExit(Number(SessionPID));

  expect((await machine.info()).VMState).toBe('aborted');
  await rdp.program.prints(/ERRINFO_CLOSE_STACK_ON_DRIVER_FAILURE/);
  await vnc.program.exited;
  expect(machine.log.filter(({ reason }) => reason === 'the machine was aborted')).toHaveLength(2);
  await machine.start();
  expect((await machine.info()).VMState).toBe('running');
});

it('is aborted when the runner and QEMU are both killed', async () => {
  const machine = await bareMachine();
  await machine.start();
  const { QemuPID, SessionPID } = await machine.info();
  await kill(SessionPID);
  await kill(QemuPID);
  expect((await machine.info()).VMState).toBe('aborted');
});

it('starts one machine for several startvm at once', async () => {
  const machine = await bareMachine();
  const results = await Promise.all([1, 2, 3].map(() => machine.attempt('startvm')));
  expect(results.map(({ code }) => code).sort()).toEqual([0, 1, 1]);
  expect(results.find(({ code }) => code === 1)!.stderr).toMatch(/already locked for a session/);
  expect(machine.log.filter(({ msg }) => msg === 'starting QEMU')).toHaveLength(1);
});

it('pauses and resumes, and says when it cannot', async () => {
  const machine = await bareMachine();
  expect(await machine.attempt('controlvm', 'pause')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/not currently running/),
  });
  await machine.start();
  await machine.control('pause');
  expect((await machine.info()).VMState).toBe('paused');
  expect(await machine.home.headbox('list', 'runningvms')).toMatch(/^"test" \{[\da-f-]{36}\}\n$/);
  expect((await machine.attempt('controlvm', 'pause')).code).toBe(1);
  await machine.control('resume');
  expect((await machine.info()).VMState).toBe('running');
  expect((await machine.attempt('unregistervm', '--delete')).stderr).toMatch(/already locked/);
});

it('runs QEMU in its seccomp sandbox', async () => {
  const machine = await bareMachine();
  await machine.start();
  expect(readFileSync(`/proc/${(await machine.info()).QemuPID}/status`, 'utf8')).toMatch(/^Seccomp:\s+2$/m);
});

describe('a start that fails', () => {
  async function failure(machine: TestMachine) {
    const { code, stderr } = await machine.attempt('startvm');
    expect(code).toBe(1);
    expect(await machine.info()).toMatchObject({ VMState: 'poweroff' });
    expect(await machine.info()).not.toHaveProperty('QemuPID');
    return stderr;
  }

  it("gives QEMU's own reason", async () => {
    const machine = await bareMachine('--uart1', '0x3F8', '4', '--uartmode1', 'client', '/nonexistent/socket');
    expect(await failure(machine)).toMatch(/QEMU did not start:\n.*\/nonexistent\/socket.*No such file/);
  });

  it('names a damaged disk', async () => {
    const machine = await bareMachine();
    await machine.home.headbox('createmedium', '--filename', 'disk.vdi', '--size', '8');
    await machine.command('storagectl', '--name', 'IDE', '--add', 'ide');
    await machine.command('storageattach', '--storagectl=IDE', '--port=0', '--type=hdd', '--medium=disk.vdi');
    writeFileSync(machine.home.file('disk.vdi'), Buffer.alloc(1024));
    expect(await failure(machine)).toMatch(/disk\.vdi.*not in VDI format/);
  });

  it('names the package when QEMU is missing', async () => {
    const machine = await bareMachine();
    machine.home.env.PATH = '/nonexistent';
    expect(await failure(machine)).toMatch(/apt install qemu-system-x86/);
  });
});

it.each(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)('saves the state and leaves no process on %s', async (signal) => {
  const machine = await bareMachine('--memory', '32');
  const runner = machine.home.spawn('headbox-headless', ['-s', machine.name, '--vrde', 'off']);
  await runner.prints(/VRDE server is inactive/);
  const { QemuPID } = await machine.info();
  expect(await runner.stop(signal)).toBe(0);
  await waitForExit(Number(QemuPID));
  expect(await machine.info()).toMatchObject({ VMState: 'saved', vrde: 'on' });
});

it("honours, notes or refuses each of VBoxHeadless's options", async () => {
  const machine = await bareMachine('--memory', '32');
  const run = (...words: string[]) => machine.home.spawn('headbox-headless', ['-s', machine.name, ...words]);
  for (const [words, reason] of [
    [['--capture'], /'--capture' cannot be used.*--recording on/],
    [['--password-id', 'key'], /does not encrypt/],
  ] as const)
    expect(await run(...words).result()).toMatchObject({ code: 1, stderr: expect.stringMatching(reason) });

  const runner = run('-p', '23500-23599', '-a', '127.0.0.2', '--nopatm', '--settingspwfile', 'none');
  await runner.prints(/listening on port 235\d\d[^]*127\.0\.0\.2/);
  expect(runner.stderr.match(/no effect/g)).toHaveLength(2);
  expect((await machine.attempt('controlvm', 'acpisleepbutton')).stderr).toMatch(/no sleep button/);
});

it('boots with EFI, and keeps its variables', async () => {
  const machine = removedAfterTest(await TestMachine.boot(['--firmware', 'efi', '--cpus', '2', '--memory', '384']));
  expect(await machine.probe.shell('ls -d /sys/firmware/efi; nproc')).toBe('/sys/firmware/efi\n2');
  await (await Rfb2Viewer.connect(machine.vncPort)).shows(await machine.draw('mode 800 600', 'scene 5'));
  expect(existsSync(machine.home.file('machines/test/nvram.fd'))).toBe(true);
});
