/** Things that end with the test that made them. */
import { onTestFailed, onTestFinished } from 'vitest';
import { type Launch, Viewer } from './viewers.ts';

export function removedAfterTest<Thing extends { remove(): Promise<void> }>(thing: Thing) {
  onTestFinished(() => thing.remove());
  return thing;
}

export async function view(launch: Launch) {
  const viewer = await Viewer.open(launch);
  onTestFinished(() => viewer.close());
  onTestFailed(() => console.error(`${launch.command} said:\n${viewer.program.output}`));
  return viewer;
}
