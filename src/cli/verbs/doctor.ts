import { PamLibrary, pamRestriction } from '../../auth/pam/index.js';
import { messageOf, UserError } from '../../base/errors.js';
import { examine, examineEmulator } from '../../emulator/health.js';
import { checkFfmpeg } from '../../recording/ffmpeg.js';
import { checkNoneLeft } from '../options.js';
import { print } from '../output.js';
import type { Verb } from '../verb.js';

async function checkNativeBinding(): Promise<string> {
  try {
    await import('../../base/libc.js');
    return 'loads';
  } catch (cause) {
    const fix = 'install headbox again, with optional dependencies, on a system with glibc';
    throw new Error(`koffi does not load (${messageOf(cause)}); ${fix}`, { cause });
  }
}

async function checkPam(): Promise<string> {
  const pam = new PamLibrary({});
  const problem = (await pam.problem()) ?? pamRestriction();
  if (problem !== undefined) throw new Error(problem);
  return `service '${pam.service}'; as root it can verify every account`;
}

async function checkH264(): Promise<string> {
  const library = (await import('../../codec/openh264.js')).findOpenH264();
  if (library) return `version ${library.version}`;
  throw new Error(
    'no release from 2.3 to 2.6 is installed, so video over RDP goes as RemoteFX, which takes more bandwidth; ' +
      'sudo apt install libopenh264-7 (on Debian 13: libopenh264-8)',
  );
}

export const verb: Verb = {
  usage: 'headbox doctor',
  description:
    'Checks QEMU, its D-Bus display, KVM, EFI firmware, PAM, OpenH264 and ffmpeg, and names the fix for each problem. ' +
    'It fails only if machines cannot run at all.',

  async run(line) {
    checkNoneLeft(line);
    const findings = [
      ...(await examineEmulator()),
      await examine('Native binding', 'error', checkNativeBinding),
      await examine('PAM', 'warning', checkPam),
      await examine('OpenH264', 'warning', checkH264),
      await examine('ffmpeg', 'warning', async () => `version ${await checkFfmpeg()}`),
    ];
    print(...findings.map(({ verdict, subject, detail }) => `${verdict.padEnd(9)}${subject}: ${detail}`));
    if (findings.some(({ verdict }) => verdict === 'error')) throw new UserError('This host cannot run machines yet');
  },
};
