import { UsageError } from '../../base/errors.js';
import { currentMachineType } from '../../emulator/programs.js';
import { defaultSettings } from '../../machine/defaults.js';
import { storeNewMachine } from '../../machine/lifecycle.js';
import { parseUuid } from '../../machine/registry.js';
import { checkNoneLeft, parseOptions, required } from '../options.js';
import { print } from '../output.js';
import { converted, flag, path, text } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const uuidValue = converted(text('uuid'), (word) => {
  const uuid = parseUuid(word);
  if (!uuid) throw new UsageError(`'${word}' is not a UUID`);
  return uuid;
});

const OPTIONS = {
  name: { type: text('name'), help: "The machine's name." },
  ostype: { type: text('id'), help: 'From `list ostypes`. It sets the defaults for memory, network card and clock.' },
  register: { type: flag, help: 'Registers the machine, which other commands need.' },
  basefolder: { type: path, help: "Where to make the machine's folder." },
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
    const { paths } = await storeNewMachine(settings, { register, baseFolder });
    print(
      `Virtual machine '${name}' is created${register ? ' and registered' : ''}.`,
      `UUID: ${settings.uuid}`,
      `Settings file: '${paths.settings}'`,
    );
  },
};
