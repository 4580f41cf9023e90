import type { Machine } from '../../machine/registry.js';
import type { ValueType } from '../values.js';

/** One action of `controlvm`. */
export interface Action<Value = unknown> {
  readonly type: ValueType<Value>;
  readonly help: string;
  /** The action's name ends in a number from 1 to this. */
  readonly count?: number;
  /** @param index a numbered action's number, less one */
  perform(machine: Machine, value: Value, index: number): Promise<void>;
}

export function action<Value>(type: ValueType<Value>, help: string, perform: Action<Value>['perform']): Action {
  return { type, help, perform };
}
