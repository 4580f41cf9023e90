/** Tones between a guest's ALSA and the sound server of a real viewer. */
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { bytesOf } from '../../src/codec/image.ts';
import { removedAfterTest, view } from '../support/in-test.ts';
import { asRfbVersion, Relay } from '../support/relay.ts';
import { pitchOf, Speakers, tone } from '../support/speakers.ts';
import { Userland } from '../support/userland.ts';
import { freeRdp, type Launch, rdesktop } from '../support/viewers.ts';

/** Neither the rate at which sound travels nor the viewer's, so that a missed conversion shows. */
const GUEST_RATE = 32_000;
const FORMAT = `-q -D plughw:0 -t raw -f S16_LE -c 1 -r ${GUEST_RATE}`;
const FIRST_VNC_PORT = 5900;

let guest: Userland;

function withCard(controller: string, driver: string) {
  beforeAll(async () => {
    guest = await Userland.boot(['--audio', 'null', '--audiocontroller', controller]);
    await guest.machine.probe.shell(`modprobe -a ${driver}; until [ -e /dev/snd/pcmC0D0p ]; do usleep 50000; done`);
    const file = guest.file('tone', bytesOf(tone(440, 5, GUEST_RATE)));
    await guest.run(`
      for control in Master PCM; do amixer -q set $control 100% unmute; done; amixer -q set Capture 100% cap
      (while cat ${file}; do :; done | aplay ${FORMAT}) >/dev/null 2>&1 &`);
  });
  afterAll(() => guest.remove());
}

async function listen(launch: Launch) {
  const speakers = removedAfterTest(await Speakers.start(700));
  const viewer = await view({ ...launch, env: speakers.env });
  const hears = (hertz: number) => speakers.changes.until(() => expect(speakers.pitch).toBeCloseTo(hertz, -0.7));
  return { viewer, hears };
}

const withSound = (...options: string[]) => freeRdp(guest.machine.rdpPort, '/sound:sys:pulse', ...options);

async function recordedPitch() {
  const samples = Buffer.from(await guest.run(`arecord ${FORMAT} -d 2 | tail -c 16000 | base64`), 'base64');
  expect(samples).toHaveLength(16_000);
  return pitchOf(new Int16Array(Uint8Array.from(samples).buffer), GUEST_RATE);
}

describe('Intel HD Audio', () => {
  withCard('hda', 'snd_hda_codec_generic snd_hda_intel');

  it.each([
    ['FreeRDP, on the dynamic channel', () => withSound()],
    ['FreeRDP at 22 kHz in mono', () => freeRdp(guest.machine.rdpPort, '/sound:sys:pulse,rate:22050,channel:1')],
    ['rdesktop, on the static channel', () => rdesktop(guest.machine.rdpPort, '-a', '24', '-r', 'sound:local:alsa')],
  ])('plays to %s', async (_, launch) => {
    await (await listen(launch())).hears(440);
  });

  it("plays to gtk-vnc, by QEMU's extension", async () => {
    // In later versions of RFB it insists on TLS, and on a certificate that the system trusts.
    const { port } = removedAfterTest(await Relay.start(guest.machine.vncPort, asRfbVersion(3)));
    await (await listen({ command: 'gvncviewer', parameters: [`127.0.0.1:${port - FIRST_VNC_PORT}`] })).hears(440);
  });

  it("falls silent for the guest's mixer, the property and the switch", async () => {
    const { hears } = await listen(withSound());
    const { machine } = guest;
    for (const setSilent of [
      (on: boolean) => guest.run(`amixer -q set Master ${on ? 'mute' : 'unmute'}`),
      (on: boolean) => machine.control('vrdeproperty', `Client/DisableAudio=${on ? 1 : ''}`),
      (on: boolean) => machine.control('audioout', on ? 'off' : 'on'),
    ]) {
      await hears(440);
      await setSilent(true);
      await hears(0);
      await setSilent(false);
    }
  });

  it("records FreeRDP's microphone, each time and only while that is allowed", async () => {
    await (await listen(withSound('/microphone:sys:pulse'))).hears(440);
    expect(await recordedPitch()).toBeCloseTo(700, -0.7);
    await guest.machine.control('vrdeproperty', 'Client/DisableUpstreamAudio=1');
    expect(await recordedPitch()).toBe(0);
    await guest.machine.control('vrdeproperty', 'Client/DisableUpstreamAudio=');
    expect(await recordedPitch()).toBeCloseTo(700, -0.7);
  });

  it('plays again after the runner was killed', async () => {
    process.kill(Number((await guest.machine.info()).SessionPID), 'SIGKILL');
    await guest.machine.start();
    await (await listen(withSound())).hears(440);
  });
});

describe("AC'97", () => {
  withCard('ac97', 'snd_intel8x0');

  it('plays, and records from a microphone of 16 kHz', async () => {
    await (await listen(withSound('/microphone:sys:pulse,rate:16000'))).hears(440);
    expect(await recordedPitch()).toBeCloseTo(700, -0.7);
  });
});
