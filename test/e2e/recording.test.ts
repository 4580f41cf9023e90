/** Recordings of a real guest, read back by ffprobe and ffmpeg. */
import { readFileSync, statSync, symlinkSync, watch } from 'node:fs';
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from 'vitest';
import { outputOf } from '../../scripts/process.js';
import { waitForExit } from '../../src/base/processes.ts';
import { bytesOf, createImage, type Image } from '../../src/codec/image.ts';
import { Changes } from '../support/changes.ts';
import { removedAfterTest } from '../support/in-test.ts';
import { TestMachine } from '../support/machine.ts';
import { cropped, keepPicture, psnr } from '../support/pictures.ts';
import { Rfb2Viewer } from '../support/rfb2.ts';
import { pitchOf, RATE, tone } from '../support/speakers.ts';
import { kill } from '../support/teleport.ts';
import { Userland } from '../support/userland.ts';

const SIZE = { width: 800, height: 600 };
const MB = 1024 * 1024;

let guest: Userland;
let machine: TestMachine;
beforeAll(async () => {
  const options = ['--audio', 'null', '--audiocontroller', 'hda', '--videocapres', '800x600', '--videocapfps', '10'];
  guest = await Userland.boot(options);
  machine = guest.machine;
});
afterEach(() => machine.control('recording', 'stop'));
afterAll(() => guest.remove());

function describeFile(file: string) {
  const { streams, format } = JSON.parse(outputOf('ffprobe', ['-of', 'json', '-show_streams', '-show_format', file]));
  return { streams, codecs: streams.map(({ codec_name }) => codec_name), seconds: Number(format.duration) };
}

function decode(file: string, ...output: string[]) {
  const bytes = outputOf('ffmpeg', ['-v', 'error', '-i', file, ...output, '-'], { encoding: 'buffer' });
  return Uint8Array.from(bytes).buffer;
}

function framesOf(file: string): Image[] {
  const pixels = new Uint32Array(decode(file, '-vsync', 'vfr', '-f', 'rawvideo', '-pix_fmt', 'bgr0'));
  const area = SIZE.width * SIZE.height;
  return Array.from({ length: pixels.length / area }, (_, index) => ({
    ...SIZE,
    pixels: pixels.subarray(index * area, (index + 1) * area),
  }));
}

/** Looks again whenever the file has grown. */
async function untilFile(file: string, check: () => void) {
  const changes = new Changes();
  const watcher = watch(file, changes.notify);
  await changes.until(check).finally(() => watcher.close());
}

async function record(name: string) {
  const file = machine.home.file(name);
  await machine.control('recording', 'filename', file);
  expect(await machine.control('recording', 'start')).toBe(`Recording to '${file}'.\n`);
  return file;
}

async function ffmpegPid() {
  const { SessionPID } = await machine.info();
  const children = readFileSync(`/proc/${SessionPID}/task/${SessionPID}/children`, 'utf8').trim().split(' ');
  return children.find((pid) => readFileSync(`/proc/${pid}/comm`, 'utf8') === 'ffmpeg\n')!;
}

function flag(width: number, height: number) {
  const halves = [
    `fill 0 0 ${width / 2} ${height} ${0xc04020}`,
    `fill ${width / 2} 0 ${width / 2} ${height / 2} 8421631`,
  ];
  return [`mode ${width} ${height}`, `fill 0 0 ${width} ${height} ${0x208040}`, ...halves];
}

const showsAtLast = (file: string, picture: Image, place = { ...SIZE, x: 0, y: 0 }) =>
  untilFile(file, () => expect(psnr(cropped(framesOf(file).at(-1)!, place), picture, 7)).toBeGreaterThan(30));

it('centres a small mode and scales a large one in one file, which plays while it is written', async () => {
  const whole = await machine.draw(...flag(800, 600));
  const small = await machine.draw(...flag(640, 480));
  const file = await record("a: 'b' %d.webm");
  await showsAtLast(file, small, { x: 80, y: 60, width: 640, height: 480 });
  expect((await machine.attempt('controlvm', 'videocapfps', '5')).stderr).toMatch(/cannot change during a recording/);
  await machine.draw(...flag(1024, 768));
  await showsAtLast(file, whole);
  await machine.control('recording', 'stop');

  const frames = framesOf(file);
  keepPicture('recording', frames[0]);
  const border = { x: 0, y: 0, width: 72, height: 600 };
  expect(psnr(cropped(frames[0], border), createImage(72, 600))).toBeGreaterThan(35);
  expect(describeFile(file)).toMatchObject({ codecs: ['vp8', 'opus'], streams: [SIZE, {}] });
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

it('has sound after silence, and as much of it as of the picture', async () => {
  const file = await record('sound.webm');
  await machine.probe.shell(
    'modprobe -a snd_hda_codec_generic snd_hda_intel; until [ -e /dev/snd/pcmC0D0p ]; do usleep 50000; done',
  );
  await guest.run(`amixer -q set Master 100% unmute
    aplay -q -D plughw:0 -t raw -f S16_LE -c 1 -r 32000 ${guest.file('tone', bytesOf(tone(440, 2, 32_000)))}`);
  await machine.control('recording', 'stop');
  const samples = new Int16Array(decode(file, '-f', 's16le', '-ac', '1', '-ar', String(RATE)));
  expect(samples.subarray(0, RATE / 5).some((sample) => 50 < Math.abs(sample))).toBe(false);
  expect(pitchOf(samples.map((sample) => (Math.abs(sample) < 50 ? 0 : sample)))).toBeCloseTo(440, -0.7);
  expect(Math.abs(samples.length / RATE - describeFile(file).seconds)).toBeLessThan(0.4);
});

it('ends at the time limit, and at the size limit', async () => {
  await machine.control('videocapmaxtime', '2');
  const timed = await record('timed.webm');
  await machine.control('recording', 'attach');
  expect(describeFile(timed).seconds).toBeCloseTo(2, 0);

  for (const words of ['maxtime 0', 'maxfilesize 1', 'videorate 50000', 'opts ac_enabled=false'])
    await machine.control('recording', ...words.split(' '));
  onTestFinished(async () => {
    for (const words of ['maxsize 0', 'rate 512', 'opts ']) await machine.control(...`videocap${words}`.split(' '));
  });
  await machine.probe.send('mode 800 600');
  const start = machine.log.length;
  const sized = await record('sized.webm');
  const hasEnded = () => machine.log.slice(start).some(({ msg }) => msg === 'recording ended');
  for (let seed = 0; seed < 200 && !hasEnded(); seed++) await machine.probe.send(`scene ${seed}`);
  await machine.logs({ msg: 'recording ended' }, start);
  expect(statSync(sized).size).toBeGreaterThan(MB);
  expect(describeFile(sized).codecs).toEqual(['vp8']);
  expect(await machine.info()).toMatchObject({ recording_started: 'off', rec_screen_max_size: '1' });
});

it('serves viewers while ffmpeg hangs, and leaves a file that plays when it is killed', async () => {
  const picture = await machine.draw(...flag(800, 600));
  const file = await record('killed.webm');
  await showsAtLast(file, picture);
  const pid = await ffmpegPid();
  process.kill(Number(pid), 'SIGSTOP');
  const viewer = await Rfb2Viewer.connect(machine.vncPort);
  for (const seed of [1, 2, 3]) {
    const scene = await machine.draw(`scene ${seed}`);
    await viewer.changes.until(() => expect(psnr(viewer.picture, scene)).toBe(Infinity));
  }
  await kill(pid);
  await machine.logs({ msg: 'recording failed', reason: /SIGKILL/ });
  expect(await machine.info()).toMatchObject({
    recording_started: 'off',
    recording_error: 'ffmpeg ended with SIGKILL',
  });
  await showsAtLast(file, picture);
});

it('finishes the file when the runner is killed, and goes on in a new one', async () => {
  const picture = await machine.draw(...flag(800, 600));
  const file = await record('crash.webm');
  await machine.control('videocap', 'on');
  await showsAtLast(file, picture);
  const pid = await ffmpegPid();
  await kill((await machine.info()).SessionPID);
  await waitForExit(Number(pid));
  expect(describeFile(file).seconds).toBeGreaterThan(0.5);
  const bytes = readFileSync(file);

  await machine.start();
  await machine.logs({ msg: 'recording' });
  const next = (await machine.info()).rec_screen_dest_filename;
  expect(next).toMatch(/crash-\d{4}-.*\.webm$/);
  await showsAtLast(next, picture);
  expect(readFileSync(file).equals(bytes)).toBe(true);
});

it('records each screen from the start to the power-off', async () => {
  const lone = removedAfterTest(await TestMachine.create(['--recording=on', '--monitorcount', '2', '--vrde', 'off']));
  await lone.command('modifyvm', '--recording-video-res', '333', '201');
  await lone.start();
  const files = [0, 1].map((screen) => lone.home.file(`machines/test/test-screen${screen}.webm`));
  await lone.logs({ msg: 'recording', file: files[1] });
  for (const file of files) await untilFile(file, () => expect(statSync(file).size).toBeGreaterThan(0));
  await lone.control('poweroff');
  for (const file of files) {
    expect(describeFile(file)).toMatchObject({ codecs: ['vp8'], streams: [{ width: 333, height: 201 }] });
    expect(describeFile(file).seconds).toBeGreaterThan(0);
  }
});

it('runs a machine without ffmpeg, and says what is missing', async () => {
  const lone = removedAfterTest(await TestMachine.create(['--videocap', 'on']));
  for (const program of ['qemu-system-x86_64', 'qemu-img'])
    symlinkSync(outputOf('sh', ['-c', 'command -v "$0"', program]).trim(), lone.home.file(program));
  lone.home.env.PATH = lone.home.path;
  const missing = /needs ffmpeg, which is not installed; .*apt install ffmpeg/;
  await lone.start();
  expect((await lone.attempt('controlvm', 'recording', 'start')).stderr).toMatch(missing);
  expect((await lone.info()).recording_error).toMatch(missing);
  expect(await lone.home.headbox('doctor')).toMatch(missing);
});

it.each([
  [['recording', 'videores', '800x'], /whole number from 16 to 8192/],
  [['recording', 'opts', 'ac_profile=loud'], /ac_profile: expected/],
  [['recording', 'rewind'], /expected on\|off\|start/],
  [['videocapscreens', '0,x'], /whole number from 0 to 15/],
])('refuses %j', async (words, complaint) => {
  expect(await machine.attempt('controlvm', ...words)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(complaint),
  });
});

it('stores nothing when the file cannot be made', async () => {
  await machine.control('recording', 'off');
  await machine.control('videocapfile', machine.home.file('no/such.webm'));
  expect((await machine.attempt('controlvm', 'recording', 'on')).stderr).toMatch(/ENOENT.*--recording-file/);
  expect((await machine.info()).recording_enabled).toBe('off');
});
