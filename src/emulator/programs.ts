/** Running QEMU's programs for an answer. */
import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { promisify } from 'node:util';
import { hasCode, messageOf, UserError } from '../base/errors.js';

export const QEMU = 'qemu-system-x86_64';
export const QEMU_IMG = 'qemu-img';
export const KVM_DEVICE = '/dev/kvm';

const PACKAGES = { [QEMU]: 'qemu-system-x86', [QEMU_IMG]: 'qemu-utils' };
type Program = keyof typeof PACKAGES;

export function notInstalled(program: Program): UserError {
  return new UserError(`${program} is not installed; on Debian or Ubuntu: sudo apt install ${PACKAGES[program]}`);
}

/** Gives the program's output, or fails with its complaint. */
export async function runProgram(program: Program, parameters: readonly string[]): Promise<string> {
  try {
    return (await promisify(execFile)(program, parameters)).stdout;
  } catch (error) {
    if (hasCode(error, 'ENOENT')) throw notInstalled(program);
    throw new UserError((error as { stderr?: string }).stderr?.trim() || messageOf(error));
  }
}

export function isKvmUsable(): boolean {
  try {
    accessSync(KVM_DEVICE, constants.R_OK | constants.W_OK);
    return process.arch === 'x64';
  } catch {
    return false;
  }
}

/** The versioned name behind `pc`, the i440FX machine that matches VirtualBox's default chipset. */
export async function currentMachineType(): Promise<string> {
  const type = /^pc\s.*\(alias of (\S+)\)/m.exec(await runProgram(QEMU, ['-machine', 'help']))?.[1];
  if (!type) throw new UserError(`${QEMU} does not offer the 'pc' machine; install your distribution's full QEMU`);
  return type;
}
