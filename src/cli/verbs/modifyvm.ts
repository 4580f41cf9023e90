import { UsageError } from '../../base/errors.js';
import { updateStoppedMachine } from '../../machine/lifecycle.js';
import { checkNameIsFree } from '../../machine/registry.js';
import { onlyOperand } from '../options.js';
import { note } from '../output.js';
import { parseSettingChanges, SETTING_OPTIONS } from '../settings/index.js';
import { optionRows, type Verb, VM } from '../verb.js';

export const verb: Verb = {
  usage: `headbox modifyvm ${VM} <options>`,
  description:
    'Changes a machine that is not running. If any option is refused, nothing changes. ' +
    "VirtualBox's other options are noted or refused, as docs/virtualbox.md lists.",
  rows: optionRows(Object.fromEntries(Object.entries(SETTING_OPTIONS).filter(([, { fate }]) => !fate))),

  async run(line) {
    const changes = await parseSettingChanges(line);
    const name = onlyOperand(changes.operands);
    if (changes.isEmpty) throw new UsageError('Not enough parameters: give at least one option');
    await updateStoppedMachine(name, (settings, registry) => {
      changes.apply(settings);
      checkNameIsFree(registry, settings);
    });
    changes.notes.forEach(note);
  },
};
