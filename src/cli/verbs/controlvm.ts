import { NoRunner } from '../../headless/control.js';
import { explainNoRunner } from '../../headless/detached.js';
import { findMachine } from '../../machine/registry.js';
import type { Action } from '../control/action.js';
import { CONSOLE_ACTIONS } from '../control/console.js';
import { ACTIONS_WITHOUT_TWIN, DEVICE_ACTIONS } from '../control/devices.js';
import { POWER_ACTIONS } from '../control/power.js';
import { RECORDING_ACTIONS } from '../control/recording.js';
import { VRDE_ACTIONS } from '../control/vrde.js';
import { checkNoneLeft, identify, required } from '../options.js';
import { Words } from '../values.js';
import { optionRows, type Verb, VM } from '../verb.js';

const ACTIONS: Record<string, Action> = {
  ...POWER_ACTIONS,
  ...DEVICE_ACTIONS,
  ...CONSOLE_ACTIONS,
  ...VRDE_ACTIONS,
  ...RECORDING_ACTIONS,
};

export const verb: Verb = {
  usage: `headbox controlvm ${VM} <action>`,
  description: 'Controls a running machine. A change to a setting is stored too, once it has worked.',
  rows: optionRows(ACTIONS, ''),

  async run([machineName, actionName, ...rest]) {
    const spelled = required(actionName, "the machine's name and an action");
    const { option: chosen, index } = identify(
      spelled.replace(/^vrdp/, 'vrde'),
      { ...ACTIONS, ...ACTIONS_WITHOUT_TWIN },
      `Invalid parameter '${spelled}'`,
    );
    const value = chosen.type.read(new Words(rest, spelled));
    checkNoneLeft(rest);
    const machine = findMachine(machineName ?? '');
    try {
      await chosen.perform(machine, value, index);
    } catch (error) {
      throw error instanceof NoRunner ? explainNoRunner(machine) : error;
    }
  },
};
