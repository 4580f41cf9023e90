import { UserError } from '../../base/errors.js';
import { askRunner } from '../../headless/control.js';
import type { NicChange } from '../../machine/nics.js';
import { LIMITS } from '../../machine/settings.js';
import { note } from '../output.js';
import { balloonSize } from '../settings/general.js';
import { NIC_OPTIONS, nicAttachment, type NicOption } from '../settings/network.js';
import type { ValueType } from '../values.js';
import { type Action, action } from './action.js';

const NAME_FIELDS = new Map([
  ['bridged', 'bridgeAdapter'],
  ['hostonly', 'hostOnlyAdapter'],
  ['intnet', 'internalNetwork'],
  ['generic', 'genericDriver'],
]);

const attachment: ValueType<NicChange> = {
  syntax: 'null|nat|intnet|generic [<name>]',
  read(words) {
    const kind = nicAttachment.read(words);
    const field = NAME_FIELDS.get(kind);
    return { fields: { attachment: kind, ...(field !== undefined && !words.isEmpty && { [field]: words.next() }) } };
  },
};

const theRest: ValueType<unknown> = { syntax: '...', read: (words) => words.rest() };

function nicAction({ type, help }: NicOption): Action {
  return {
    ...action(type, help, (machine, change, index) => askRunner(machine, 'changeNic', index, change)),
    count: LIMITS.nics,
  };
}

export const DEVICE_ACTIONS = {
  setlinkstate: nicAction(NIC_OPTIONS.cableconnected),
  nic: nicAction({
    type: attachment,
    help: 'Connects a card to something else. Not for one that is bridged or host-only.',
  }),
  nicproperty: nicAction(NIC_OPTIONS.nicproperty),
  nictrace: nicAction(NIC_OPTIONS.nictrace),
  nictracefile: nicAction(NIC_OPTIONS.nictracefile),
  natpf: nicAction(NIC_OPTIONS.natpf),
  guestmemoryballoon: action(balloonSize, 'Asks the guest to give this much memory back.', (machine, megabytes) =>
    askRunner(machine, 'inflateBalloon', megabytes),
  ),
};

function without(name: string, fate: 'noted' | 'refused', why: string, count?: number): [string, Action] {
  const perform = (): Promise<void> =>
    fate === 'noted'
      ? Promise.resolve(note(`${name} has no effect: ${why}`))
      : Promise.reject(new UserError(`${name} is not supported: ${why}`));
  return [name, { type: theRest, help: why, perform, count }];
}

/** VirtualBox's other actions, which help leaves out. */
export const ACTIONS_WITHOUT_TWIN = Object.fromEntries([
  without('nicpromisc', 'noted', 'a card hears what its bridge sends it', LIMITS.nics),
  without('cpuexecutioncap', 'noted', "use systemd's CPUQuota"),
  without('draganddrop', 'noted', 'no files pass between a viewer and the guest'),
  ...['plugcpu', 'unplugcpu'].map((name) => without(name, 'refused', 'stop the machine, and set --cpus')),
  ...['shutdown', 'reboot', 'setcredentials'].map((name) =>
    without(name, 'refused', 'it needs the Guest Additions; see acpipowerbutton and guestcontrol'),
  ),
  without('webcam', 'refused', 'attach the camera with usbattach'),
  ...['addencpassword', 'removeencpassword', 'removeallencpasswords'].map((name) =>
    without(name, 'refused', "disks are not encrypted; encrypt the host's file system"),
  ),
]);
