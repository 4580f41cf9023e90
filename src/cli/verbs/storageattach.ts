import { extname } from 'node:path';
import { UsageError } from '../../base/errors.js';
import { openMedium } from '../../headless/media.js';
import { updateStoppedMachine } from '../../machine/lifecycle.js';
import { findMachine } from '../../machine/registry.js';
import type { Attachment } from '../../machine/settings.js';
import { attach, attachmentAt, detach, findController } from '../../machine/storage.js';
import { onlyOperand, parseOptions, required } from '../options.js';
import { choice, integer, text } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const MAX_SLOT_NUMBER = 255;

const OPTIONS = {
  storagectl: { type: text('name'), help: "The controller's name." },
  port: { type: integer('number', 0, MAX_SLOT_NUMBER), help: 'The port, from 0.' },
  device: { type: integer('number', 0, MAX_SLOT_NUMBER), help: 'On IDE, 0 (the default) is master and 1 slave.' },
  type: {
    type: choice(['hdd', 'dvddrive'], { disk: 'hdd', dvd: 'dvddrive' }),
    help: 'May be left out if the slot has a drive already, or for a file named `.iso`.',
  },
  medium: {
    type: text('none|emptydrive|uuid|path'),
    help: '`none` removes the drive, and `emptydrive` leaves a DVD drive with no disc.',
  },
};

export const verb: Verb = {
  usage: `headbox storageattach ${VM} --storagectl <name> --port <number> --medium <medium> [options]`,
  description: 'Attaches or detaches a medium of a machine that is not running.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const controllerName = required(options.storagectl, '--storagectl');
    const slot = { port: required(options.port, '--port'), device: options.device ?? 0 };
    const wanted = required(options.medium, '--medium');
    const { settings: before } = findMachine(onlyOperand(operands));

    let attachment: Attachment | undefined;
    if (wanted.toLowerCase() === 'emptydrive') {
      if (options.type === 'hdd') throw new UsageError('Only a DVD drive can be empty; --medium none removes a disk');
      attachment = { ...slot, type: 'dvddrive' };
    } else if (wanted.toLowerCase() !== 'none') {
      const present = attachmentAt(findController(before, controllerName), slot)?.type;
      const byName = extname(wanted).toLowerCase() === '.iso' ? 'dvddrive' : undefined;
      const type = required(options.type ?? byName ?? present, '--type');
      attachment = { ...slot, type, medium: await openMedium(wanted, type) };
    }
    await updateStoppedMachine(before.uuid, (settings) => {
      const controller = findController(settings, controllerName);
      if (attachment) attach(settings, controller, attachment);
      else detach(controller, slot);
    });
  },
};
