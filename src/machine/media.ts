/** How media hang together: who uses one, and which are built on it. */
import { isAccessible, listMachines, type Machine, type Registry } from './registry.js';
import type { Medium, Settings } from './settings.js';
import { attachedMedia } from './storage.js';

/** Those attached now, and in every snapshot. */
export function mediaOf(settings: Settings): Medium[] {
  return [settings, ...settings.snapshots.map(({ hardware }) => hardware)].flatMap((each) => attachedMedia(each));
}

export function usersOf(registry: Registry, { path }: Medium): Machine[] {
  const machines = listMachines(registry).filter(isAccessible);
  return machines.filter(({ settings }) => mediaOf(settings).some((medium) => medium.path === path));
}

export function childrenOf(registry: Registry, { uuid }: Medium): Medium[] {
  return registry.media.filter(({ parent }) => parent === uuid);
}

export function descendantsOf(registry: Registry, medium: Medium): Medium[] {
  return childrenOf(registry, medium).flatMap((child) => [child, ...descendantsOf(registry, child)]);
}

export function parentOf(registry: Registry, { parent }: Medium): Medium | undefined {
  return registry.media.find(({ uuid }) => uuid === parent);
}

/** The medium, then what it is built on, down to the base. */
export function chainOf(registry: Registry, medium: Medium): Medium[] {
  const parent = parentOf(registry, medium);
  return [medium, ...(parent ? chainOf(registry, parent) : [])];
}

/** No machine writes to such a base: each gets a differencing image of its own. */
export function isTemplate({ type, parent }: Medium): boolean {
  return parent === undefined && (type === 'immutable' || type === 'multiattach');
}

export function isInSnapshots({ kind, type }: Medium): boolean {
  return kind === 'hdd' && type !== 'writethrough' && type !== 'shareable';
}

export function addMedia(registry: Registry, media: readonly Medium[]): void {
  for (const medium of media)
    if (!registry.media.some(({ path }) => path === medium.path)) registry.media.push({ ...medium });
}

export function dropMedia(registry: Registry, media: readonly Medium[]): void {
  registry.media = registry.media.filter(({ path }) => !media.some((medium) => medium.path === path));
}
