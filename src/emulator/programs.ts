/** Running QEMU's programs for an answer. */
import { execFile } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { hasCode, messageOf, UserError } from '../base/errors.js';

export const QEMU = 'qemu-system-x86_64';
export const QEMU_IMG = 'qemu-img';
export const QEMU_NBD = 'qemu-nbd';
export const KVM_DEVICE = '/dev/kvm';

const PACKAGES = { [QEMU]: 'qemu-system-x86', [QEMU_IMG]: 'qemu-utils', [QEMU_NBD]: 'qemu-utils' };
type Program = keyof typeof PACKAGES;

export function notInstalled(program: Program): UserError {
  return new UserError(`${program} is not installed; on Debian or Ubuntu: sudo apt install ${PACKAGES[program]}`);
}

/** Gives the program's output, or fails with its complaint. */
export async function runProgram(program: Program, parameters: readonly string[], cwd?: string): Promise<string> {
  try {
    return (await promisify(execFile)(program, parameters, { cwd })).stdout;
  } catch (error) {
    if (hasCode(error, 'ENOENT')) throw notInstalled(program);
    throw new UserError((error as { stderr?: string }).stderr?.trim() || messageOf(error));
  }
}

/**
 * The device file alone proves nothing. It may have no driver behind it; and on a processor without VT-x or AMD-V the
 * driver is one for paravirtual guests, under which an ordinary guest is far slower than in emulation.
 */
export function kvmStatus(): 'usable' | 'foreign' | 'forbidden' | 'absent' {
  if (process.arch !== 'x64') return 'foreign';
  if (!/^flags.*\b(vmx|svm)\b/m.test(readFileSync('/proc/cpuinfo', 'utf8'))) return 'absent';
  try {
    closeSync(openSync(KVM_DEVICE, 'r+'));
    return 'usable';
  } catch (error) {
    return hasCode(error, 'EACCES', 'EPERM') ? 'forbidden' : 'absent';
  }
}

/** The versioned name behind `pc`, the i440FX machine that matches VirtualBox's default chipset. */
export async function currentMachineType(): Promise<string> {
  const type = /^pc\s.*\(alias of (\S+)\)/m.exec(await runProgram(QEMU, ['-machine', 'help']))?.[1];
  if (!type) throw new UserError(`${QEMU} does not offer the 'pc' machine; install your distribution's full QEMU`);
  return type;
}
