import { UsageError, UserError } from '../../base/errors.js';
import { readTextIfPresent } from '../../base/files.js';
import { type Departure, exportMachines } from '../../headless/appliance-export.js';
import { checkName } from '../../machine/defaults.js';
import { findMachine } from '../../machine/registry.js';
import { hasSavedState } from '../../machine/state.js';
import { checkSystemsExist, commaList, parseScoped } from '../appliance/scopes.js';
import { required } from '../options.js';
import { note, print, Progress } from '../output.js';
import { converted, flag, integer, path, text, type ValueType } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const MAX_INDEX = 1000;

const refused: ValueType<never> = {
  syntax: '',
  read({ owner }) {
    throw new UserError(`${owner} is not supported; OVF 1.0, the default, is read by every current tool`);
  },
};

const textOfFile = converted(path, (file) => {
  const content = readTextIfPresent(file);
  if (content === undefined) throw new UserError(`Could not find the file '${file}'`);
  return content.replace(/\r\n/g, '\n');
});

const GENERAL = {
  output: {
    type: path,
    aliases: ['o'],
    help: 'An .ova archive, or an .ovf with its disks beside it. No file is replaced.',
  },
  ovf10: { type: flag, help: 'OVF 1.0, the default.' },
  ovf20: { type: flag, help: 'OVF 2.0.' },
  ovf09: { type: refused, aliases: ['legacy09', 'opc10'], help: 'Refused, as is `--opc10`.' },
  manifest: { type: flag, help: 'Adds SHA-256 checksums.' },
  iso: { type: flag, help: "Includes the DVD drives' discs." },
  options: {
    type: commaList(['manifest', 'iso', 'nomacs', 'nomacsbutnat'], {
      ...{
        createmanifest: 'manifest',
        exportdvdimages: 'iso',
        stripallmacs: 'nomacs',
        stripallnonnatmacs: 'nomacsbutnat',
      },
    } as const),
    help: "The last two leave out the network cards' addresses.",
  },
};

const SYSTEM = {
  vsys: { type: integer('number', 0, MAX_INDEX), help: 'The machine that the next options are for, from 0.' },
  vmname: { type: converted(text('name'), checkName), help: 'Its name in the appliance.' },
  description: { type: text('text'), help: 'Its description.' },
  product: { type: text('name'), help: 'The software in it.' },
  producturl: { type: text('url'), help: "The software's address." },
  vendor: { type: text('name'), help: 'Who made it.' },
  vendorurl: { type: text('url'), help: 'Their address.' },
  version: { type: text('text'), help: "The software's version." },
  eula: { type: text('text'), help: 'A license agreement that has to be accepted at import.' },
  eulafile: { type: textOfFile, help: 'The same, from a file.' },
};

export const verb: Verb = {
  usage: `headbox export ${VM}... --output <file.ovf|file.ova> [options]`,
  description:
    'Writes stopped machines as an appliance, in their current state and without snapshots, logins or paths of this host.',
  rows: optionRows({ ...GENERAL, ...SYSTEM }),

  async run(line) {
    const { general, systems, operands } = parseScoped(line, { general: GENERAL, system: SYSTEM, unit: {} });
    required(operands[0], "the machine's name or UUID");
    const [output, switches = []] = [required(general.output, '--output'), general.options];
    if (!/[^/]\.ov[fa]$/i.test(output)) throw new UsageError('The name of an appliance ends in .ovf or .ova');
    checkSystemsExist(systems, operands.length);

    const departures = operands.map((nameOrUuid, index): Departure => {
      if (hasSavedState(findMachine(nameOrUuid)))
        note(`the saved state of '${nameOrUuid}' is not exported; its guest will boot afresh`);
      const { vmname, description, eula, eulafile, product, producturl, vendor, vendorurl, version } =
        systems.get(index)?.options ?? {};
      return {
        nameOrUuid,
        product: { Product: product, ProductUrl: producturl, Vendor: vendor, VendorUrl: vendorurl, Version: version },
        license: eula ?? eulafile ?? '',
        adjust(settings) {
          settings.name = vmname ?? settings.name;
          settings.description = description ?? settings.description;
          for (const nic of settings.nics) {
            if (switches.includes('nomacs') || (switches.includes('nomacsbutnat') && nic.attachment !== 'nat'))
              nic.mac = '';
          }
        },
      };
    });
    const options = {
      output,
      version: general.ovf20 ? '2.0' : '1.0',
      withManifest: general.manifest ?? switches.includes('manifest'),
      withDiscs: general.iso ?? switches.includes('iso'),
    } as const;
    await Progress.during((show) => exportMachines(departures, options, show));
    print(`Successfully exported ${departures.length} machine(s).`);
  },
};
