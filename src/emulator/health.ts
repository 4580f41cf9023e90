import { messageOf } from '../base/errors.js';
import { findEfiFirmware } from './firmware.js';
import { KVM_DEVICE, kvmStatus, QEMU, QEMU_IMG, runProgram } from './programs.js';

const OLDEST_QEMU = { major: 7, minor: 2 };

export interface Finding {
  readonly subject: string;
  /** With a `warning`, machines still run. */
  readonly verdict: 'ok' | 'warning' | 'error';
  /** What was found, and for a problem the fix. */
  readonly detail: string;
}

export async function examine(
  subject: string,
  severity: 'warning' | 'error',
  check: () => string | Promise<string>,
): Promise<Finding> {
  try {
    return { subject, verdict: 'ok', detail: await check() };
  } catch (error) {
    return { subject, verdict: severity, detail: messageOf(error) };
  }
}

async function checkVersion(program: typeof QEMU | typeof QEMU_IMG): Promise<string> {
  const [version = '', major, minor] = /(\d+)\.(\d+)\.\d+/.exec(await runProgram(program, ['--version'])) ?? [];
  if (0 <= (Number(major) - OLDEST_QEMU.major || Number(minor) - OLDEST_QEMU.minor)) return `version ${version}`;
  throw new Error(
    `version ${version} is too old; install ${OLDEST_QEMU.major}.${OLDEST_QEMU.minor} or later, ` +
      'as in Debian 12 and Ubuntu 24.04',
  );
}

async function checkDbusDisplay(): Promise<string> {
  const displays = await runProgram(QEMU, ['-display', 'help']).catch(() => '');
  if (/^dbus$/m.test(displays)) return 'present';
  throw new Error(
    'missing; on Debian 12: sudo apt install qemu-system-common; ' +
      'on Debian 13 or Ubuntu: sudo apt install qemu-system-modules-opengl',
  );
}

function checkKvm(): string {
  const status = kvmStatus();
  if (status === 'usable') return status;
  const slow = 'guests run in software emulation, which is much slower';
  if (status === 'foreign') throw new Error(`this host is not x86-64, so ${slow}`);
  if (status === 'forbidden') {
    throw new Error(`no access to ${KVM_DEVICE}, so ${slow}; run 'sudo adduser $USER kvm' and log in again`);
  }
  throw new Error(
    `no hardware virtualisation through ${KVM_DEVICE}, so ${slow}; turn on VT-x or AMD-V in the firmware (in a VM: nested virtualisation), ` +
      "then run 'sudo modprobe kvm_intel' or 'kvm_amd'",
  );
}

export function examineEmulator(): Promise<Finding[]> {
  return Promise.all([
    examine('QEMU', 'error', () => checkVersion(QEMU)),
    examine('qemu-img', 'error', () => checkVersion(QEMU_IMG)),
    examine('D-Bus display', 'error', checkDbusDisplay),
    examine('KVM', 'warning', checkKvm),
    examine('EFI firmware', 'warning', () => findEfiFirmware().code),
  ]);
}
