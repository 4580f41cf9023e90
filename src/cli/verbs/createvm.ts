import { currentMachineType } from '../../emulator/programs.js';
import { defaultSettings } from '../../machine/defaults.js';
import { storeNewMachine } from '../../machine/lifecycle.js';
import { addController } from '../../machine/storage.js';
import { checkNoneLeft, parseOptions, required } from '../options.js';
import { print } from '../output.js';
import { choice, flag, groupList, path, refusing, text, uuidValue } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const OPTIONS = {
  name: { type: text('name'), help: "The machine's name." },
  ostype: { type: text('id'), help: 'From `list ostypes`. It sets the defaults for memory, network card and clock.' },
  register: { type: flag, help: 'Registers the machine, which other commands need.' },
  basefolder: { type: path, help: "Where to make the machine's folder." },
  groups: { type: groupList, aliases: ['group'], help: 'Such as `/lab`. They have no folders of their own.' },
  default: { type: flag, help: 'Adds the controllers `IDE` and `SATA`.' },
  'platform-architecture': { type: refusing(choice(['x86']), { arm: 'guests are x86 PCs' }), help: 'The only one.' },
  uuid: { type: uuidValue, help: 'A UUID of your choice.' },
};

export const verb: Verb = {
  usage: 'headbox createvm --name <name> [options]',
  description: 'Creates a machine with no disk.',
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    checkNoneLeft(operands);
    const { ostype: osType, uuid, register = false, basefolder: baseFolder } = options;
    const name = required(options.name, '--name');
    const settings = defaultSettings({ name, osType, uuid, machineType: await currentMachineType() });
    settings.groups = options.groups ?? settings.groups;
    if (options.default) for (const bus of ['ide', 'sata'] as const) addController(settings, bus.toUpperCase(), bus);
    const { paths } = await storeNewMachine(settings, { register, baseFolder });
    print(
      `Virtual machine '${name}' is created${register ? ' and registered' : ''}.`,
      `UUID: ${settings.uuid}`,
      `Settings file: '${paths.settings}'`,
    );
  },
};
