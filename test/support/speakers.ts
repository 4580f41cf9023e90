import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Changes } from './changes.ts';
import { Program } from './program.ts';

export const RATE = 48_000;
const WINDOW_SAMPLES = RATE / 4;

/** Mono, signed 16 bits. */
export function tone(hertz: number, seconds: number, rate = RATE) {
  return Int16Array.from({ length: rate * seconds }, (_, at) => 16_000 * Math.sin((2 * Math.PI * hertz * at) / rate));
}

/** From the median length of a period, which gaps do not change. Zero for silence. */
export function pitchOf(samples: Int16Array, rate = RATE) {
  const rises: number[] = [];
  for (let at = 1; at < samples.length; at++) {
    const [before, after] = [samples[at - 1], samples[at]];
    if (before < 0 && 0 <= after && 20 < after - before) rises.push(at - after / (after - before));
  }
  const periods = rises
    .slice(1)
    .map((rise, index) => rise - rises[index])
    .sort((a, b) => a - b);
  return periods.length < 50 ? 0 : rate / periods[periods.length >> 1];
}

/** A sound server for a viewer, whose loudspeaker is recorded and whose microphone hears one tone. */
export class Speakers {
  readonly changes = new Changes();
  readonly #directory = mkdtempSync(join(tmpdir(), 'headbox-sound-'));
  readonly env = {
    PULSE_SERVER: `unix:${join(this.#directory, 'socket')}`,
    ALSA_CONFIG_PATH: join(this.#directory, 'alsa'),
  };
  readonly #programs: Program[] = [];
  #heard = Buffer.alloc(0);

  static async start(microphoneHertz = 700) {
    const speakers = new Speakers();
    await speakers.#start(microphoneHertz);
    return speakers;
  }

  async #start(hertz: number) {
    const env = { ...this.env, PATH: process.env.PATH, HOME: this.#directory, XDG_RUNTIME_DIR: this.#directory };
    writeFileSync(this.env.ALSA_CONFIG_PATH, 'pcm.default { type pulse }\n');
    const modules = [
      `module-null-sink sink_name=speaker rate=${RATE} norewinds=1`,
      'module-null-sink sink_name=room norewinds=1',
      `module-sine sink=room frequency=${hertz}`,
      `module-native-protocol-unix auth-anonymous=1 socket=${join(this.#directory, 'socket')}`,
    ];
    const options = ['-n', '--exit-idle-time=-1', '--log-level=info', '--log-target=stderr', '--disable-shm'];
    const server = new Program('pulseaudio', [...options, ...modules.map((module) => `--load=${module}`)], { env });
    this.#programs.push(server);
    await server.prints(/Daemon startup complete/);
    await new Program('pactl', ['set-default-source', 'room.monitor'], { env }).succeeds();
    const format = ['--format=s16le', '--channels=1', `--rate=${RATE}`, '--latency-msec=50'];
    const recorder = new Program('parec', ['--device=speaker.monitor', ...format], { env, encoding: 'latin1' });
    this.#programs.push(recorder);
    recorder.child.stdout!.on('data', (text) => {
      recorder.stdout = '';
      this.#heard = Buffer.concat([this.#heard, Buffer.from(text, 'latin1')]).subarray(-2 * WINDOW_SAMPLES);
      this.changes.notify();
    });
  }

  /** Of the last quarter of a second. */
  get pitch() {
    return pitchOf(new Int16Array(Uint8Array.from(this.#heard).buffer));
  }

  async remove() {
    await Promise.all(this.#programs.map((program) => program.stop()));
    rmSync(this.#directory, { recursive: true, force: true });
  }
}
