import type { Settings } from '../../machine/settings.js';

/** The first release that was seen to migrate an emulated guest whole. A machine type runs on no QEMU older than it. */
const SOUND_RELEASE = 10;
/** QEMU rounds the size up to a multiple of this. */
const SURPLUS_KB = 8;

/**
 * Without KVM, QEMU 7.2 misses writes that the guest makes during a migration, and the guest arrives corrupt. The fault
 * is in the quick path of `cpu_physical_memory_sync_dirty_bitmap`, which only a multiple of 256 kB of memory takes.
 */
export function memoryArguments({ memoryMb, machineType }: Settings, kvm: boolean): string[] {
  const release = Number(/-(\d+)\.\d+$/.exec(machineType)?.[1] ?? 0);
  return ['-m', kvm || SOUND_RELEASE <= release ? `${memoryMb}M` : `${memoryMb * 1024 + SURPLUS_KB}K`];
}
