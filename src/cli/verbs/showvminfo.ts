import { findMachine } from '../../machine/registry.js';
import { describeMachine } from '../info/index.js';
import { asObject, humanReadable, jsonText, machineReadable } from '../info/rows.js';
import { onlyOperand, parseOptions } from '../options.js';
import { print } from '../output.js';
import { flag } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const OPTIONS = {
  machinereadable: { type: flag, help: "Prints `key=value` lines with VirtualBox's keys." },
  json: { type: flag, help: 'Prints those keys as one object, with switches as booleans.' },
  details: { type: flag, help: 'Accepted for scripts. Everything is shown in any case.' },
};

export const verb: Verb = {
  usage: `headbox showvminfo ${VM} [--machinereadable|--json]`,
  description:
    "Shows a machine's settings and state; for a running one also the bound ports and the viewers' counters.",
  rows: optionRows(OPTIONS),

  async run(line) {
    const { options, operands } = parseOptions(line, OPTIONS);
    const rows = await describeMachine(findMachine(onlyOperand(operands)));
    if (options.json) return print(jsonText(asObject(rows)));
    print(...(options.machinereadable ? machineReadable(rows) : humanReadable(rows)));
  },
};
