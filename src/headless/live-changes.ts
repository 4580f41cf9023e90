/** Changes to a running machine's hardware. Each is stored once it has worked. */
import { rmSync } from 'node:fs';
import { messageOf, UserError } from '../base/errors.js';
import { makePrivateDirectory } from '../base/files.js';
import { noteInterruption, putBack, saveState } from '../emulator/suspension.js';
import { changeNic, type NicChange } from '../machine/nics.js';
import { readMachine, withSettingsLock, writeMachine } from '../machine/registry.js';
import type { Medium, Settings } from '../machine/settings.js';
import { snapshotFiles, snapshotFolder } from '../machine/snapshots.js';
import { drivesOf } from '../machine/storage.js';
import { checkCanFreeze, deleteSnapshot, type NewSnapshot, takeSnapshot } from './snapshots.js';
import type { Tenancy } from './tenancy.js';

export interface LiveChanges {
  changeNic(index: number, change: NicChange): Promise<void>;
  changeMedium(driveId: string, medium: Medium | null, force: boolean): Promise<void>;
  inflateBalloon(megabytes: number): Promise<void>;
  takeSnapshot(snapshot: NewSnapshot): Promise<void>;
  deleteSnapshot(uuid: string): Promise<void>;
}

async function takeLive({ guest, usb }: Tenancy, snapshot: NewSnapshot): Promise<void> {
  const machine = readMachine(guest.machine.paths.settings);
  const { state } = snapshotFiles(machine, snapshot.uuid);
  checkCanFreeze(machine);
  makePrivateDirectory(snapshotFolder(machine));
  const devices = (await usb?.suspend()) ?? [];
  try {
    noteInterruption(guest);
    await saveState(guest, state);
    await takeSnapshot(machine, snapshot);
  } catch (error) {
    rmSync(state, { force: true });
    throw new UserError(`No snapshot was taken, and the guest goes on: ${messageOf(error)}`);
  } finally {
    await putBack(guest);
    usb?.welcome(devices);
  }
}

async function deleteLive({ guest }: Tenancy, uuid: string): Promise<void> {
  try {
    noteInterruption(guest);
    await guest.pause();
    await guest.disks.park();
    await deleteSnapshot(guest.machine, uuid);
  } finally {
    await putBack(guest);
  }
}

/** @param tenancy throws while there is no guest */
export function liveChanges(tenancy: () => Tenancy): LiveChanges {
  const change = (apply: (settings: Settings) => Promise<void>): Promise<void> =>
    withSettingsLock(async () => {
      tenancy().checkIsIdle();
      const machine = readMachine(tenancy().guest.machine.paths.settings);
      await apply(machine.settings);
      writeMachine(machine);
    });
  return {
    changeNic: (index, wanted) =>
      change(async ({ nics }) => {
        const nic = nics[index];
        if (!nic) throw new UserError(`The machine has no network card ${index + 1}`);
        const before = structuredClone(nic);
        changeNic(nic, wanted);
        await tenancy().guest.devices.changeNic(index, before, nic);
      }),
    changeMedium: (driveId, medium, force) =>
      change(async (settings) => {
        const attachment = drivesOf(settings).find(({ id }) => id === driveId)?.attachment;
        if (!attachment || attachment.type === 'hdd') throw new UserError('That is no DVD or floppy drive');
        attachment.medium = medium ?? undefined;
        await tenancy().guest.devices.changeMedium(driveId, attachment.medium, force);
      }),
    inflateBalloon: (balloonMb) =>
      change((settings) => tenancy().guest.devices.inflateBalloon(Object.assign(settings, { balloonMb }))),
    takeSnapshot: (snapshot) => tenancy().occupy('livesnapshotting', () => takeLive(tenancy(), snapshot)),
    deleteSnapshot: (uuid) => tenancy().occupy('deletingsnapshotlive', () => deleteLive(tenancy(), uuid)),
  };
}
