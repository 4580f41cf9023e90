import { randomBytes, randomUUID } from 'node:crypto';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';
import { createOverlay } from '../emulator/images.js';
import { currentMachineType } from '../emulator/programs.js';
import { defaultSettings } from '../machine/defaults.js';
import { storeNewMachine, unregisterMachine, updateStoppedMachine } from '../machine/lifecycle.js';
import type { Settings } from '../machine/settings.js';
import { attachedMedia } from '../machine/storage.js';
import { PORTS_PROPERTY } from '../vrde/properties.js';
import { bootFrom } from './boot-image.js';
import { runInForeground } from './foreground.js';
import { type BootImage, inspectBootImage } from './media.js';
import { Runner } from './runner.js';

const MEMORY_MB = 2048;
const CPUS = 2;
const MB = 1024 * 1024;

async function throwawaySettings(image: BootImage): Promise<Settings> {
  const name = `throwaway-${randomBytes(3).toString('hex')}`;
  const settings = defaultSettings({ name, osType: 'Other_64', machineType: await currentMachineType() });
  settings.memoryMb = Math.min(MEMORY_MB, Math.floor(totalmem() / MB / 2));
  settings.cpus = Math.min(CPUS, availableParallelism());
  settings.vrde.enabled = settings.vrde.multiConnection = true;
  settings.vrde.extensions = ['RDP', 'VNC', 'Web'];
  settings.vrde.properties.set(PORTS_PROPERTY, '3389-3488').set('VNC/Ports', '5900-5999').set('Web/Ports', '6080-6179');
  bootFrom(settings, image);
  return settings;
}

/**
 * Boots an image in a machine that is removed when it ends. It is registered meanwhile, so that every command works
 * on it. A disk's writes go to an overlay in the machine's folder.
 */
export async function runThrowaway(
  file: string,
  adjust: (settings: Settings) => void,
  onStarted: (runner: Runner) => Promise<void>,
): Promise<void> {
  const image = await inspectBootImage(file);
  const settings = await throwawaySettings(image);
  adjust(settings);
  // Until the overlay takes its place, the user's disk must not be stored as the machine's own, to boot or to delete.
  const stored = image.isDisc ? settings : { ...settings, controllers: [] };

  let isRegistered = false as boolean;
  try {
    await runInForeground(
      async () => {
        const { paths } = await storeNewMachine(stored, { register: true });
        isRegistered = true;
        for (const disk of attachedMedia(settings, 'hdd')) {
          Object.assign(disk, { uuid: randomUUID(), path: join(paths.folder, 'overlay.qcow2'), format: 'qcow2' });
          await createOverlay(disk.path, image);
          await updateStoppedMachine(settings.uuid, (current) => (current.controllers = settings.controllers));
        }
        const runner = await Runner.start(settings.uuid);
        await onStarted(runner);
        return runner;
      },
      (runner) => runner.powerOff(),
    );
  } finally {
    if (isRegistered) await unregisterMachine(settings.uuid, true);
  }
}
