import { extname } from 'node:path';
import { UsageError, UserError } from '../../base/errors.js';
import { checkImageExists } from '../../emulator/images.js';
import { askRunner } from '../../headless/control.js';
import { withRunner } from '../../headless/detached.js';
import { createChild, deleteMedia, openMedium } from '../../headless/media.js';
import { updateStoppedMachine } from '../../machine/lifecycle.js';
import { childrenOf, isTemplate } from '../../machine/media.js';
import { findMachine, type Machine, readRegistry } from '../../machine/registry.js';
import { type Attachment, DRIVE_TYPES, LIMITS, type Medium } from '../../machine/settings.js';
import { snapshotFolder } from '../../machine/snapshots.js';
import { guestProcessId } from '../../machine/state.js';
import { attach, attachmentAt, BUS_TRAITS, detach, drivesOf, findController } from '../../machine/storage.js';
import { mediumType, setMediumType } from '../media.js';
import { onlyOperand, parseOptions, required } from '../options.js';
import { note } from '../output.js';
import { choice, flag, integer, onOff, refusing, text } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const MAX_SLOT_NUMBER = LIMITS.storagePorts - 1;
const WITHOUT_EFFECT = ['comment', 'hotpluggable', 'passthrough', 'tempeject'] as const;

const OPTIONS = {
  storagectl: { type: text('name'), help: "The controller's name." },
  port: { type: integer('number', 0, MAX_SLOT_NUMBER), help: 'The port, from 0.' },
  device: { type: integer('number', 0, MAX_SLOT_NUMBER), help: 'On IDE, 0 (the default) is master and 1 slave.' },
  type: {
    type: choice(DRIVE_TYPES, { disk: 'hdd', dvd: 'dvddrive', floppy: 'fdd' }),
    help: 'May be left out if the slot has a drive already, or for a file named `.iso`.',
  },
  medium: {
    type: refusing(text('none|emptydrive|uuid|path|host:device'), {
      additions: 'install spice-vdagent and qemu-guest-agent in the guest instead',
      iscsi: 'log in to the target on the host, and attach its block device',
    }),
    help: '`none` removes the drive, and `emptydrive` leaves a drive with no medium.',
  },
  mtype: { type: mediumType, help: 'How the medium takes writes and snapshots.' },
  nonrotational: { type: onOff, help: 'Whether the guest is told that it is an SSD.' },
  discard: { type: onOff, help: "Whether the guest's TRIM frees space in a qcow2 or raw file." },
  forceunmount: { type: flag, help: 'Changes a disc even if the guest has locked it.' },
  ...Object.fromEntries(WITHOUT_EFFECT.map((name) => [name, { type: text('value'), help: 'Without effect.' }])),
};

/** A disk that others are built on must never be written to, so the machine gets a child of it. */
async function ownMedium(machine: Machine, medium: Medium): Promise<Medium> {
  const isFrozen = isTemplate(medium) || 0 < childrenOf(readRegistry(), medium).length;
  return isFrozen ? createChild(medium, snapshotFolder(machine)) : medium;
}

export const verb: Verb = {
  usage: `headbox storageattach ${VM} --storagectl <name> --port <number> --medium <medium> [options]`,
  description: 'Attaches or detaches a medium. While the machine runs, only that of a DVD or floppy drive can change.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const controllerName = required(options.storagectl, '--storagectl');
    const machine = findMachine(onlyOperand(operands));
    const controller = findController(machine.settings, controllerName);
    const { maxPorts, drives } = BUS_TRAITS[controller.bus];
    const slot = {
      port: maxPorts === 1 ? (options.port ?? 0) : required(options.port, '--port'),
      device: options.device ?? 0,
    };
    const present = attachmentAt(controller, slot);
    const wanted = required(options.medium ?? (present && (present.medium?.uuid ?? 'emptydrive')), '--medium');
    const change = (apply: Parameters<typeof updateStoppedMachine>[1]): Promise<void> =>
      updateStoppedMachine(machine.settings.uuid, apply);
    if (wanted.toLowerCase() === 'none')
      return change((settings) => detach(findController(settings, controllerName), slot));

    const isEmpty = wanted.toLowerCase() === 'emptydrive';
    const isDisc = isEmpty || extname(wanted).toLowerCase() === '.iso';
    const type = required(
      options.type ?? (drives.length === 1 ? drives[0] : isDisc ? 'dvddrive' : present?.type),
      '--type',
    );
    if (isEmpty && type === 'hdd')
      throw new UsageError('Only a DVD or floppy drive can be empty; --medium none removes a disk');
    let medium = isEmpty ? undefined : await openMedium(wanted.replace(/^host:/, ''), type);
    if (medium) checkImageExists(medium.path);
    if (medium && medium.kind !== type)
      throw new UserError(`'${medium.path}' is known as a ${medium.kind}; use 'headbox closemedium' first`);
    if (medium && options.mtype) medium = await setMediumType(medium, options.mtype);

    const drive = drivesOf(machine.settings).find(({ attachment }) => attachment === present);
    if (drive && type !== 'hdd' && type === present?.type && guestProcessId(machine) !== undefined) {
      await withRunner(machine, () =>
        askRunner(machine, 'changeMedium', drive.id, medium ?? null, options.forceunmount ?? false),
      );
    } else {
      const own = medium && (await ownMedium(machine, medium));
      const { nonrotational: nonRotational = present?.nonRotational, discard = present?.discard } = options;
      const attachment: Attachment = { ...slot, type, medium: own, nonRotational, discard };
      await change((settings) => attach(settings, findController(settings, controllerName), attachment)).catch(
        async (error: unknown) => {
          if (own && own !== medium) await deleteMedia([own]);
          throw error;
        },
      );
    }
    for (const name of WITHOUT_EFFECT) if (name in options) note(`--${name} has no effect`);
  },
};
