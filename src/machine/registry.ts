/** The list of machines and media, and the global settings: the format of `headbox.json`. */
import { join } from 'node:path';
import * as v from 'valibot';
import { NotFound, UserError } from '../base/errors.js';
import { makePrivateDirectory } from '../base/files.js';
import { withLock } from '../base/lock.js';
import { FORMAT_VERSION, integer, readDocument, textMap, writeDocument } from './documents.js';
import { homeDirectory, type MachinePaths, machinePaths } from './paths.js';
import { mediumSchema, type Settings, settingsSchema, usbFilterSchema, uuidSchema } from './settings.js';

const hostOnlySchema = v.strictObject({
  name: v.pipe(v.string(), v.regex(/^vboxnet\d+$/)),
  address: v.pipe(v.string(), v.ipv4()),
  prefixLength: integer(0, 32),
  ipv6: v.optional(v.strictObject({ address: v.pipe(v.string(), v.ipv6()), prefixLength: integer(0, 128) })),
});

export type HostOnlyInterface = v.InferOutput<typeof hostOnlySchema>;

const registrySchema = v.strictObject({
  formatVersion: v.literal(FORMAT_VERSION),
  machines: v.array(v.strictObject({ uuid: uuidSchema, settingsFile: v.string() })),
  media: v.array(mediumSchema),
  machineFolder: v.optional(v.string()),
  vrdeExtensions: v.optional(v.array(v.string())),
  vrdeAuthLibrary: v.optional(v.string()),
  autostartDatabase: v.optional(v.string()),
  hostOnlyInterfaces: v.optional(v.array(hostOnlySchema)),
  usbFilters: v.optional(v.array(usbFilterSchema)),
  extradata: textMap,
});

export type Registry = v.InferOutput<typeof registrySchema>;
type Entry = Registry['machines'][number];

export interface Machine {
  readonly settings: Settings;
  readonly paths: MachinePaths;
}

/** A registered machine whose settings cannot be read. */
export interface InaccessibleMachine {
  readonly uuid: string;
  readonly problem: unknown;
}

function registryFile(): string {
  return join(homeDirectory(), 'headbox.json');
}

/** Reading takes no lock: files are replaced whole. */
export function readRegistry(): Registry {
  const empty: Registry = { formatVersion: FORMAT_VERSION, machines: [], media: [], extradata: new Map() };
  return readDocument(registrySchema, registryFile()) ?? empty;
}

export function writeRegistry(registry: Registry): void {
  writeDocument(registrySchema, registryFile(), registry);
}

/** One lock guards every write to the registry and to any machine's settings, so there is no order to get wrong. */
export function withSettingsLock<Result>(work: (registry: Registry) => Result | Promise<Result>): Promise<Result> {
  makePrivateDirectory(homeDirectory());
  return withLock(join(homeDirectory(), 'settings.lock'), () => work(readRegistry()));
}

export function updateRegistry<Result>(change: (registry: Registry) => Result): Promise<Result> {
  return withSettingsLock((registry) => {
    const result = change(registry);
    writeRegistry(registry);
    return result;
  });
}

export function machineFolder(registry: Registry): string {
  return registry.machineFolder ?? join(homeDirectory(), 'machines');
}

export function readMachine(settingsFile: string): Machine {
  const settings = readDocument(settingsSchema, settingsFile);
  if (!settings) throw new UserError(`The settings file '${settingsFile}' does not exist`);
  return { settings, paths: machinePaths(settings.uuid, settingsFile) };
}

export function writeMachine({ settings, paths }: Machine): void {
  writeDocument(settingsSchema, paths.settings, settings);
}

function openEntry({ uuid, settingsFile }: Entry): Machine | InaccessibleMachine {
  try {
    return readMachine(settingsFile);
  } catch (problem) {
    return { uuid, problem };
  }
}

export function isAccessible(machine: Machine | InaccessibleMachine): machine is Machine {
  return 'settings' in machine;
}

export function listMachines(registry: Registry): (Machine | InaccessibleMachine)[] {
  return registry.machines.map(openEntry);
}

/** A UUID in either case, with or without braces, in its stored form; `undefined` for any other text. */
export function parseUuid(text: string): string | undefined {
  const bare = text.replace(/^\{(.*)\}$/, '$1').toLowerCase();
  return v.is(uuidSchema, bare) ? bare : undefined;
}

export function findMachine(nameOrUuid: string, registry: Registry = readRegistry()): Machine {
  const uuid = parseUuid(nameOrUuid);
  const entry = registry.machines.find((candidate) => candidate.uuid === uuid);
  if (entry) return readMachine(entry.settingsFile);

  const machines = listMachines(registry);
  const named = machines.filter(isAccessible).find(({ settings }) => settings.name === nameOrUuid);
  if (named) return named;

  const wanted = uuid ? `with UUID {${uuid}}` : `named '${nameOrUuid}'`;
  // A damaged file hides its machine's name, and may well be the one that was meant.
  const unreadable = machines.flatMap((machine) => (isAccessible(machine) ? [] : [machine.problem as Error]));
  const notes = unreadable.map((problem) => `\nOne machine is inaccessible: ${problem.message}`);
  throw new NotFound(`Could not find a registered machine ${wanted}${notes.join('')}`);
}

export function checkNameIsFree(registry: Registry, { name, uuid }: Settings): void {
  const others = listMachines(registry).filter(isAccessible);
  if (others.some(({ settings }) => settings.name === name && settings.uuid !== uuid)) {
    throw new UserError(`A machine named '${name}' is already registered; choose another name`);
  }
}
