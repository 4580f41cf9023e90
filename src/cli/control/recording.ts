import type { Action } from './action.js';

export const RECORDING_ACTIONS: Record<string, Action> = {};
