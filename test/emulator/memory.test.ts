import { expect, it } from 'vitest';
import { memoryArguments } from '../../src/emulator/arguments/memory.ts';

it.each([
  ['pc-i440fx-7.2', false, '262152K'],
  ['pc-i440fx-noble', false, '262152K'],
  ['pc-i440fx-10.0', false, '256M'],
  ['pc-i440fx-7.2', true, '256M'],
])('keeps %s with KVM %s off the path that loses writes, if it could take it', (machineType, kvm, size) => {
  expect(memoryArguments({ memoryMb: 256, machineType }, kvm)).toEqual(['-m', size]);
});
