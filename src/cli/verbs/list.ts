import { OS_TYPES } from '../../machine/os-types.js';
import { isAccessible, listMachines, readRegistry } from '../../machine/registry.js';
import { isUp, readState } from '../../machine/state.js';
import { describeMachine } from '../info/index.js';
import { humanReadable } from '../info/rows.js';
import { onlyOperand, parseOptions } from '../options.js';
import { labelled, print } from '../output.js';
import { choice, flag, Words } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const SUBJECTS = choice(['vms', 'runningvms', 'ostypes']);
const OPTIONS = { long: { type: flag, aliases: ['l'], help: 'Shows each machine as `showvminfo` does.' } };
const OS_TYPE_LABEL_WIDTH = 13;

function listOsTypes(): void {
  for (const { id, description, family, is64Bit } of OS_TYPES) {
    const fields = { ID: id, Description: description, 'Family ID': family, 'Family Desc': family, '64 bit': is64Bit };
    print(...Object.entries(fields).map(([label, value]) => labelled(label, String(value), OS_TYPE_LABEL_WIDTH)), '');
  }
}

export const verb: Verb = {
  usage: `headbox list [--long] ${SUBJECTS.syntax}`,
  description: 'Lists the registered machines, the running ones, or the guest OS types.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const subject = SUBJECTS.read(new Words([onlyOperand(operands, 'what to list')], 'list'));
    if (subject === 'ostypes') return listOsTypes();
    for (const machine of listMachines(readRegistry())) {
      if (!isAccessible(machine)) {
        if (subject === 'vms') print(`"<inaccessible>" {${machine.uuid}}`);
      } else if (subject === 'vms' || isUp(readState(machine).state)) {
        if (options.long) print(...humanReadable(await describeMachine(machine)), '');
        else print(`"${machine.settings.name}" {${machine.settings.uuid}}`);
      }
    }
  },
};
