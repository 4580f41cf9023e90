import { updateStoppedMachine } from '../../machine/lifecycle.js';
import { BUSES, CHIPSETS, LIMITS } from '../../machine/settings.js';
import {
  addController,
  checkControllerNameIsFree,
  findController,
  setChipset,
  setPortCount,
} from '../../machine/storage.js';
import { onlyOperand, parseOptions, required } from '../options.js';
import { note } from '../output.js';
import { choice, flag, integer, onOff, text } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const STAND_INS: Record<string, string | undefined> = {
  PIIX4: 'a PIIX3',
  ICH6: 'a PIIX3',
  LsiLogic: 'an LSI 53C895A',
  BusLogic: 'an LSI 53C895A',
};

const OPTIONS = {
  name: { type: text('name'), help: "The controller's name." },
  add: {
    type: choice(BUSES, { nvme: 'pcie', 'virtio-scsi': 'virtio' }),
    help: 'Adds a controller. A machine has one of each kind at most.',
  },
  controller: {
    type: choice(CHIPSETS, { VirtIO: 'VirtioSCSI', 'virtio-scsi': 'VirtioSCSI' }),
    help: 'The chipset. To the guest, IDE is always a PIIX3, and SCSI an LSI 53C895A.',
  },
  portcount: {
    type: integer('number', 1, LIMITS.storagePorts),
    aliases: ['sataportcount'],
    help: 'The number of ports.',
  },
  hostiocache: { type: onOff, help: "`off` bypasses the host's page cache. The default is `on`." },
  bootable: { type: onOff, help: 'Whether the firmware may boot from its devices.' },
  rename: { type: text('name'), help: 'A new name.' },
  remove: { type: flag, help: 'Removes the controller and detaches its media. No file is deleted.' },
};

export const verb: Verb = {
  usage: `headbox storagectl ${VM} --name <name> [options]`,
  description: 'Adds, changes or removes a storage controller of a machine that is not running.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const name = required(options.name, '--name');
    await updateStoppedMachine(onlyOperand(operands), (settings) => {
      const controller = options.add ? addController(settings, name, options.add) : findController(settings, name);
      if (options.controller) setChipset(controller, options.controller);
      if (options.portcount !== undefined) setPortCount(controller, options.portcount);
      if (options.rename !== undefined) checkControllerNameIsFree(settings, options.rename);
      controller.name = options.rename ?? name;
      controller.hostIoCache = options.hostiocache ?? controller.hostIoCache;
      controller.bootable = options.bootable ?? controller.bootable;
      if (options.remove) settings.controllers.splice(settings.controllers.indexOf(controller), 1);
    });
    const seen = options.controller && STAND_INS[options.controller];
    if (seen) note(`--controller ${options.controller ?? ''} is stored but has no effect: the guest sees ${seen}`);
  },
};
